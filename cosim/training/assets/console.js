// The control room: it follows the server's state, and hands it to the panels.
import { byId, make, tabs } from "./dom.js";
import { renderInstructor, wireExercises, wireInstructor } from "./instructor.js";
import { renderAlarms, renderLog } from "./lists.js";
import { Orders } from "./orders.js";
import { call, catchUp, say, send, token, wait } from "./server.js";

const POLL_MILLISECONDS = 300;

class Room {
  stamp = "";
  #trend;

  constructor(desk) {
    this.desk = desk;
    this.isInstructor = desk.role === "instructor";
    document.title = byId("title").textContent = desk.title;
    byId("briefing").textContent = desk.briefing;
    byId("goals").replaceChildren(...desk.goals.map((goal) => make("li", {}, goal)));
    byId("debrief").href = `/debrief?token=${token}`;
    byId("hand").onclick = () => this.act({ kind: this.view.automatic ? "take_back" : "hand_over" });

    const panels = ["Briefing", "Orders", "Log", "Instructor"];
    this.show = tabs(byId("tabs"), panels.slice(0, this.isInstructor ? 4 : 3), (name) => {
      for (const panel of panels) byId(panel).hidden = panel !== name;
    });
    tabs(byId("trend-tabs"), desk.trends, (name) => {
      this.#trend = name;
      this.#plot();
    });
    const onSelect = ({ kind, index }) => {
      if (kind !== "switch") return;
      this.show("Orders");
      this.orders.pick(index);
    };
    this.diagram = byId("diagram").diagram = new OneLine(byId("diagram"), desk.drawing, { onSelect });
    byId("diagram").querySelector(".tools").prepend(byId("showing"));
    this.orders = new Orders(this);
    if (this.isInstructor) wireInstructor(this);
    document.onkeydown = (event) => this.#shortcut(event);
  }

  /** Whether the server took the action. */
  async act(deed) {
    const state = await send({ attempt: this.desk.attempt, ...deed });
    this.receive(state);
    return Boolean(state);
  }

  receive(state) {
    if (!state) return;
    if (state.attempt !== this.desk.attempt) return location.reload();
    if (state.view && state.view.version > (this.view?.version ?? -1)) {
      [this.view, this.stamp] = [state.view, state.stamp];
      this.render();
      this.orders.refresh();
      this.#plot();
    }
    this.paused = state.paused;
    const pace = this.view.done ? "ended" : state.paused ? "paused" : `${state.speed} × real time`;
    byId("pace").textContent = `until ${this.desk.times.at(-1)} · ${pace}`;
    byId("pause").textContent = state.paused ? "Run" : "Pause";
    if (document.activeElement !== byId("speed")) byId("speed").value = state.speed;
    if (state.trouble) say(state.trouble);
  }

  render() {
    const { view } = this;
    byId("clock").textContent = this.desk.times[view.step];
    byId("control").textContent = view.automatic ? "The MPC is in control" : "Manual control";
    byId("control").className = view.automatic ? "automatic" : "";
    byId("hand").textContent = view.automatic ? "Take control back" : "Hand over to the MPC";
    byId("hand").disabled = view.done;
    byId("ended").hidden = !view.done;
    renderAlarms(this);
    renderLog(this, byId("truth").checked && this.isInstructor ? view.whole_log : view.log);
    if (this.isInstructor) renderInstructor(this);
    this.draw();
  }

  /** Whatever is not the telemetry has a frame and a label. */
  draw() {
    const preview = this.orders.preview?.refusal ? null : this.orders.preview;
    const truth = this.isInstructor && byId("truth").checked;
    const label = preview ? "Preview: not carried out" : truth ? "The truth" : "";
    byId("showing").textContent = label;
    byId("showing").hidden = !label;
    byId("network").classList.toggle("other", Boolean(label));
    this.diagram.update(preview?.diagram ?? (truth ? this.view.truth : this.view.diagram));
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
    const orders = (then) => () => {
      this.show("Orders");
      then();
    };
    const action = {
      d: () => byId("diagram").querySelector(".stage > svg").focus(),
      o: orders(() => byId(byId("preview").disabled ? "switch" : "preview").focus()),
      a: () => (byId("alarm-rows").querySelector("td:last-child button") ?? byId("alarms")).focus(),
      v: orders(() => byId("advice").click()),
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
  byId("role").textContent = desk.role;
  byId(desk.attempt ? "room" : "lobby").hidden = false;
  const room = desk.attempt && new Room(desk);
  const receive = (state) => (room ? room.receive(state) : state?.attempt && location.reload());
  if (desk.exercises) wireExercises(desk, receive);
  for (;;) {
    receive(await call(`/api/state?known=${encodeURIComponent(room?.stamp ?? "")}`));
    await wait(POLL_MILLISECONDS);
  }
}
