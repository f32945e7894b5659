// What happens out in the field: planned work, patrols, repairs, crews, indicators and tags.
import { byId, make, refill } from "./dom.js";

const PERMITS = { permit: "Issue the permit", cancel_permit: "Cancel the permit" };
const TASKS = { switch: "switching at", patrol: "patrolling", repair: "repairing" };

export class FieldPanel {
  #room;
  #route = [];

  constructor(room) {
    this.#room = room;
    byId("add-line").onclick = () => this.#setRoute([...this.#route, room.picker.chosen.line]);
    byId("patrol").onclick = async () => {
      if (await this.#order({ patrol: this.#route })) this.#setRoute([]);
      byId("device").focus();
    };
  }

  offerLine() {
    const { picker, view } = this.#room;
    byId("add-line").disabled = view.done || !picker.chosen.line;
    byId("patrol").disabled = view.done || view.automatic || !this.#route.length;
  }

  render() {
    const room = this.#room;
    const { desk, view: { field, diagram, done, automatic } } = room;
    const [branch, named] = [(name) => room.place("branch", name), (index) => desk.drawing.branches[index].name];
    const section = (title, items) => (items.length ? [make("h3", {}, title), make("ul", {}, ...items.map((parts) => make("li", {}, ...parts)))] : []);
    const row = (title, names) => (names.length ? [make("h3", {}, title), make("p", {}, ...names.flatMap((name) => [", ", branch(name)]).slice(1))] : []);

    refill(byId("work"), field.work.flatMap(({ line, text, next }) => {
      const onclick = () => room.order({ kind: next, switch: line }).then((answers) => answers && byId("work").append(...answers));
      const button = next ? [make("button", { id: `permit ${line}`, disabled: done, onclick }, PERMITS[next])] : [];
      return [make("h3", {}, "Work on ", branch(line)), make("p", {}, text), ...button];
    }));

    const repair = (name) => {
      const button = make("button", { id: `repair ${name}`, disabled: done || automatic, onclick: () => this.#order({ repair: [name] }) }, `Repair ${name}`);
      return field.repairing.includes(name) ? [": repair ordered"] : desk.ordered_repairs ? [" ", button] : [];
    };
    const crew = ({ task, branch: name, travelling }, at) => [
      `Crew ${at + 1}: `,
      task === "free" ? `free, at ${name ? "" : "the depot"}` : travelling ? `on its way to ${task} ` : `${TASKS[task]} `,
      name && branch(name),
    ];
    const isSwitch = (name) => desk.drawing.switches.some((item) => item.name === name);
    refill(byId("findings"), [
      ...section("Located faults", (diagram.faults ?? []).map(named).map((name) => [branch(name), ...repair(name)])),
      ...section("Crews", field.crews.map(crew)),
      ...section("Switching under way", field.under_way.map((text) => [text])),
      ...row("Fault indicators lit", (diagram.indicators ?? []).map(named)),
      ...row("Still to patrol", field.patrolling),
      ...row("Patrolled, no fault", (diagram.patrolled ?? []).map(named)),
      ...row("Earthed", field.earthed),
      ...section("Tags", field.tags.map(([name, by]) => [room.place(isSwitch(name) ? "switch" : "branch", name), ` by ${by}`])),
    ]);
  }

  #order(command) {
    return this.#room.act({ kind: "order", command, keep_setpoints: true });
  }

  #setRoute(lines) {
    this.#route = [...new Set(lines)];
    refill(byId("route"), this.#route.map((name) => {
      const onclick = () => this.#setRoute(this.#route.filter((other) => other !== name));
      return make("li", {}, make("button", { className: "plain", ariaLabel: `Remove ${name}`, onclick }, "✕"), name);
    }));
    this.offerLine();
  }
}
