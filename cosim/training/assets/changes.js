// Changes of set-points: gathered, previewed, and then sent together.
import { byId, make, refill } from "./dom.js";
import { limits, line, table } from "./figures.js";
import { call } from "./server.js";
import { SetPoints } from "./setpoints.js";

export class Changes {
  /** Each has a `key` that a later one replaces, its `text`, and its part of the command. */
  #changes = [];
  #room;
  #form;
  #preview = null;

  constructor(room) {
    this.#room = room;
    byId("discard").onclick = () => this.#set([]);
    byId("preview").onclick = () => this.#ask();
    byId("confirm").onclick = () => this.#confirm();
    byId("release").onclick = () => this.#add({ key: "release", text: "Release all other set-points", replaces: true });
    this.#form = new SetPoints(room, (change) => this.#add(change));
  }

  /** What the diagram shows in place of the readings. */
  get shown() {
    return this.#preview && { label: "Preview", diagram: this.#preview.diagram };
  }

  advise({ text, command }) {
    this.#set([{ key: "advice", text: `The MPC advises: ${text}`, command, replaces: true }]);
  }

  /** A preview holds only for the state that it was made in. */
  refresh() {
    this.#render();
    if (this.#preview && !this.#room.view.done) this.#ask(false);
    else if (this.#preview) this.#set([]);
  }

  #render() {
    const { view } = this.#room;
    byId("preview").disabled = byId("discard").disabled = !this.#changes.length || view.done;
    byId("confirm").disabled = !this.#preview || Boolean(this.#preview.refusal) || view.done || view.automatic;
    byId("setpoints").textContent = view.setpoints;
    this.#form.render();
  }

  #add(change) {
    this.#set([...this.#changes.filter(({ key }) => key !== change.key), change]);
  }

  #set(changes, preview = null) {
    [this.#changes, this.#preview] = [changes, preview];
    refill(byId("changes"), changes.map((change) => {
      const onclick = () => this.#set(changes.filter((other) => other !== change));
      return make("li", {}, make("button", { className: "plain", ariaLabel: `Remove: ${change.text}`, onclick }, "✕"), change.text);
    }));
    byId("effect").replaceChildren(...(preview ? describe(preview) : []));
    this.#render();
    this.#room.draw();
  }

  #draft() {
    const command = {};
    for (const [field, values] of this.#changes.flatMap((change) => Object.entries(change.command ?? {}))) {
      command[field] = typeof values === "object" && !Array.isArray(values) ? { ...command[field], ...values } : values;
    }
    return { command, keep_setpoints: !this.#changes.some((change) => change.replaces) };
  }

  async #ask(focus = true) {
    const changes = this.#changes;
    const preview = await call("/api/preview", this.#draft());
    if (changes !== this.#changes) return;
    this.#set(changes, preview);
    if (focus) byId("confirm").focus();
  }

  async #confirm() {
    const [draft, changes] = [this.#draft(), this.#changes];
    this.#set([]);
    const answers = await this.#room.order({ kind: "order", ...draft });
    if (!answers) return this.#set(changes);
    byId("effect").replaceChildren(...answers);
    byId("setpoint").elements.point.focus();
  }
}

function describe({ refusal, violations, before, after }) {
  return refusal ? [line("bad", `Refused: ${refusal}.`)] : [...limits(violations, 6), table({ Now: before, After: after })];
}
