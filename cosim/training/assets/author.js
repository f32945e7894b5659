// Writing an exercise. The browser keeps the draft, so it outlasts a reload, a trial and a closed tab.
import { byId, make, offer, onSubmit, tabs } from "./dom.js";
import { EventForm, words } from "./events.js";
import { renderGoals, renderVerdict } from "./goals.js";
import { ask } from "./question.js";
import { call, link, say, token } from "./server.js";
import { Timeline } from "./timeline.js";

const PANELS = ["Events", "Briefing", "Goals", "Conditions", "Result"];
const QUIET_MILLISECONDS = 400;
// The draft, and its last state that is not lost with it. The token tells one output folder from another.
const [DRAFT, SAFE] = ["draft", "safe"].map((name) => `${name} ${token.slice(0, 6)}`);
const BRANCH_PARTS = ["lines", "transformers", "branches"];

const form = new EventForm(byId("adding"));
const fields = [...document.querySelectorAll("[data-key]")];
const show = tabs(byId("tabs"), PANELS, (name) => PANELS.forEach((panel) => (byId(panel).hidden = panel !== name)));
const timeline = new Timeline({ onChange: changed, onRemove: removeEvent, onShow: reveal });
let source, draft, diagram, timer;

const kindOf = ({ keys }) => source.events.find(({ kind }) => kind === keys.kind);
const pairs = (list) => list.map(({ name }) => [name, name]);
const indexOf = (list, wanted) => list.findIndex(({ name }) => name === wanted);
const unsaved = () => localStorage.getItem(DRAFT) !== localStorage.getItem(SAFE);

/** The object and the key in the draft that a field stands for. */
function slot(field) {
  const [first, second] = field.dataset.key.split("/");
  return second ? [draft[first], second] : [draft, first];
}

async function during(text, work) {
  byId("busy").textContent = text;
  const answer = await work;
  if (byId("busy").textContent === text) byId("busy").textContent = "";
  return answer;
}

async function open(name, kept) {
  const opened = await during("Loading the network…", call(`/api/author/source?name=${encodeURIComponent(name)}`));
  if (!opened) return;
  [source, draft] = [opened, kept ?? opened.draft];
  if (!kept) localStorage.setItem(SAFE, JSON.stringify(draft));
  byId("author").hidden = false;
  byId("source").value = name;
  byId("zone").textContent = source.timezone;
  for (const field of fields) {
    const [holder, key] = slot(field);
    field[field.type === "checkbox" ? "checked" : "value"] = holder[key] ?? "";
    if (key === "start") field.step = 60 * source.step_minutes;
  }
  const { drawing } = source;
  byId("diagram").replaceWith(make("div", { id: "diagram" }));
  diagram = byId("diagram").diagram = new OneLine(byId("diagram"), drawing, { onSelect: pick });
  form.offer(source.events);
  offer(byId("planning").elements.line, pairs(drawing.branches.slice(0, drawing.line_count)));
  offer(byId("tagging").elements.device, pairs(drawing.switches));
  renderGoals(draft.exercise.goals, source.measures, changed);
  renderLists();
  show("Events");
}

/** What is picked in the diagram goes into the forms, with the chosen kind of event if that suits it. */
function pick({ kind, index, name }) {
  const { branches, switches } = source.drawing;
  const branch = kind === "bus" ? null : branches[kind === "switch" ? switches[index].branch : index].name;
  const target = ({ part, elements, buses }) => {
    if (kind === "bus") return elements[buses.indexOf(index)];
    if (part === "switches") return kind === "switch" ? name : undefined;
    return BRANCH_PARTS.includes(part) && elements.includes(branch) ? branch : undefined;
  };
  const suited = source.events.filter((each) => target(each) !== undefined);
  const chosen = suited.find((each) => each.kind === form.kind.value) ?? suited[0];
  say(chosen ? "" : `Bus ${name} has no load, generator or storage for an event to strike.`);
  if (!chosen) return;
  form.choose(chosen.kind, target(chosen));
  const { line } = byId("planning").elements;
  if ([...line].some(({ value }) => value === branch)) line.value = branch;
  if (kind === "switch") byId("tagging").elements.device.value = name;
  show("Events");
  byId("adding").querySelector("button").focus();
}

