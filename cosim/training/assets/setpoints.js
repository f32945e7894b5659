// The form for set-points. The server says which there are, who follows each, and over what range.
import { byId, offer, onSubmit } from "./dom.js";

const OF_RANGE = "% of its range";
const rounded = (value) => Number(value.toPrecision(3));

export class SetPoints {
  #room;
  #fields = byId("setpoint").elements;

  /** `add` is given a step of the order. */
  constructor(room, add) {
    this.#room = room;
    const { point, scope, unit } = this.#fields;
    offer(point, room.desk.setpoints.map(({ field, label }) => [field, label]));
    point.onchange = () => {
      for (const select of [scope, unit]) select.replaceChildren();
      this.render();
    };
    scope.onchange = () => this.render();
    onSubmit(byId("setpoint"), () => add(this.#step()));
  }

  render() {
    if (!this.#point) return;
    const { desk, view } = this.#room;
    const { field, noun, meaning, elements, factor, unit, whole } = this.#point;
    const state = (name) => (Object.hasOwn(view.states[field] ?? {}, name) ? ` (${view.states[field][name]})` : "");
    const placed = elements.every(({ bus }) => bus !== null);
    const fed = placed ? desk.drawing.infeeds.map((name, at) => [`fed ${at}`, `${noun} on ${name}`]) : [];
    const groups = elements.length > 1 ? [["all", `all ${noun}`], ...fed] : [];
    offer(this.#fields.scope, [...groups, ...elements.map(({ name }, at) => [`one ${at}`, name + state(name)])]);
    offer(this.#fields.unit, (whole || factor !== 1 ? [unit] : [unit, OF_RANGE]).map((text) => [text, text]));
    this.#fields.unit.hidden = !unit;
    this.#fields.amount.step = whole ? 1 : "any";
    const ends = this.#chosen.flatMap(({ span }) => span.map((end) => factor * end));
    const range = `From ${rounded(Math.min(...ends))} to ${rounded(Math.max(...ends))} ${unit}`.trim();
    byId("setpoint-hint").textContent = `${meaning} ${ends.length ? range : "None is there now"}.`;
  }

  get #point() {
    return this.#room.desk.setpoints[this.#fields.point.selectedIndex];
  }

  get #chosen() {
    const [scope, which] = this.#fields.scope.value.split(" ");
    const { infeed } = this.#room.view.diagram;
    return this.#point.elements.filter(({ bus }, at) => scope === "all" || Number(which) === (scope === "one" ? at : infeed[bus]));
  }

  /** A share of the range is of its upper end, or of its lower end if negative. */
  #step() {
    const { field, label, factor } = this.#point;
    const { scope, unit, amount: { valueAsNumber: amount } } = this.#fields;
    const value = ({ span: [low, high] }) => (unit.value === OF_RANGE ? (Math.abs(amount) / 100) * (amount < 0 ? low : high) : amount / factor);
    const values = Object.fromEntries(this.#chosen.map((element) => [element.name, value(element)]));
    const whom = scope.value.startsWith("one") ? this.#chosen[0].name : scope.selectedOptions[0].text;
    const text = `${`${label} ${amount} ${unit.value}`.trim()}: ${whom}`;
    return { key: `${field} ${scope.value}`, text, command: { [field]: values } };
  }
}
