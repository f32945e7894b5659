// The form that describes a field event, for injecting one and for placing one in an exercise.
import { make, offer } from "./dom.js";

export const words = (key) => key.replaceAll("_", " ");
const USUAL_SIZES = { factor: 1.5, switch_seconds: 300, noise_percent: 5, delay_minutes: 15 };

export class EventForm {
  /** It puts its fields at the start of `form`. `kinds` is as the server lists them. */
  constructor(form) {
    this.kind = make("select", { ariaLabel: "Event", onchange: () => this.#follow() });
    this.element = make("select", { ariaLabel: "Element" });
    this.minutes = make("input", { type: "number", min: 0.1, step: "any", value: 60, ariaLabel: "Minutes, empty for ever" });
    this.size = make("input", { type: "number", min: 0, step: "any", required: true });
    form.prepend(
      make("div", { className: "row" }, this.kind, this.element),
      make("div", { className: "row" }, make("label", {}, "for ", this.minutes, " min"), make("label", {}, make("span"), " ", this.size)),
    );
  }

  offer(kinds) {
    this.kinds = kinds;
    offer(this.kind, kinds.map(({ kind }) => [kind, words(kind)]));
    this.#follow();
  }

  choose(kind, element) {
    this.kind.value = kind;
    this.#follow();
    this.element.value = element;
  }

  /** The keys of the event, as in a scenario file. */
  read() {
    const { kind, size } = this.kinds[this.kind.selectedIndex];
    const minutes = kind === "passing_fault" ? null : this.minutes.valueAsNumber || null;
    return { kind, element: this.element.value || null, minutes, ...(size && { [size]: this.size.valueAsNumber }) };
  }

  #follow() {
    const { kind, elements, size } = this.kinds[this.kind.selectedIndex];
    const named = elements.map((name) => [name, name]);
    const before = this.element.value;
    offer(this.element, !named.length ? [] : kind === "load_step" ? [["", "all loads"], ...named] : [...named, ["", "at random"]]);
    if (!before) this.element.selectedIndex = 0;
    this.element.hidden = !named.length;
    this.minutes.parentNode.hidden = kind === "passing_fault";
    this.size.parentNode.hidden = this.size.disabled = !size;
    if (size && this.size.name !== size) Object.assign(this.size, { name: size, value: USUAL_SIZES[size] ?? 1 });
    this.size.parentNode.firstChild.textContent = words(size ?? "");
  }
}