/** The diagram's kind and index of what an event strikes, if that is one element. */
function placeOf(event) {
  const [{ part, elements, buses }, { element }] = [kindOf(event), event.keys];
  if (!element) return [];
  if (part === "switches") return ["switch", indexOf(source.drawing.switches, element)];
  return BRANCH_PARTS.includes(part) ? ["branch", indexOf(source.drawing.branches, element)] : ["bus", buses[elements.indexOf(element)]];
}

function reveal(event) {
  const [kind, index] = placeOf(event);
  if (kind) diagram.reveal(kind, source.drawing[{ switch: "switches", branch: "branches", bus: "buses" }[kind]][index].name);
}

/** Marks each event, piece of work and tag. One at a bus is marked on a branch that ends there. */
function draw() {
  const { branches, switches } = source.drawing;
  const marks = { switch: new Map(), branch: new Map() };
  const mark = (kind, index, text) => index >= 0 && marks[kind].set(index, [marks[kind].get(index), text].filter(Boolean).join(", "));
  draft.events.forEach((event, at) => {
    const [[kind, index], text] = [placeOf(event), `${at + 1}. ${words(event.keys.kind)}`];
    if (kind === "bus") mark("branch", branches.findIndex(({ ends }) => ends.includes(index)), text);
    else if (kind) mark(kind, index, text);
  });
  for (const { line } of draft.exercise.work) mark("branch", indexOf(branches, line), "work");
  for (const name of Object.keys(draft.exercise.tags)) {
    if (!mark("switch", indexOf(switches, name), "tag")) mark("branch", indexOf(branches, name), "tag");
  }
  diagram.update({ ...source.state, tags: [...marks.switch], notes: [...marks.branch] });
}

function renderLists() {
  const { work, tags } = draft.exercise;
  const item = (text, formId, remove) => {
    const onclick = () => {
      remove();
      renderLists();
      byId(formId).elements[0].focus();
    };
    return make("div", { className: "row" }, make("span", { className: "grows" }, text), make("button", { ariaLabel: `Remove ${text}`, onclick }, "Remove"));
  };
  byId("work").replaceChildren(...work.map(({ line, minutes }, at) => item(`${line}, ${minutes} min`, "planning", () => work.splice(at, 1))));
  byId("tags").replaceChildren(...Object.entries(tags).map(([name, reason]) => item(`${name}: ${reason}`, "tagging", () => delete tags[name])));
  timeline.setEvents(draft.events, source.events);
  draw();
  changed();
}

function removeEvent(index) {
  draft.events.splice(index, 1);
  renderLists();
  if (draft.events.length) timeline.focus(Math.min(index, draft.events.length - 1));
  else byId("tabs").querySelector("[aria-selected=true]").focus();
}

/** What was checked or saved no longer holds. */
function changed() {
  localStorage.setItem(DRAFT, JSON.stringify(draft));
  byId("saved").textContent = "";
  byId("verdict").replaceChildren(make("p", { className: "hint" }, "Check runs the exercise with nobody at the desk, and with the MPC."));
  clearTimeout(timer);
  timer = setTimeout(refreshOutline, QUIET_MILLISECONDS);
}

async function refreshOutline() {
  const [asked, unfit] = [JSON.stringify(draft), fields.find((field) => !field.validity.valid)];
  const outline = unfit ? { faults: [`${unfit.labels[0].firstChild.textContent}: ${unfit.validationMessage}`] } : await call("/api/author/outline", draft);
  if (!outline || asked !== JSON.stringify(draft)) return;
  byId("faults").textContent = outline.faults?.join("\n") ?? "";
  byId("doubts").textContent = outline.doubts?.join("\n") ?? "";
  if (outline.faults) return;
  timeline.setOutline(outline);
  const first = !byId("at").length;
  offer(byId("at"), outline.times.slice(0, -1).map((text, step) => [step * outline.step_minutes, text]));
  if (first) byId("at").selectedIndex = Math.min(3, byId("at").length - 1);
}

