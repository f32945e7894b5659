// The control room: it follows the server's state, and hands it to the panels.
import { byId, make, tabs } from "./dom.js";
import { Changes } from "./changes.js";
import { FieldPanel } from "./field.js";
import { renderInstructor, wireExercises, wireInstructor } from "./instructor.js";
import { renderAlarms, renderLog } from "./lists.js";
import { Picker } from "./picker.js";
import { call, catchUp, link, say, send, wait } from "./server.js";
import { Sheet } from "./sheet.js";

const POLL_MILLISECONDS = 300;

class Room {
  stamp = "";
  #trend;
  #turn = Promise.resolve();
  #waiting = 0;

  constructor(desk) {
    this.desk = desk;
    this.isInstructor = desk.role === "instructor";
    document.title = byId("title").textContent = desk.title;
    byId("briefing").textContent = desk.briefing;
    const listed = (texts) => texts.map((text) => make("li", {}, text));
    byId("goals").replaceChildren(...listed(desk.goals));
    byId("rules").replaceChildren(...Object.entries(desk.rules).flatMap(([name, texts]) => [make("h3", {}, name), make("ul", {}, ...listed(texts))]));
    byId("debrief").href = link("/debrief");
    byId("hand").onclick = () => this.act({ kind: this.view.automatic ? "take_back" : "hand_over" });
    byId("hand").hidden = byId("advice").hidden = Boolean(desk.exam);

    const panels = ["Briefing", "Switching", "Set-points", "Field", "Log", "Instructor"];
    const own = panels.filter((name) => ({ "Set-points": desk.setpoints.length, Instructor: this.isInstructor })[name] ?? true);
    this.show = tabs(byId("tabs"), own, (name) => {
      this.panel = name;
      for (const panel of panels) byId(panel).hidden = panel !== name;
      byId("picker").hidden = !["Switching", "Field"].includes(name);
      if (this.view) this.draw();
    });
    tabs(byId("trend-tabs"), desk.trends, (name) => {
      this.#trend = name;
      this.#plot();
    });
    const onSelect = ({ kind, index }) => {
      if (!this.picker.pick(kind, index)) return;
      if (this.panel !== "Field") this.show("Switching");
    };
    this.diagram = byId("diagram").diagram = new OneLine(byId("diagram"), desk.drawing, { onSelect });
    byId("diagram").querySelector(".tools").prepend(byId("showing"), byId("quality"));
    this.picker = new Picker(this);
    this.sheet = new Sheet(this);
    this.setpoints = new Changes(this);
    this.field = new FieldPanel(this);
    if (this.isInstructor) wireInstructor(this);
    document.onkeydown = (event) => this.#shortcut(event);
  }

