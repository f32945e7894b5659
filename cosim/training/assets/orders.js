// The order being written: its steps, its preview, and the advice that can fill it.
import { byId, cell, make, offer, refill } from "./dom.js";
import { call } from "./server.js";
import { SetPoints } from "./setpoints.js";

const position = (closed) => (closed ? "closed" : "open");

export class Orders {
  /** Each step has a `key` that a later one replaces, its `text`, and its part of the command. */
  #steps = [];
  #room;
  #setpoints;
  preview = null;

  constructor(room) {
    this.#room = room;
    byId("switch").onchange = () => {
      room.diagram.reveal("switch", this.#chosen.name);
      this.render();
    };
    byId("add-step").onclick = () => this.#toggle();
    byId("tag").onclick = () => room.act({ kind: this.#tagged ? "untag" : "tag", switch: this.#chosen.name });
    byId("discard").onclick = () => this.#set([]);
    byId("preview").onclick = () => this.#ask("/api/preview", this.#draft());
    byId("advice").onclick = () => this.advise();
    byId("confirm").onclick = () => this.#confirm();
    byId("release").onclick = () => this.#add({ key: "release", text: "Release all other set-points", replaces: true });
    this.#setpoints = new SetPoints(room, (step) => this.#add(step));
  }

  /** A switch picked in the diagram joins the order, or leaves it. */
  pick(index) {
    byId("switch").value = index;
    if (byId("switch").value === String(index)) this.#toggle();
  }

  async advise() {
    byId("outcome").replaceChildren(make("p", { className: "hint" }, "The MPC is working…"));
    const advice = await call("/api/advice", {});
    if (!advice) return this.#set(this.#steps);
    this.#set([{ key: "advice", text: `The MPC advises: ${advice.text}`, command: advice.command, replaces: true }], advice);
    byId("confirm").focus();
  }

  /** A preview holds only for the state that it was made in. */
  refresh() {
    this.render();
    if (this.preview && !this.#room.view.done) this.#ask("/api/preview", this.#draft(), false);
    else if (this.preview) this.#set([]);
  }

  render() {
    const { desk, view } = this.#room;
    const switches = [...desk.drawing.switches.entries()].filter(([, { level }]) => level);
    offer(byId("switch"), switches.map(([at, { name, level }]) => [at, `${name} (${"I".repeat(level)}, ${position(view.diagram.closed[at])})`]));
    const idle = view.done || view.automatic;
    if (switches.length) {
      const { index, level } = this.#chosen;
      const plan = `The plan has it ${position(view.planned[index])}`;
      byId("add-step").textContent = view.diagram.closed[index] ? "Open" : "Close";
      byId("tag").textContent = this.#tagged ? "Untag" : "Tag";
      byId("switch-state").textContent = level === 2 ? `${plan}; level II may differ.`
        : `${plan}; level I ${view.emergency ? "is released" : "may move only to that"}.`;
    }
    byId("add-step").disabled = byId("tag").disabled = view.done || !switches.length;
    byId("preview").disabled = byId("discard").disabled = !this.#steps.length || view.done;
    byId("confirm").disabled = !this.preview || Boolean(this.preview.refusal) || idle;
    byId("advice").disabled = idle;
    byId("setpoints").textContent = view.setpoints;
    this.#setpoints.render();
  }

  get #chosen() {
    const index = Number(byId("switch").value);
    return { index, ...this.#room.desk.drawing.switches[index] };
  }

  get #tagged() {
    return this.#room.view.tags.includes(this.#chosen.name);
  }

  #toggle() {
    const { index, name } = this.#chosen;
    const [key, closing] = [`switch ${name}`, !this.#room.view.diagram.closed[index]];
    if (this.#steps.some((step) => step.key === key)) this.#set(this.#steps.filter((step) => step.key !== key));
    else this.#add({ key, text: `${closing ? "Close" : "Open"} ${name}`, command: { switches: { [name]: closing } } });
  }

  #add(step) {
    this.#set([...this.#steps.filter(({ key }) => key !== step.key), step]);
  }

  #set(steps, preview = null) {
    if (this.#steps.length && !steps.length) this.#room.diagram.deselect();
    [this.#steps, this.preview] = [steps, preview];
    refill(byId("steps"), steps.map((step) => {
      const onclick = () => this.#set(steps.filter((other) => other !== step));
      return make("li", {}, make("button", { className: "plain", ariaLabel: `Remove: ${step.text}`, onclick }, "✕"), step.text);
    }));
    byId("outcome").replaceChildren(...(preview ? describe(preview) : []));
    this.render();
    this.#room.draw();
  }

  #draft() {
    const command = {};
    for (const [field, values] of this.#steps.flatMap((step) => Object.entries(step.command ?? {}))) {
      if (Array.isArray(values)) command[field] = [...(command[field] ?? []), ...values];
      else command[field] = typeof values === "object" ? { ...command[field], ...values } : values;
    }
    return { command, keep_setpoints: !this.#steps.some((step) => step.replaces) };
  }

  async #ask(path, draft, focus = true) {
    const steps = this.#steps;
    const preview = await call(path, draft);
    if (steps !== this.#steps) return;
    this.#set(steps, preview);
    if (focus) byId("confirm").focus();
  }

  async #confirm() {
    const [draft, steps, logged] = [this.#draft(), this.#steps, this.#room.view.logged];
    this.#set([]);
    if (!(await this.#room.act({ kind: "order", ...draft }))) return this.#set(steps);
    const { log, logged: now } = this.#room.view;
    const answers = log.slice(Math.max(log.length - (now - logged), 0)).map(({ text }) => make("p", {}, text));
    byId("outcome").replaceChildren(...answers);
    byId("switch").focus();
  }
}

function describe({ refusal, violations, cut_off, before, after }) {
  const line = (className, text) => make("p", { className }, text);
  if (refusal) return [line("bad", `Refused: ${refusal}.`)];
  const shown = (label, value) => value?.toFixed(label.endsWith("pu") ? 3 : label.endsWith("%") ? 1 : 0) ?? "–";
  const heading = make("tr", {}, ...["", "Now", "After"].map((text) => make("th", { className: "number" }, text)));
  const rows = Object.keys(before).map((label) =>
    make("tr", {}, cell(label), ...[before, after].map((figures) => cell(shown(label, figures[label]), "number"))));
  const names = cut_off.slice(0, 6).join(", ") + (cut_off.length > 6 ? ", …" : "");
  return [
    make("table", {}, heading, ...rows),
    ...(violations.length ? violations.slice(0, 8).map((text) => line("warning", text)) : [line("good", "All limits are held.")]),
    cut_off.length ? line("bad", `Customers cut off: ${cut_off.length} (${names})`) : line("good", "This order cuts off no customer."),
  ];
}
