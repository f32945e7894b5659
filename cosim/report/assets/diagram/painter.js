/** Paints a reading at the screen positions in `view`, and notes what can be pointed at. */
class Painter {
  constructor(picture, reading, view, mode) {
    Object.assign(this, { picture, reading, view, mode, drawing: reading.drawing, targets: [] });
    this.size = clamp(view.spacing / 30, 0.45, 1);
    this.busbars = new Set(this.drawing.branches.slice(this.drawing.line_count).flatMap(({ ends }) => ends));
    this.branches();
    this.buses();
    this.transformers();
    this.breakers();
    this.switches();
    this.findings();
    this.urgentLabels();
    if (mode === "Supply" && this.drawing.infeeds.length > 1) this.letters();
    this.otherLabels();
  }

  branches() {
    const { picture, reading, view, mode } = this;
    this.drawing.branches.forEach(({ ends }, index) => {
      const points = view.routes[index];
      const width = (1.4 + clamp(Math.round(reading.loading_percent[index] / 20) || 0, 0, 6) * 0.6) * this.size;
      if (reading.open.has(index)) picture.stroke("open", points);
      else if (reading.isDead(ends[1])) picture.stroke("dead", points);
      else picture.stroke("line", points, reading.colour(mode, ends[1], index), Math.max(width, 1));
      if (reading.isOverloaded(index)) picture.stroke("overload", points);
      this.targets.push({ kind: "branch", index, points, reach: 5 });
    });
  }

  buses() {
    const { picture, reading, view, mode, size } = this;
    this.drawing.buses.forEach(({ source }, index) => {
      const [[x, y], end] = [view.buses[index], view.barEnds[index]];
      const [colour, dead, breach] = [reading.colour(mode, index), reading.isDead(index), reading.breach(index)];
      const busbar = view.schematic && (source || this.busbars.has(index));
      const overhang = busbar ? 8 * size : 0;
      const points = [[x, y - overhang], [x, end + overhang]];
      if (busbar || end > y) picture.stroke(dead ? "dead" : "line", points, colour, (busbar ? 5 : 2) * size);
      this.targets.push({ kind: "bus", index, points, reach: 8 });
      if (!picture.shows([x, y])) return;
      if (source) picture.add("hollow", grid(x, y, 7));
      else if (dead) picture.add("cross", cross(x, y, 3.5 * size));
      else if (breach) picture.add("breach", triangle(x, y, 6.5 * breach * size));
      else picture.add("dot", circle(x, y, 3.6 * size), colour);
      picture.take(x, y, source ? 7 : 3 * size);
    });
  }

  transformers() {
    const { picture, reading, view, drawing } = this;
    view.transformers.forEach(([x, y], i) => {
      const index = drawing.line_count + i;
      const [[x0, y0], [x1, y1]] = [view.routes[index][0], view.routes[index].at(-1)];
      const length = Math.hypot(x1 - x0, y1 - y0) || 1;
      const r = clamp(length / 5, 3.5, 8);
      const [dx, dy] = [(0.6 * r * (x1 - x0)) / length, (0.6 * r * (y1 - y0)) / length];
      const shape = circle(x - dx, y - dy, r) + circle(x + dx, y + dy, r);
      picture.add("blank", shape);
      picture.add("winding", shape, reading.colour(this.mode, drawing.branches[index].ends[1], index));
      picture.take(x, y, r + Math.abs(dx) - 1, r + Math.abs(dy) - 1);
      this.targets.push({ kind: "branch", index, points: [[x, y]], reach: 1.5 * r });
    });
  }

  switches() {
    const { picture, reading, view, drawing } = this;
    const perBranch = new Uint16Array(drawing.branches.length);
    for (const { branch } of drawing.switches) perBranch[branch]++;
    const plenty = drawing.switches.length > drawing.branches.length / 2;
    const manual = new Set(drawing.manual);
    this.notable = [];
    drawing.switches.forEach(({ level, normal, branch }, index) => {
      const [[x, y], closed, route] = [view.switches[index], reading.closed[index], view.routes[branch]];
      const room = distance(route[0], [route.at(-1)]) / perBranch[branch];
      const rare = level && !manual.has(index) && manual.size > drawing.switches.length / 2;
      const notable = rare || closed !== normal || reading.tags.has(index) || index === view.selectedSwitch;
      if (!picture.shows([x, y]) || (closed && !notable && room < (plenty ? 22 : 14))) return;
      if (closed && !notable && this.breakerPoints.some((point) => distance(point, [[x, y]]) < 10)) return;
      const size = Math.max(this.size, view.spacing > 8 ? 0.8 : 0) * (plenty && closed && !notable ? 0.8 : 1);
      if (closed !== normal) picture.add("moved", circle(x, y, 10 * size));
      picture.add(closed ? "closed" : "hollow", manual.has(index) ? lever(x, y, 4.5 * size) : switchShape(level, x, y, size));
      picture.take(x, y, (closed !== normal ? 8 : 5) * size);
      if (notable) this.notable.push(index);
      this.targets.push({ kind: "switch", index, points: [[x, y]], reach: 10 });
    });
  }

  breakers() {
    const { picture, reading, view } = this;
    this.breakerPoints = [];
    for (const [index, end] of reading.breakers) {
      const route = end ? view.routes[index].toReversed() : view.routes[index];
      const [[x, y], open] = [along(route, 16, index < this.drawing.line_count ? 0.4 : 0.2), reading.out.has(index)];
      if (!picture.shows([x, y])) continue;
      if (open) picture.add("moved", circle(x, y, 9));
      picture.add(open ? "hollow" : "closed", breakerShape(x, y, open ? 5.5 : 5.5 * Math.max(this.size, 0.8)));
      picture.take(x, y, open ? 8 : 5);
      this.breakerPoints.push([x, y]);
      this.targets.push({ kind: "branch", index, points: [[x, y]], reach: 9 });
    }
  }