/** Whether every field is fit. If not, it goes to the first that is not. */
function complete() {
  const unfit = draft && byId("author").querySelector(":is([data-key], #goals input, #lanes input):invalid");
  if (unfit?.closest("[role=tabpanel]")) show(unfit.closest("[role=tabpanel]").id);
  unfit?.reportValidity();
  return draft && !unfit;
}

async function check() {
  const asked = JSON.stringify(draft);
  show("Result");
  byId("verdict").replaceChildren(make("p", {}, "Running it with nobody at the desk, and with the MPC…"));
  const verdict = await during("Checking…", call("/api/author/check", draft));
  if (asked !== JSON.stringify(draft)) return;
  if (verdict) renderVerdict(verdict);
  else byId("verdict").replaceChildren();
}

async function save(if_taken = "refuse") {
  if (!draft.exercise.title.trim()) {
    show("Briefing");
    byId("title-field").focus();
    return say("The exercise needs a title. Its file is named after that.");
  }
  const asked = JSON.stringify(draft);
  const saving = await call("/api/author/save", { draft, if_taken });
  if (!saving) return;
  if (saving.taken !== null) {
    const answer = await ask(`The file ${saving.path} already holds the exercise “${saving.taken}”.`, "Keep both", "Replace");
    return answer && save(answer === "Replace" ? "replace" : "keep_both");
  }
  localStorage.setItem(SAFE, asked);
  byId("back").href = link("/", { exercise: saving.name });
  byId("saved").replaceChildren(`Saved as ${saving.path}. `, make("a", { href: byId("back").href }, "Go to start it"));
  await listSources();
  await check();
}

async function listSources() {
  const groups = Object.entries((await call("/api/author/sources")) ?? {});
  const options = (group) => Object.entries(group).map(([name, text]) => new Option(text, name));
  byId("source").replaceChildren(...groups.map(([label, group]) => make("optgroup", { label }, ...options(group))));
  if (draft) byId("source").value = draft.source;
}

for (const field of fields) {
  field.oninput = () => {
    const [holder, key] = slot(field);
    holder[key] = { checkbox: field.checked, number: field.valueAsNumber }[field.type] ?? field.value;
    changed();
  };
}
onSubmit(byId("opening"), async () => {
  if (!unsaved() || (await ask("The draft has changes that are not saved.", "Discard them"))) open(byId("source").value);
});
onSubmit(byId("adding"), () => {
  draft.events.push({ minute: Number(byId("at").value), keys: form.read() });
  diagram.deselect(); // Its tooltip would hide the new mark.
  renderLists();
  timeline.focus(draft.events.length - 1);
});
onSubmit(byId("planning"), () => {
  const { line, minutes } = byId("planning").elements;
  draft.exercise.work = [...draft.exercise.work.filter((each) => each.line !== line.value), { line: line.value, minutes: minutes.valueAsNumber }];
  renderLists();
});
onSubmit(byId("tagging"), () => {
  const { device, reason } = byId("tagging").elements;
  draft.exercise.tags = { ...draft.exercise.tags, [device.value]: reason.value };
  renderLists();
});
byId("add-goal").onclick = () => {
  draft.exercise.goals.push({ kpi: "customer_minutes", baseline: "two-stage", factor: 1.5, max: 0 });
  renderGoals(draft.exercise.goals, source.measures, changed);
  byId("goals").lastChild.querySelector("input").focus();
  changed();
};
byId("check").onclick = () => complete() && check();
byId("save").onclick = () => complete() && save();
byId("try").onclick = async () => {
  const answer = complete() && (await during("Making the day-ahead plan…", call("/api/author/try", draft)));
  if (answer) location.assign(link("/", answer));
};
byId("back").href = link("/");

await listSources();
const kept = unsaved() || sessionStorage.getItem("writing") ? JSON.parse(localStorage.getItem(DRAFT)) : null;
sessionStorage.setItem("writing", "yes");
await open(kept?.source ?? byId("source").value, kept);
