// What only the instructor's link can do. The server checks the role again.
import { byId, make, offer, onSubmit } from "./dom.js";
import { call, token } from "./server.js";

const SPEEDS = [1, 5, 20, 60, 150, 300];

/** Starting an exercise works without one being on. */
export function wireExercises(desk, receive) {
  const begin = async (name) => {
    byId("pace").textContent = "Making the day-ahead plan…";
    receive(await call("/api/exercise", { name }));
  };
  const exercises = Object.entries(desk.exercises);
  byId("exercises").replaceChildren(...exercises.map(([name, title]) => make("button", { onclick: () => begin(name) }, title)));
  offer(byId("another").elements[0], exercises);
  onSubmit(byId("another"), () => begin(byId("another").elements[0].value));
  byId("link").value = `${location.origin}/?token=${desk.trainee_token}`;
  byId("link").onfocus = () => byId("link").select();
  listEarlier(desk);
}

function listEarlier({ earlier, notice }) {
  for (const list of document.querySelectorAll(".earlier")) {
    list.hidden = !earlier.length;
    list.lastChild.replaceChildren(...earlier.map(({ name, title, state }) => {
      const href = `/attempts/${encodeURIComponent(name)}?token=${token}`;
      return make("li", {}, make("a", { href, target: "_blank" }, `${parseInt(name)}. ${title || name}`), `: ${state}`);
    }));
  }
  byId("left").firstChild.textContent = notice;
  byId("left").hidden = !notice || sessionStorage.getItem("dismissed") === notice;
  byId("left").lastChild.onclick = () => {
    sessionStorage.setItem("dismissed", notice);
    byId("left").hidden = true;
  };
}

export function wireInstructor(room) {
  const { desk } = room;
  const clock = async (order) => room.receive(await call("/api/clock", order));
  offer(byId("speed"), SPEEDS.map((speed) => [speed, `${speed} ×`]));
  byId("speed").onchange = () => clock({ speed: Number(byId("speed").value) });
  byId("pause").onclick = () => clock({ paused: !room.paused });
  byId("skip").onclick = () => clock({ skip_steps: desk.steps_per_control - (room.view.step % desk.steps_per_control) });
  byId("finish").onclick = () => clock({ skip_steps: desk.times.length });
  byId("truth").onchange = () => room.render();
  onSubmit(byId("rewind"), () => room.act({ kind: "rewind", number: Number(byId("rewind").elements[0].value) }));

  const { kind, element, minutes, size } = byId("inject").elements;
  offer(kind, desk.events.map((event) => [event.kind, event.kind.replaceAll("_", " ")]));
  kind.onchange = () => {
    const event = desk.events[kind.selectedIndex];
    offer(element, [...(event.kind === "load_step" ? [["", "all loads"]] : []), ...event.elements.map((name) => [name, name])]);
    element.hidden = !event.elements.length;
    byId("size").hidden = !event.size;
    byId("size").firstChild.textContent = event.size?.replaceAll("_", " ");
  };
  kind.onchange();
  onSubmit(byId("inject"), () => {
    const key = desk.events[kind.selectedIndex].size;
    const event = { kind: kind.value, element: element.value || null, minutes: minutes.valueAsNumber || null };
    room.act({ kind: "inject", event: key ? { ...event, [key]: size.valueAsNumber } : event });
  });
}

export function renderInstructor({ desk, view }) {
  byId("kpis").textContent = `So far. ${view.kpis.map((pair) => pair.join(": ")).join(" · ")}`;
  offer(byId("rewind").elements[0], [...desk.times.slice(0, -1).entries()].slice(0, view.step + 1));
  for (const id of ["pause", "skip", "finish"]) byId(id).disabled = view.done;
}