  /** Whether the server took the action. Actions go in turn, and a function makes its own when that comes. */
  act(deed) {
    byId("room").ariaBusy = Boolean(++this.#waiting);
    const take = async () => {
      const state = await send({ attempt: this.desk.attempt, ...(deed instanceof Function ? deed() : deed) });
      this.receive(state);
      return Boolean(state);
    };
    const taken = this.#turn.then(take).finally(() => (byId("room").ariaBusy = Boolean(--this.#waiting)));
    this.#turn = taken.catch(() => {});
    return taken;
  }

  /** The same, giving the lines that it added to the log, or null. */
  async order(deed) {
    const before = this.view.logged;
    if (!(await this.act(deed))) return null;
    const { log, logged } = this.view;
    return log.slice(Math.max(log.length - (logged - before), 0)).map(({ text }) => make("p", {}, text));
  }

  /** A button that shows an element in the diagram, and picks it. */
  place(kind, name, text = name) {
    const onclick = () => {
      this.diagram.reveal(kind, name);
      this.picker.pickNamed(kind, name);
    };
    return make("button", { id: `place ${kind} ${text}`, className: "plain place", title: "Show in the diagram", onclick }, text);
  }

  receive(state) {
    if (!state) return;
    if (state.attempt !== this.desk.attempt) return location.reload();
    if (state.view && state.view.version > (this.view?.version ?? -1)) {
      const time = this.view?.time;
      [this.view, this.stamp] = [state.view, state.stamp];
      this.render();
      this.setpoints.refresh();
      if (this.view.time !== time) this.#plot();
    }
    this.paused = state.paused;
    byId("clock").textContent = (!state.paused && state.time) || this.view.time;
    const pace = this.view.done ? "ended" : state.paused ? "paused" : `${state.speed} × real time`;
    byId("pace").textContent = `until ${this.desk.times.at(-1)} · ${pace}`;
    byId("pause").textContent = state.paused ? "Run" : "Pause";
    if (document.activeElement !== byId("speed")) byId("speed").value = state.speed;
    if (state.trouble) say(state.trouble);
  }

  render() {
    const { view } = this;
    byId("supply").textContent = [`${view.customers_off} customers off`, view.price].filter(Boolean).join(" · ");
    byId("quality").textContent = `Readings: ${view.quality.text}`;
    byId("quality").className = view.quality.stale ? "warning" : "";
    byId("control").textContent = view.automatic ? "The MPC is in control" : "Manual control";
    byId("control").className = view.automatic ? "automatic" : "";
    byId("hand").textContent = view.automatic ? "Take control back" : "Hand over to the MPC";
    byId("hand").disabled = view.done;
    byId("ended").hidden = !view.done;
    renderAlarms(this);
    renderLog(byId("truth").checked && this.isInstructor ? view.whole_log : view.log);
    if (this.isInstructor) renderInstructor(this);
    this.sheet.render();
    this.field.render();
    this.draw();
    byId("room").dataset.version = view.version;
  }

  /** Whatever is not the telemetry has a frame and a label. */
  draw() {
    const other = { Switching: this.sheet.shown, "Set-points": this.setpoints.shown }[this.panel];
    const truth = this.isInstructor && byId("truth").checked;
    const label = other ? `${other.label}: not carried out` : truth ? "The truth" : "";
    byId("showing").textContent = label;
    byId("showing").hidden = !label;
    byId("quality").hidden = Boolean(label);
    byId("network").classList.toggle("other", Boolean(label));
    this.diagram.update(other?.diagram ?? (truth ? this.view.truth : this.view.diagram));
    this.picker.render();
  }

  async #plot() {
    const name = this.#trend;
    const figure = await call(`/api/trend/${name}`);
    if (!figure || name !== this.#trend) return;
    const layout = { ...figure.layout, margin: { l: 44, r: 8, t: 22, b: 20 }, font: { ...figure.layout.font, size: 11 } };
    layout.xaxis.tickformat = "%H:%M";
    for (const limit of layout.shapes) limit.label.textposition = "end"; // The readings start at the left.
    await Plotly.react(byId("trend"), figure.data, layout, { responsive: true, displayModeBar: false });
  }

  #shortcut(event) {
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("input, select")) return;
    const within = (panel, then) => () => {
      this.show(panel);
      then();
    };
    const action = {
      d: () => byId("diagram").querySelector(".stage > svg").focus(),
      o: within("Switching", () => (byId("add-step").querySelector("button:enabled") ?? byId("device")).focus()),
      f: within("Field", () => byId("device").focus()),
      a: () => (byId("alarm-rows").querySelector("td:last-child button") ?? byId("alarms")).focus(),
      v: within("Switching", () => this.desk.exam || byId("advice").click()),
      k: () => this.isInstructor && byId("pause").click(),
    }[event.key.toLowerCase()];
    if (!action) return;
    event.preventDefault();
    action();
  }
}

await catchUp();
const desk = await call("/api/desk");
if (desk) {
  document.body.classList.add(`as-${desk.role}`, desk.attempt ? "on" : "off");
  byId("role").textContent = desk.who ?? desk.role;
  byId(desk.attempt ? "room" : "lobby").hidden = false;
  const room = desk.attempt && new Room(desk);
  const receive = (state) => (room ? room.receive(state) : state?.attempt && location.reload());
  if (desk.exercises) wireExercises(desk, receive);
  for (;;) {
    receive(await call(`/api/state?known=${encodeURIComponent(room?.stamp ?? "")}`));
    await wait(POLL_MILLISECONDS);
  }
}