  /** Faults, lit fault indicators, and the lines that a patrol has found sound. */
  findings() {
    const { picture, reading, view } = this;
    const kinds = [["fault", reading.faults, cross, 5, 0], ["indicator", reading.indicators, bolt, 7, -10], ["patrolled", reading.patrolled, tick, 4, 8]];
    for (const [style, lines, shape, r, dy] of kinds) {
      for (const [x, y] of lines.map(view.middle).filter((point) => picture.shows(point))) {
        picture.add(style, shape(x, y + dy, r));
        picture.take(x, y + dy, 4, r);
      }
    }
  }

  urgentLabels() {
    const { picture, reading, view, drawing } = this;
    for (const index of reading.faults) picture.label(view.middle(index), "Fault", 5, "urgent");
    for (const [index, text] of reading.notes) picture.label(view.middle(index), text, 5, "urgent");
    for (const [index, text] of reading.tags) picture.label(view.switches[index], short(text), 9, "urgent");
    view.transformers.forEach((point, i) => {
      const index = drawing.line_count + i;
      const style = reading.isOverloaded(index) || reading.out.has(index) ? "alarm" : "strong";
      const text = [short(drawing.branches[index].name), reading.loadingText(index)].filter(Boolean).join(": ");
      picture.label(point, text, 10, style) || picture.label(point, reading.loadingText(index), 10, style);
    });
    const lines = [...drawing.branches.keys()].slice(0, drawing.line_count);
    const troubled = lines.filter((i) => reading.isOverloaded(i) || reading.out.has(i));
    troubled.sort((a, b) => reading.loading_percent[b] - reading.loading_percent[a]);
    for (const i of this.apart(troubled, (i) => view.middle(i), 70)) {
      picture.label(view.middle(i), reading.loadingText(i), 5, "alarm");
    }
    const breaches = [...drawing.buses.keys()].filter((i) => reading.breach(i));
    breaches.sort((a, b) => Math.abs(reading.vm_pu[b] - 1) - Math.abs(reading.vm_pu[a] - 1));
    this.labelled = new Set(this.apart(breaches, (i) => view.buses[i], 70));
    for (const i of this.labelled) picture.label(view.buses[i], reading.voltageText(i), 5, "alarm");
  }

  /** The infeed's letter, at busbars, beside open points and then at intervals: colour is not needed. */
  letters() {
    const { picture, reading, view, drawing } = this;
    const openEnds = [...reading.open].flatMap((branch) => drawing.branches[branch].ends);
    const candidates = [...new Set([...this.busbars, ...openEnds, ...drawing.buses.keys()])];
    const usable = candidates.filter((i) => !reading.isDead(i) && !reading.breach(i) && !drawing.buses[i].source);
    const symbols = this.targets.filter(({ points }) => points.length === 1).map(({ points }) => points[0]);
    const near = new Set(symbols.map(([x, y]) => `${Math.round(x / 4)} ${Math.round(y / 4)}`));
    const isClear = ([x, y]) => {
      for (let k = 0; k < 49; k++) {
        if (near.has(`${Math.round(x / 4) + (k % 7) - 3} ${Math.round(y / 4) + Math.floor(k / 7) - 3}`)) return false;
      }
      return true;
    };
    const rowwise = view.schematic && view.spacing > 20;
    const spaced = this.apart(usable, (i) => view.buses[i], rowwise ? 200 : 60, rowwise ? 15 : 60, (i) => {
      const [x, y] = view.buses[i];
      return isClear([x, y]) && picture.isFree(x, y - 6, 5, 0, true) && picture.isFree(x, y + 6, 5, 0, true);
    });
    this.lettered = new Set(spaced);
    for (const index of spaced) {
      const [x, y] = view.buses[index];
      picture.texts.push(...badge(x, y, reading.infeed[index], drawing.colours));
      picture.take(x, y, 5.5);
    }
  }

  otherLabels() {
    const { picture, reading, view, drawing, mode } = this;
    if (view.spacing < 12) return;
    if (mode === "Loading") {
      const lines = [...drawing.branches.keys()].slice(0, drawing.line_count);
      for (const i of lines.filter((i) => !reading.open.has(i) && !reading.isOverloaded(i))) {
        picture.label(view.middle(i), reading.loadingText(i), 5);
      }
      return;
    }
    for (const i of this.notable) picture.label(view.switches[i], short(drawing.switches[i].name), 9, "strong");
    drawing.buses.forEach(({ name, marks, source }, i) => {
      const gap = source || this.busbars.has(i) ? 10 : this.lettered?.has(i) ? 6.5 : 4;
      const write = (text) => picture.label(view.buses[i], text, gap);
      if (mode === "Voltage") this.labelled.has(i) || write(reading.voltageText(i));
      else (marks && write(`${short(name)} ${marks}`)) || write(short(name));
    });
  }

  /** Those of `items` that are in view and not within a box round an earlier one. */
  apart(items, place, width, height = 20, accept = () => true) {
    const kept = [];
    for (const item of items) {
      const [x, y] = place(item);
      const crowded = ([, x0, y0]) => Math.abs(x - x0) < width && Math.abs(y - y0) < height;
      if (this.picture.shows([x, y]) && !kept.some(crowded) && accept(item)) kept.push([item, x, y]);
    }
    return kept.map(([item]) => item);
  }
}
