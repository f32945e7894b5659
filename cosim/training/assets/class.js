// The instructor's view of a class: every desk at a glance, and orders to one, some or all.
import { byId, cell, make, offer, onSubmit } from "./dom.js";
import { EventForm, words } from "./events.js";
import { ask } from "./question.js";
import { SPEEDS, call, link, newId, wait } from "./server.js";

const POLL_MILLISECONDS = 700;
const TONES = { passed: "good", "passed with help": "warning", failed: "bad" };
const COLUMNS = ["page", "time", "clock", "alarms", "unseen", "off", "safety", "procedure", "last", "result"];

const form = new EventForm(byId("inject"));
const rows = [];
let lesson, desks = [];

const report = (text) => (byId("done").textContent = text);
const named = ({ number, name }) => `${number}. ${name || "Trainee"}`;
const ticked = () => rows.filter(({ tick }) => tick.checked).map(({ number }) => number);
const listed = (numbers) => `${numbers.length > 1 ? "desks" : "desk"} ${numbers.join(", ")}`;
const whom = () => (ticked().length % rows.length ? listed(ticked()) : "all desks");
const addressed = () => ({ round: lesson.round, desks: ticked().length ? ticked() : null });

async function clock(order) {
  report("");
  await receive(await call("/api/class/clock", { ...addressed(), ...order }));
}

/** A row is made once and then only filled in, so that the focus stays where it is. */
function addRow({ number }) {
  const row = {
    number,
    tick: make("input", { type: "checkbox", ariaLabel: `Select desk ${number}`, onchange: showChoice }),
    enter: make("a", { href: link("/", { seat: number }) }),
    debrief: make("a", { href: link("/debrief", { seat: number }), target: "_blank" }),
    pause: make("button", { onclick: () => clock({ desks: [number], paused: !desks[number - 1].paused }) }),
    cells: Object.fromEntries(COLUMNS.map((name) => [name, cell("")])),
  };
  row.cells.result.append(row.debrief);
  byId("desks").append(make("tr", {}, cell(row.tick), cell(row.enter, "name"), ...Object.values(row.cells), cell(row.pause)));
  rows.push(row);
  return row;
}

function put(node, text, className = "") {
  if (node.textContent !== String(text)) node.textContent = node.title = text;
  node.className = className;
}

function fill({ enter, debrief, pause, cells }, desk) {
  const count = (node, value, tone) => put(node, value ?? "", `number ${value && tone ? tone : ""}`);
  put(enter, named(desk));
  put(cells.page, desk.attended ? "open" : "away");
  put(cells.time, desk.time ?? "", "unbroken");
  const pace = !desk.on ? "no attempt" : desk.done ? "ended" : desk.paused ? "paused" : `${desk.speed} ×`;
  put(cells.clock, desk.automatic && !desk.done ? `${pace}, MPC` : pace, "unbroken");
  count(cells.alarms, desk.alarms);
  count(cells.unseen, desk.unacknowledged, "warning");
  count(cells.off, desk.customers_off, "warning");
  count(cells.safety, desk.safety_errors, "bad");
  count(cells.procedure, desk.procedure_errors, "warning");
  put(cells.last, desk.trouble || (desk.last ?? ""), desk.trouble ? "last bad" : "last");
  const { verdict, score } = desk.result ?? {};
  put(debrief, !verdict ? "being judged" : score == null ? verdict : `${verdict}, score ${Math.round(score)}`);
  debrief.hidden = !desk.done;
  cells.result.className = `unbroken ${TONES[verdict] ?? ""}`;
  put(pause, desk.paused === false ? "Pause" : "Run");
  pause.ariaLabel = `${pause.textContent} desk ${desk.number}`;
  pause.disabled = !desk.on || desk.done;
}

function showChoice() {
  for (const node of document.querySelectorAll(".whom")) node.textContent = whom();
  byId("all").checked = ticked().length === rows.length;
  const speeds = new Set(desks.filter(({ number, on }) => on && (addressed().desks?.includes(number) ?? true)).map(({ speed }) => speed));
  if (document.activeElement !== byId("speed")) byId("speed").value = speeds.size === 1 ? [...speeds][0] : "";
}

async function receive(state) {
  if (!state) return;
  if (state.round !== lesson.round || state.desks.length !== lesson.tokens.length) await loadLesson();
  desks = state.desks;
  desks.forEach((desk, at) => fill(rows[at] ?? addRow(desk), desk));
  showChoice();
}

