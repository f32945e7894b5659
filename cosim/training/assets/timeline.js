// The timeline of a draft: demand and generation, and a lane for each event with a handle at its start.
import { byId, make } from "./dom.js";
import { words } from "./events.js";

const MOST_TICKS = 7;
const TICK_MINUTES = [5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880];
const percent = (share) => `${100 * Math.min(Math.max(share, 0), 1)}%`;

export class Timeline {
  #lanes = [];

  /** Its handlers are `onChange()`, `onRemove(index)` and `onShow(event)`. */
  constructor(handlers) {
    Object.assign(this, handlers);
  }

  get minutes() {
    return (this.outline.times.length - 1) * this.outline.step_minutes;
  }

  /** The time of day, so many minutes after the start. */
  time(minute) {
    const { times, step_minutes } = this.outline;
    const [step, rest] = [Math.floor(minute / step_minutes), Math.floor(minute % step_minutes)];
    if (minute < 0 || minute >= this.minutes) return minute < 0 ? "before" : "after";
    return times[step].slice(0, -2) + String(Number(times[step].slice(-2)) + rest).padStart(2, "0");
  }

  setOutline(outline) {
    this.outline = outline;
    const { steps, times, demand_mw, generation_mw } = outline;
    const [low, high] = [Math.min(0, ...demand_mw, ...generation_mw), 1.05 * Math.max(1e-9, ...demand_mw, ...generation_mw)];
    const curves = { demand: ["—— Demand", demand_mw], generation: ["– – Generation", generation_mw] };
    Object.entries(curves).forEach(([id, [label, values]], at) => {
      const points = values.map((mw, i) => `${(steps[i] + 0.5) / (times.length - 1)},${(high - mw) / (high - low)}`);
      byId("curves").children[at].setAttribute("points", points.join(" "));
      byId(id).textContent = `${label}: ${[Math.min(...values), Math.max(...values)].map((mw) => mw.toPrecision(3)).join(" to ")} MW`;
    });
    const apart = TICK_MINUTES.find((each) => each % outline.step_minutes === 0 && this.minutes / each < MOST_TICKS) ?? this.minutes;
    byId("ticks").replaceChildren(...times.flatMap((text, step) => {
      const [minute, tick] = [step * outline.step_minutes, make("span", {}, text)];
      tick.style.left = percent(minute / this.minutes);
      return minute % apart ? [] : [tick];
    }));
    for (const { place } of this.#lanes) place();
  }

  setEvents(events, kinds) {
    this.#lanes = events.map((event, index) => this.#lane(event, index, kinds.find(({ kind }) => kind === event.keys.kind)?.size));
    byId("lanes").replaceChildren(...this.#lanes.map(({ node }) => node));
    if (!events.length) byId("lanes").append(make("p", { className: "hint" }, "No events yet."));
    for (const { place } of this.#lanes) place();
  }

  focus(index) {
    this.#lanes[index]?.node.querySelector("input:not([hidden])").focus();
  }

  #lane(event, index, size) {
    const { keys } = event;
    const name = `${index + 1}. ${words(keys.kind)}${keys.element ? `, ${keys.element}` : ""}${size ? ` (${words(size)} ${keys[size]})` : ""}`;
    const [span, time] = [make("div", { className: "span" }), make("output", { ariaLive: "off" })];
    const handle = make("input", { type: "range", min: 0, ariaLabel: `Start of event ${index + 1}`, hidden: event.minute === null });
    const lasts = make("input", {
      type: "number", min: 0.1, step: "any", value: keys.minutes ?? "", placeholder: "ever",
      ariaLabel: `Minutes of event ${index + 1}`, disabled: keys.kind === "passing_fault",
    });
    const place = () => {
      if (event.minute === null) return void (time.value = `${keys.per_day} a day`);
      if (!this.outline) return;
      Object.assign(handle, { max: this.minutes, step: 1, value: event.minute });
      handle.ariaValueText = time.value = this.time(event.minute);
      span.style.left = percent(event.minute / this.minutes);
      span.style.right = percent(1 - (event.minute + (lasts.disabled ? 0 : (keys.minutes ?? Infinity))) / this.minutes);
    };
    const changing = (change) => () => {
      change();
      place();
      this.onChange();
    };
    handle.oninput = changing(() => (event.minute = Math.min(handle.valueAsNumber, this.minutes - 1)));
    lasts.oninput = changing(() => (keys.minutes = lasts.value === "" ? null : lasts.valueAsNumber));
    const remove = make("button", { className: "end", ariaLabel: `Remove event ${index + 1}`, onclick: () => this.onRemove(index) }, "Remove");
    const node = make("div", { className: "lane" },
      make("button", { className: "what", title: `${name}: show in the diagram`, onclick: () => this.onShow(event) }, name),
      make("div", { className: "track" }, span, handle),
      make("div", { className: "row" }, time, make("label", {}, "for ", lasts, " min"), remove));
    return { node, place };
  }
}
