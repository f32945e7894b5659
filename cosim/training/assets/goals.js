// The goals of a draft, and how doing nothing and the MPC fared against them.
import { byId, cell, make, offer } from "./dom.js";

const BASELINES = [["", "nothing"], ["two-stage", "the MPC's"], ["passive", "that of doing nothing"]];
const figure = (value) => (value == null ? "–" : value.toLocaleString("en", { maximumFractionDigits: Math.abs(value) < 100 ? 1 : 0 }));

function goalForm(goal, index, measures, onChange, onRemove) {
  const labelled = (tag, label, properties) => make(tag, { ariaLabel: `${label} of goal ${index + 1}`, ...properties });
  const choice = (label, pairs, value) => {
    const select = labelled("select", label);
    offer(select, pairs);
    return Object.assign(select, { value });
  };
  const name = labelled("input", "Name", { className: "grows", value: goal.name ?? "", placeholder: "What the trainee is asked for" });
  const kpi = choice("Measure", Object.entries(measures), goal.kpi);
  const side = choice("Side", [["max", "at most"], ["min", "at least"]], goal.min == null ? "max" : "min");
  const limit = labelled("input", "Limit", { type: "number", step: "any", required: true, value: goal.max ?? goal.min ?? "" });
  const factor = labelled("input", "Factor", { type: "number", step: "any", min: 0, required: true, value: goal.factor ?? 1 });
  const baseline = choice("Baseline", BASELINES, goal.baseline ?? "");
  const times = make("label", { hidden: !goal.baseline }, factor, " ×");
  const oninput = () => {
    times.hidden = factor.disabled = !baseline.value;
    Object.assign(goal, { name: name.value, kpi: kpi.value, max: null, min: null, [side.value]: limit.valueAsNumber });
    Object.assign(goal, { baseline: baseline.value || null, factor: baseline.value ? factor.valueAsNumber : null });
    onChange();
  };
  const row = (...children) => make("div", { className: "row" }, ...children);
  side.style.flex = "none";
  return make("fieldset", { oninput },
    row(name, make("button", { ariaLabel: `Remove goal ${index + 1}`, onclick: onRemove }, "Remove")),
    row(kpi, side, limit),
    row("plus", times, baseline));
}

export function renderGoals(goals, measures, onChange) {
  const remove = (index) => () => {
    goals.splice(index, 1);
    renderGoals(goals, measures, onChange);
    byId("add-goal").focus();
    onChange();
  };
  byId("goals").replaceChildren(...goals.map((goal, index) => goalForm(goal, index, measures, onChange, remove(index))));
}

export function renderVerdict({ warnings, sides }) {
  const notices = warnings.length
    ? warnings.map((text) => make("p", { className: "notice warning" }, text))
    : [make("p", { className: "notice good" }, "Doing nothing fails, and the MPC passes.")];
  const head = ["Goal", "Limit", ...sides.map(({ name }) => name)].map((text, at) => make("th", { className: at ? "number" : "" }, text));
  const rows = sides[0].goals.map(({ requirement, limit, at_most }, at) =>
    make("tr", {}, cell(requirement), cell(`${at_most ? "≤" : "≥"} ${figure(limit)}`, "number"),
      ...sides.map(({ goals }) => cell(figure(goals[at].value), `number ${goals[at].passed ? "good" : "bad"}`))));
  const table = make("table", { hidden: !rows.length }, make("thead", {}, make("tr", {}, ...head)), make("tbody", {}, ...rows));
  const reasons = sides.filter(({ passed }) => !passed).flatMap(({ name, reasons }) =>
    [make("h2", {}, `${name} fails`), make("ul", {}, ...reasons.map((reason) => make("li", {}, reason)))]);
  byId("verdict").replaceChildren(...notices, table, ...reasons);
}
