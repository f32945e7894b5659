// What only the instructor's link can do. The server checks the role again.
import { byId, make, offer, onSubmit } from "./dom.js";
import { EventForm } from "./events.js";
import { SPEEDS, call, link, seat } from "./server.js";

/** Starting an exercise works without one being on. A class and a trial have their own pages for that. */
export function wireExercises(desk, receive) {
  const [exercises, { exercise, exam }] = [Object.entries(desk.exercises), byId("another").elements];
  const begin = async (name, isExam) => {
    byId("pace").textContent = "Making the day-ahead plan…";
    receive(await call("/api/exercise", { name, exam: isExam.checked }));
  };
  byId("exercises").replaceChildren(...exercises.map(([name, title]) => make("button", { onclick: () => begin(name, byId("as-exam")) }, title)));
  offer(exercise, exercises);
  const wanted = new URLSearchParams(location.search).get("exercise");
  if (Object.hasOwn(desk.exercises, wanted)) exercise.value = wanted;
  onSubmit(byId("another"), () => begin(exercise.value, exam));
  for (const box of [exam, byId("as-exam")]) box.checked = box.disabled = desk.exams_only;
  for (const part of document.querySelectorAll(".starting")) part.hidden = seat !== null;
  byId("link").parentNode.hidden = !desk.trainee_token;
  byId("link").value = link("/", { token: desk.trainee_token });
  byId("link").onfocus = () => byId("link").select();
  linkPages();
  listEarlier(desk);
}

function linkPages() {
  const to = (text, path, target = "") => make("a", { href: link(path, {}), target }, text);
  for (const row of document.querySelectorAll(".pages")) {
    row.replaceChildren(to("Write an exercise", "/author"), " · ", to("Results", "/results", "_blank"), " · ", to("as CSV", "/results.csv"));
  }
  const back = seat === "trial" ? to("Back to the draft", "/author") : seat && to("Back to the class", "/");
  if (back) byId("role").after(back);
  if (back) back.style.color = "white";
}

function listEarlier({ earlier, notice }) {
  for (const list of document.querySelectorAll(".earlier")) {
    list.hidden = !earlier.length;
    list.lastChild.replaceChildren(...earlier.map(({ name, title, state }) => {
      const href = link(`/attempts/${encodeURIComponent(name)}`);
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
  byId("skip").onclick = () => clock({ to_decision: true });
  byId("finish").onclick = () => clock({ skip_steps: desk.times.length });
  byId("truth").onchange = () => room.render();
  onSubmit(byId("rewind"), () => room.act({ kind: "rewind", number: Number(byId("rewind").elements[0].value) }));
  byId("rewind").elements[0].hidden = byId("rewind").elements[1].hidden = desk.exam;

  const form = new EventForm(byId("inject"));
  form.offer(desk.events);
  onSubmit(byId("inject"), () => room.act({ kind: "inject", event: form.read() }));
  if (new URLSearchParams(location.search).has("exercise")) room.show("Instructor");
}

export function renderInstructor({ desk, view }) {
  byId("kpis").textContent = `So far. ${view.kpis.map((pair) => pair.join(": ")).join(" · ")}`;
  offer(byId("rewind").elements[0], [...desk.times.slice(0, -1).entries()].slice(0, view.step + 1));
  for (const id of ["pause", "skip", "finish"]) byId(id).disabled = view.done;
}