async function loadLesson() {
  lesson = (await call("/api/class")) ?? lesson;
  const on = lesson.round !== null;
  document.title = byId("title").textContent = on ? `Class: ${lesson.title}` : "Class";
  byId("kind").textContent = on ? `${lesson.exam ? "Exam" : "Practice"} · ${lesson.varied ? "varied seeds" : "one seed"}` : "No exercise is on";
  byId("notice").textContent = lesson.notice;
  byId("orders").disabled = !on;
  if (on) form.offer(lesson.events);
  offer(byId("begin").elements.exercise, Object.entries(lesson.exercises));
}

function wireOrders() {
  offer(byId("speed"), SPEEDS.map((speed) => [speed, `${speed} × real time`]));
  byId("speed").onchange = () => clock({ speed: Number(byId("speed").value) });
  byId("run").onclick = () => clock({ paused: false });
  byId("pause").onclick = () => clock({ paused: true });
  byId("skip").onclick = () => clock({ to_decision: true });
  byId("finish").onclick = async () => {
    if (await ask(`Run ${whom()} to the end now? No more can be done there.`, "End now")) clock({ skip_steps: 1_000_000 });
  };
  byId("all").onchange = () => {
    for (const { tick } of rows) tick.checked = byId("all").checked;
    showChoice();
  };
  onSubmit(byId("inject"), async () => {
    const event = form.read();
    const answer = await call("/api/class/inject", { ...addressed(), id: newId(), event });
    if (!answer) return;
    const taken = answer.taken.length ? [`Injected ${words(event.kind)} for ${listed(answer.taken)}.`] : [];
    report([...taken, ...answer.refused.map(({ desk, reason }) => `Not for desk ${desk}: ${reason}`)].join(" "));
  });
}

function wireBeginning() {
  const { exercise, exam, varied } = byId("begin").elements;
  exam.checked = exam.disabled = lesson.exams_only;
  varied.checked = lesson.vary_seeds;
  const wanted = new URLSearchParams(location.search).get("exercise");
  if (Object.hasOwn(lesson.exercises, wanted)) exercise.value = wanted;
  onSubmit(byId("begin"), async () => {
    const busy = !lesson.exam && desks.some(({ on, done, step }) => on && !done && step);
    if (busy && !(await ask("Some attempts have not ended. They are kept, but cannot be taken up again.", "Start anyway"))) return;
    report("Making the day-ahead plan…");
    const answer = await call("/api/exercise", { name: exercise.value, exam: exam.checked, vary_seeds: varied.checked });
    report(answer ? "The exercise is ready, and paused. Press Run." : "");
  });
}

function wireDialogs() {
  const show = (name, lines) => {
    Object.assign(byId(name), { value: lines.join("\n"), rows: Math.min(desks.length + 1, 25) });
    byId(`${name}-dialog`).showModal();
  };
  byId("show-links").onclick = () => show("links", desks.map((desk, at) => `${named(desk)}\t${link("/", { token: lesson.tokens[at] })}`));
  byId("show-names").onclick = () => show("names", desks.map(({ name }) => name));
  for (const button of document.querySelectorAll("[data-closes]")) button.onclick = () => button.closest("dialog").close();
  onSubmit(byId("naming"), async () => {
    const lines = byId("names").value.trimEnd().replaceAll("\t", " ").split("\n");
    const tooLong = lines.findIndex((line) => line.trim().length > 80);
    const fault = lines.length > desks.length ? `There are only ${desks.length} desks.` : tooLong >= 0 ? `Name ${tooLong + 1} has more than 80 characters.` : "";
    byId("names").setCustomValidity(fault);
    if (!byId("names").reportValidity()) return;
    const state = await call("/api/class/names", { names: lines });
    if (state) byId("names-dialog").close();
    receive(state);
  });
  byId("names").oninput = () => byId("names").setCustomValidity("");
}

for (const [id, path] of Object.entries({ results: "/results", table: "/results.csv", write: "/author" })) byId(id).href = link(path);
await loadLesson();
wireOrders();
wireBeginning();
wireDialogs();
for (;;) {
  await receive(await call("/api/class/state"));
  await wait(POLL_MILLISECONDS);
}
