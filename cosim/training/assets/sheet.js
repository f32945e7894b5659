// The switching order: written step by step, studied, and then selected and operated. The server holds it.
import { byId, make, refill } from "./dom.js";
import { limits, line, table } from "./figures.js";
import { call } from "./server.js";

const WORDS = {
  open: "Open", close: "Close", open_breaker: "Open breaker", close_breaker: "Close breaker",
  earth: "Earth", unearth: "Unearth", tag: "Tag", untag: "Untag",
};
const STATES = { selected: "▶ selected", "under way": "… under way", done: "✓ done", failed: "✕ failed" };
const isWaiting = ({ state }) => state === "to do" || state === "selected";

export class Sheet {
  #room;
  /** The row whose study is shown, or null. */
  #studying = null;
  #answers = [];

  constructor(room) {
    this.#room = room;
    const add = (action) => {
      const item = { action, element: room.picker.chosen.name };
      this.#write((items) => [...items, item]);
    };
    const buttons = Object.entries(WORDS).map(([action, text]) => make("button", { value: action, onclick: () => add(action) }, text));
    byId("add-step").append("Add step:", ...buttons);
    byId("discard-order").onclick = () => this.#write(() => []);
    byId("advice").onclick = () => this.#advise();
    byId("study").onclick = () => (this.#studying === null ? this.#study() : this.#lookAt(null));
    byId("select").onclick = () => this.#select();
    byId("operate").onclick = () => this.#operate();
  }

  /** What the diagram shows in place of the readings. */
  get shown() {
    const check = this.#rows[this.#studying]?.check;
    return check && { label: `Study of step ${this.#studying + 1}`, diagram: check.diagram };
  }

  offerSteps() {
    const { kind, breaker, line } = this.#room.picker.chosen;
    const offered = kind === "switch" ? ["open", "close"] : [...(breaker ? ["open_breaker", "close_breaker"] : []), ...(line ? ["earth", "unearth"] : [])];
    if (kind === "switch" || breaker) offered.push("tag", "untag");
    for (const button of byId("add-step").children) {
      button.hidden = !offered.includes(button.value);
      button.disabled = button.hidden || this.#room.view.done;
    }
  }

  render() {
    const { sheet, done, automatic } = this.#room.view;
    const { rows } = sheet;
    if (!rows[this.#studying]?.check) this.#studying = null;
    const [next, selected] = [rows.findIndex(isWaiting), rows.filter(({ state }) => state === "selected")];
    const held = rows.some(({ state }) => state === "under way");
    byId("order-name").textContent = `Switching order ${sheet.number || 1}`;
    refill(byId("order"), rows.map((row, at) => this.#row(row, at, at - next)));
    byId("order").children[this.#studying ?? (next < 0 ? rows.length - 1 : next)]?.scrollIntoView({ block: "nearest" });
    byId("study").textContent = this.#studying === null ? "Study" : "Leave study";
    byId("select").textContent = selected.length ? "Cancel" : next < 0 ? "Select" : `Select step ${next + 1}`;
    byId("study").disabled = byId("discard-order").disabled = done || next < 0;
    byId("select").disabled = done || automatic || next < 0 || held;
    byId("operate").disabled = done || automatic || !selected.length;
    byId("advice").disabled = done || automatic;
    byId("outcome").replaceChildren(...this.#outcome(selected, held));
  }

  get #rows() {
    return this.#room.view.sheet.rows;
  }

  #row({ text, state, check }, at, place) {
    const button = (sign, ariaLabel, onclick, className = "") => make("button", { id: `${ariaLabel}`, className: `plain ${className}`, ariaLabel, title: ariaLabel, onclick }, sign);
    const parts = [make("span", {}, text)];
    if (state !== "to do") parts.push(make("span", { className: state === "failed" ? "priority-1" : "" }, STATES[state]));
    else {
      const [tone, word] = !check ? [] : check.refusal ? ["bad", "stops"] : check.violations.length ? ["warning", "limits"] : ["good", "checked"];
      if (check) parts.push(button(word, `Study of step ${at + 1}: ${word}`, () => this.#lookAt(at), `place ${tone}`));
      if (place) parts.push(button("↑", `Move step ${at + 1} up`, () => this.#write((items) => items.toSpliced(place - 1, 2, items[place], items[place - 1]))));
      parts.push(button("✕", `Remove step ${at + 1}`, () => this.#write((items) => items.toSpliced(place, 1))));
    }
    return make("li", { className: state.replace(" ", "-"), ariaCurrent: at === this.#studying }, make("div", {}, ...parts));
  }

  #outcome(selected, held) {
    const { sheet, customers_off } = this.#room.view;
    const check = sheet.rows[this.#studying]?.check;
    if (check?.refusal) return [line("bad", `Step ${this.#studying + 1} stops the order: ${check.refusal}.`)];
    if (check) {
      return [
        ...(check.idle ? [line("warning", "This step changes nothing.")] : []),
        ...(check.parallel ? [line("good", "The brief parallel passes its power flow.")] : []),
        ...limits(check.violations, 3),
        line(check.customers_off > customers_off ? "bad" : "good", `Customers off: ${check.customers_off} (now ${customers_off}).`),
        table({ [`After step ${this.#studying + 1}`]: check.after }),
      ];
    }
    const stale = sheet.stale ? [line("warning", "The network has changed since the study. Study the order again.")] : [];
    if (!selected.length) return [...this.#answers, ...(held ? [line("hint", "The step waits for a crew or a slow drive.")] : []), ...stale];
    const { check: own } = selected[0];
    const doubt = own?.refusal ? [line("bad", `The study stops here: ${own.refusal}.`)]
      : own || stale.length || selected[0].item.action.endsWith("tag") ? stale : [line("warning", "This step has not been studied.")];
    return [line("", `Selected: ${selected.map(({ text }) => text).join(", then ")}${selected.length > 1 ? ", as a brief parallel" : ""}.`), ...doubt];
  }

  #lookAt(row) {
    this.#studying = row;
    this.render();
    this.#room.draw();
  }

  /** `change` makes the steps to do from those that the server holds when its turn comes. */
  #write(change) {
    [this.#answers, this.#studying] = [[], null];
    return this.#room.act(() => ({ kind: "write", items: change(this.#rows.filter(isWaiting).map(({ item }) => item)) }));
  }

  /** It opens at the step that stops the order, or else at the last. */
  async #study() {
    if (!(await this.#room.act({ kind: "study" }))) return;
    const stop = this.#rows.findIndex(({ check }) => check?.refusal);
    this.#lookAt(stop < 0 ? this.#rows.length - 1 : stop);
  }

  async #select() {
    const number = this.#rows.findIndex(isWaiting);
    const { state, item: { action, element } } = this.#rows[number];
    [this.#answers, this.#studying] = [[], null];
    if (!(await this.#room.act({ kind: state === "selected" ? "deselect" : "select", number })) || state === "selected") return;
    const isSwitch = /^(open|close|tag|untag)$/.test(action) && this.#room.desk.drawing.switches.some(({ name }) => name === element);
    this.#room.diagram.reveal(isSwitch ? "switch" : "branch", element);
    this.#room.picker.pickNamed(isSwitch ? "switch" : "branch", element);
    byId("operate").focus();
  }

  async #operate() {
    byId("operate").disabled = true;
    this.#answers = (await this.#room.order({ kind: "operate", number: this.#rows.findIndex(isWaiting) })) ?? [];
    this.#lookAt(null);
    byId(byId("select").disabled ? "device" : "select").focus();
  }

  async #advise() {
    this.#answers = [line("hint", "The MPC is working…")];
    this.#lookAt(null);
    const advice = await call("/api/advice", {});
    if (advice?.items.length) await this.#write(() => advice.items);
    if (advice?.rest) this.#room.setpoints.advise(advice.rest);
    const parts = advice ? [advice.items.length && "the steps above", advice.rest && `${advice.rest.text} (under Set-points)`].filter(Boolean) : null;
    this.#answers = parts ? [line("", `The MPC advises ${parts.join(", and ") || "no change"}.`)] : [];
    if (advice?.rest && !advice.items.length) this.#room.show("Set-points");
    this.#lookAt(null);
    byId(advice?.items.length ? "study" : advice?.rest ? "preview" : "advice").focus();
  }
}
