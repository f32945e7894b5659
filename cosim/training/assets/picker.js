// The device in hand: a switch, or a branch with its breaker and its earths.
import { byId, make } from "./dom.js";

const position = (closed) => (closed ? "closed" : "open");

export class Picker {
  #room;
  #breakers;

  constructor(room) {
    this.#room = room;
    const { switches, branches, breakers, manual, line_count } = room.desk.drawing;
    this.#breakers = new Set(breakers.map(([index]) => index));
    const options = (kind, list, test, words) => list.flatMap((item, at) => (test(item, at) ? [new Option(words(item.name), `${kind} ${at}`)] : []));
    const groups = {
      "Remote switches": options("switch", switches, ({ level }, at) => level && !manual.includes(at), (name) => name),
      Breakers: options("branch", branches, (_, at) => this.#breakers.has(at), (name) => `${name}, breaker`),
      "Manual switches": options("switch", switches, ({ level }, at) => level && manual.includes(at), (name) => name),
      Lines: options("branch", branches, (_, at) => at < line_count && !this.#breakers.has(at), (name) => `${name}, line`),
    };
    byId("device").append(...Object.entries(groups).filter(([, list]) => list.length).map(([label, list]) => make("optgroup", { label }, ...list)));
    byId("device").onchange = () => {
      room.diagram.reveal(this.chosen.kind, this.chosen.name);
      this.render();
    };
    byId("tag").onclick = () => room.act({ kind: this.chosen.tagged ? "untag" : "tag", switch: this.chosen.name });
  }

  /** Whether it is a device. */
  pick(kind, index) {
    const value = `${kind} ${index}`;
    if (![...byId("device").options].some((option) => option.value === value)) return false;
    byId("device").value = value;
    this.render();
    return true;
  }

  pickNamed(kind, name) {
    if (kind !== "bus") this.pick(kind, this.#list(kind).findIndex((item) => item.name === name));
  }

  /** `line` is the name of the line that it is, or is in. */
  get chosen() {
    const [kind, at] = byId("device").value.split(" ");
    const { desk: { drawing }, view } = this.#room;
    const [index, item] = [Number(at), this.#list(kind)[at] ?? {}];
    const branch = kind === "switch" ? item.branch : index;
    const line = branch < drawing.line_count ? drawing.branches[branch].name : null;
    const breaker = kind === "branch" && this.#breakers.has(index);
    return { ...item, kind, index, line, breaker, tagged: view.tags.includes(item.name) };
  }

  render() {
    const { view, diagram, sheet, field } = this.#room;
    const { kind, index, name, level, breaker, tagged } = this.chosen;
    if (!name) return;
    const plan = level === 1 && (view.emergency ? "Released from the plan" : `The plan allows only ${position(view.planned[index])}`);
    const lines = diagram.describe(kind, name).split("\n").filter((line) => !/^(Reading|Rated|In )/.test(line));
    byId("device-state").textContent = [...lines, plan].filter(Boolean).join(" · ");
    byId("tag").textContent = tagged ? "Take tag off" : "Hang tag";
    byId("tag").disabled = view.done || !(kind === "switch" || breaker);
    sheet.offerSteps();
    field.offerLine();
  }

  #list(kind) {
    return this.#room.desk.drawing[kind === "switch" ? "switches" : "branches"];
  }
}
