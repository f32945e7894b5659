// What a study or a preview found, in words and figures.
import { cell, make } from "./dom.js";

export const line = (className, text) => make("p", { className }, text);

/** `columns` has the figures of each state by its heading. */
export function table(columns) {
  const shown = (label, value) => value?.toFixed(label.endsWith("pu") ? 3 : label.endsWith("%") ? 1 : 0) ?? "–";
  const states = Object.values(columns);
  const heading = make("tr", {}, ...["", ...Object.keys(columns)].map((text) => make("th", { className: "number" }, text)));
  const rows = Object.keys(states[0]).map((label) =>
    make("tr", {}, cell(label), ...states.map((figures) => cell(shown(label, figures[label]), "number"))));
  return make("table", {}, heading, ...rows);
}

export function limits(violations, most) {
  const more = violations.length > most ? [line("warning", `and ${violations.length - most} more`)] : [];
  return violations.length ? [...violations.slice(0, most).map((text) => line("warning", text)), ...more] : [line("good", "All limits are held.")];
}
