"use strict";
/**
 * The one-line diagram. It needs diagram.css and nothing else.
 *
 *   const diagram = new OneLine(element, drawing, { onSelect: ({ kind, index, name }) => ... });
 *   diagram.update(state);          // `drawing` and `state` come from cosim.report.diagram
 *   diagram.reveal("switch", name); // bring a "bus", "branch" or "switch" into view and select it
 *   diagram.locate("switch", name); // where it is in the window, as { x, y }
 *
 * `onSelect` is called on a click or Enter. Each picture is painted afresh in screen pixels, so symbols
 * keep their size, and labels and closed switches appear as zooming makes room for them.
 */
const OneLine = (() => {
  const GREY = "#8b95a1";
  const SHADES = ["#9fb3c8", "#56a0d3", "#0060a0", "#e69f00", "#b3261e"];
  const LOADING_STEPS = [0.4, 0.6, 0.8, 1];
  const KEYS = "Drag or arrows: pan. Wheel (after a click), + and −: zoom. 0: fit. /: search. " +
    "N and P: next and previous switch. Enter: select.";

  // Shapes, as SVG path data round a point.
  const at = (x, y) => `M${x.toFixed(1)} ${y.toFixed(1)}`;
  const circle = (x, y, r) => `${at(x - r, y)}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
  const square = (x, y, r) => `${at(x - r, y - r)}h${2 * r}v${2 * r}h${-2 * r}z`;
  const diamond = (x, y, r) => `${at(x - r, y)}l${r} ${-r}l${r} ${r}l${-r} ${r}z`;
  const slab = (x, y, r) => `${at(x - r / 2, y - r)}h${r}v${2 * r}h${-r}z`;
  const cross = (x, y, r) => `${at(x - r, y - r)}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`;
  const triangle = (x, y, r) => `${at(x, y - r)}l${r} ${1.7 * r}h${-2 * r}z`;
  const grid = (x, y, r) => square(x, y, r) + cross(x, y, r) + diamond(x, y, r);
  const polyline = (points) => points.map(([x, y], i) => (i ? "L" : "M") + at(x, y).slice(1)).join("");
  const switchShape = (level, x, y, size) =>
    level === 1 ? diamond(x, y, 7.5 * size) : (level === 2 ? square : slab)(x, y, 4.5 * size);

  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  const pairs = (flat) => Array.from({ length: flat.length / 2 }, (_, i) => [flat[2 * i], flat[2 * i + 1]]);
  const letter = (n) => (n < 26 ? "" : letter(Math.floor(n / 26) - 1)) + String.fromCharCode(65 + (n % 26));
  const short = (name) => (name.length > 26 ? `${name.slice(0, 25)}…` : name);
  const counted = (n, one, many) => (n ? `${n} ${n === 1 ? one : many}` : "");

  function svg(tag, attributes, text = "") {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.textContent = text;
    return node;
  }

  /** An infeed's letter on a disc of its colour. */
  function badge(x, y, infeed, colours) {
    const color = colours[infeed % colours.length];
    const [red, green] = [1, 3].map((at) => parseInt(color.slice(at, at + 2), 16));
    const style = red + 2 * green > 400 ? "letter dark" : "letter";
    return [
      svg("path", { class: "dot", color, d: circle(x, y, infeed < 26 ? 6.5 : 8.5) }),
      svg("text", { x, y: y + 3.3, class: style }, letter(infeed)),
    ];
  }

  function distance([x, y], points) {
    let least = Math.hypot(x - points[0][0], y - points[0][1]);
    for (let i = 1; i < points.length; i++) {
      const [[x0, y0], [x1, y1]] = [points[i - 1], points[i]];
      const [dx, dy] = [x1 - x0, y1 - y0];
      const share = clamp(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1), 0, 1);
      least = Math.min(least, Math.hypot(x - x0 - share * dx, y - y0 - share * dy));
    }
    return least;
  }

  /** One picture: shapes of one style share a path, and a label goes only where nothing else is. */
  class Picture {
    static LAYERS = "highlight overload open dead line dot cross blank winding moved closed hollow breach";
    static CELL = 2;
    static LINE = 1;
    static SOLID = 2;
    static ruler = document.createElement("canvas").getContext("2d");

    constructor(width, height, font) {
      Object.assign(this, { width, height, font, paths: new Map(), texts: [] });
      this.columns = Math.ceil(width / Picture.CELL) + 1;
      this.taken = new Uint8Array(this.columns * (Math.ceil(height / Picture.CELL) + 1));
    }

    shows([x, y]) {
      return x > -10 && y > -10 && x < this.width + 10 && y < this.height + 10;
    }

    add(style, data, colour = "", width = "") {
      const key = `${style}|${colour}|${width}`;
      this.paths.set(key, (this.paths.get(key) ?? "") + data);
    }

    stroke(style, points, colour, width) {
      for (let i = 1; i < points.length; i++) {
        const piece = this.#clipped(points[i - 1], points[i]);
        if (!piece) continue;
        this.add(style, polyline(piece), colour, width);
        const [[x0, y0], [x1, y1]] = piece;
        const steps = Math.ceil(Math.hypot(x1 - x0, y1 - y0) / Picture.CELL) || 1;
        for (let k = 0; k <= steps; k++) {
          this.taken[this.#cell(x0 + ((x1 - x0) * k) / steps, y0 + ((y1 - y0) * k) / steps)] ||= Picture.LINE;
        }
      }
    }

    take(x, y, rx, ry = rx) {
      for (const [from, to] of this.#rows(x, y, rx, ry)) this.taken.fill(Picture.SOLID, from, to + 1);
    }

    isFree(x, y, rx, ry, overLines) {
      for (const [from, to] of this.#rows(x, y, rx, ry)) {
        for (let cell = from; cell <= to; cell++) if (this.taken[cell] > (overLines ? Picture.LINE : 0)) return false;
      }
      return true;
    }

    /** Writes beside a symbol of radius `gap`, if there is room. A styled label may cover lines to fit. */
    label([x, y], text, gap, style = "") {
      if (!this.shows([x, y]) || this.texts.length > 1500) return false;
      const sides = [[0, -1], [0, 1], [1, -1], [1, 1], [-1, -1], [-1, 1], [1, 0], [-1, 0]];
      const font = `${style ? 700 : 400} 10.5px ${this.font}`;
      if (font !== this.measuring) Picture.ruler.font = this.measuring = font;
      const [rx, ry] = [Picture.ruler.measureText(text).width / 2 + 1, 4.5];
      for (const [overLines, extra] of style ? [[false, 0], [false, 6], [true, 0], [true, 8]] : [[false, 0]]) {
        for (const [sx, sy] of sides) {
          const cx = x + sx * (rx + (sy ? 3 : gap + extra + 3));
          const cy = y + sy * (ry + gap + extra + 2.5);
          const inside = cx > rx && cy > ry && cx + rx < this.width && cy + ry < this.height;
          if (!inside || !this.isFree(cx, cy, rx, ry, overLines)) continue;
          this.take(cx, cy, rx + 2, ry + 1);
          this.texts.push(svg("text", { x: cx - rx + 1, y: cy + 3.7, class: style }, text));
          return true;
        }
      }
      return false;
    }

    nodes() {
      const order = Picture.LAYERS.split(" ");
      const paths = [...this.paths].map(([key, d]) => [...key.split("|"), d]);
      paths.sort((a, b) => order.indexOf(a[0]) - order.indexOf(b[0]));
      const path = ([style, color, width, d]) =>
        svg("path", { class: style, d, ...(color && { color }), ...(width && { "stroke-width": width }) });
      return [...paths.map(path), ...this.texts];
    }

    #cell(x, y) {
      const [column, row] = [clamp(x, 0, this.width) / Picture.CELL, clamp(y, 0, this.height) / Picture.CELL];
      return Math.floor(row) * this.columns + Math.floor(column);
    }

    *#rows(x, y, rx, ry) {
      const first = this.#cell(x - rx, y - ry);
      const span = this.#cell(x + rx, y - ry) - first;
      const last = this.#cell(x - rx, y + ry);
      for (let from = first; from <= last; from += this.columns) yield [from, from + span];
    }

    /** The part of a segment that is in view (Liang and Barsky), or null. */
    #clipped([x, y], [x1, y1]) {
      const [dx, dy] = [x1 - x, y1 - y];
      let [enter, leave] = [0, 1];
      for (const [p, q] of [[-dx, x], [dx, this.width - x], [-dy, y], [dy, this.height - y]]) {
        if (p < 0) enter = Math.max(enter, q / p);
        else if (p > 0) leave = Math.min(leave, q / p);
        else if (q < 0) return null;
      }
      return enter > leave ? null : [enter, leave].map((share) => [x + share * dx, y + share * dy]);
    }
  }

  /** What a state means for each element, and the words for it. */
  class Reading {
    constructor(drawing, state) {
      Object.assign(this, { drawing, vm_pu: [], loading_percent: [], outages: [] }, state);
      this.tags = new Map(state.tags);
      this.out = new Set(this.outages);
      this.open = new Set(this.outages);
      drawing.switches.forEach(({ branch }, i) => this.closed[i] || this.open.add(branch));
    }

    isDead(bus) {
      return this.infeed[bus] < 0;
    }

    /** -1 below the band, 1 above it, otherwise 0. */
    breach(bus) {
      const [voltage, { vm_min_pu, vm_max_pu }] = [this.vm_pu[bus], this.drawing.limits];
      if (voltage == null || this.drawing.buses[bus].source) return 0;
      return voltage < vm_min_pu ? -1 : voltage > vm_max_pu ? 1 : 0;
    }

    limit(branch) {
      const { limits, line_count } = this.drawing;
      return branch < line_count ? limits.line_loading_percent : limits.transformer_loading_percent;
    }

    isOverloaded(branch) {
      return this.loading_percent[branch] > this.limit(branch);
    }

    loadingText(branch) {
      const loading = this.loading_percent[branch];
      if (this.out.has(branch)) return "out of service";
      if (loading == null) return "";
      return this.isOverloaded(branch) ? `▲ ${loading.toFixed(1)} %` : `${loading.toFixed(0)} %`;
    }

    voltageText(bus, decimals = 3) {
      return ["▼ ", "", "▲ "][this.breach(bus) + 1] + (this.vm_pu[bus]?.toFixed(decimals) ?? "");
    }

    /** Supplying infeed, distance from 1 pu, or loading, as a colour. A bus has no `branch`. */
    colour(mode, bus, branch) {
      const { colours, limits } = this.drawing;
      if (this.isDead(bus)) return GREY;
      if (mode === "Supply" && branch === undefined && this.drawing.buses[bus].source) return "#47515e";
      if (mode === "Supply") return colours[this.infeed[bus] % colours.length];
      const value = mode === "Voltage" ? this.vm_pu[bus] : this.loading_percent[branch];
      if (value == null) return GREY;
      const edge = value < 1 ? (limits.vm_min_pu ?? 0.9) : (limits.vm_max_pu ?? 1.1);
      let share = mode === "Voltage" ? Math.abs((value - 1) / (edge - 1)) : value / (this.limit(branch) ?? 100);
      if (mode === "Voltage") share = this.breach(bus) ? Infinity : Math.min(share, 1);
      return SHADES[LOADING_STEPS.filter((step) => share > step).length];
    }

    summary() {
      const { buses, branches, switches } = this.drawing;
      const count = (list, test) => list.filter((_, i) => test(i)).length;
      const alarms = [
        counted(count(branches, (i) => this.isOverloaded(i)), "overload", "overloads"),
        counted(count(buses, (i) => this.breach(i)), "bus outside the band", "buses outside the band"),
        counted(count(buses, (i) => this.isDead(i)), "dead bus", "dead buses"),
      ].filter(Boolean);
      const voltages = this.vm_pu.filter((value) => value != null).sort((a, b) => a - b);
      const moved = count(switches, (i) => this.closed[i] !== switches[i].normal);
      const facts = [
        voltages.length && `${voltages[0].toFixed(3)} to ${voltages.at(-1).toFixed(3)} pu`,
        counted(moved, "switch off normal", "switches off normal"),
      ];
      return { alarm: alarms.length > 0, text: [...alarms, ...facts].filter(Boolean).join(" · ") };
    }

    describe({ kind, index }) {
      const { buses, branches, switches, infeeds, line_count } = this.drawing;
      const supply = (bus) =>
        this.isDead(bus) ? "dead" : `fed by ${infeeds[this.infeed[bus]]} (${letter(this.infeed[bus])})`;
      const sides = (branch) => branches[branch].ends.map((bus) => `Bus ${buses[bus].name}: ${supply(bus)}`);
      const loading = (branch) => this.loadingText(branch) && `Loading: ${this.loadingText(branch)}`;
      const position = (closed) => (closed ? "closed" : "open");
      let lines;
      if (kind === "bus") {
        const voltage = this.vm_pu[index] != null && `${this.voltageText(index, 4)} pu`;
        lines = [`Bus ${buses[index].name}: ${supply(index)}`, voltage, ...buses[index].about];
      } else if (kind === "branch") {
        const { name, about } = branches[index];
        const title = `${index < line_count ? "Line" : "Transformer"} ${name}`;
        lines = [title + (this.open.has(index) ? ": open" : ""), loading(index), about, ...sides(index)];
      } else {
        const { name, level, normal, branch } = switches[index];
        const role = `${level ? `Level ${"I".repeat(level)}` : "Not operated"}, normally ${position(normal)}`;
        const title = `Switch ${name}: ${position(this.closed[index])}`;
        lines = [title, this.tags.get(index), role, loading(branch), ...sides(branch)];
      }
      return lines.filter(Boolean).join("\n");
    }
  }

  /** Paints a reading at the screen positions in `view`, and notes what can be pointed at. */
  class Painter {
    constructor(picture, reading, view, mode) {
      Object.assign(this, { picture, reading, view, mode, drawing: reading.drawing, targets: [] });
      this.size = clamp(view.spacing / 30, 0.45, 1);
      this.busbars = new Set(this.drawing.branches.slice(this.drawing.line_count).flatMap(({ ends }) => ends));
      this.branches();
      this.buses();
      this.transformers();
      this.switches();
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
      this.notable = [];
      drawing.switches.forEach(({ level, normal, branch }, index) => {
        const [[x, y], closed, route] = [view.switches[index], reading.closed[index], view.routes[branch]];
        const room = distance(route[0], [route.at(-1)]) / perBranch[branch];
        const notable = closed !== normal || reading.tags.has(index) || index === view.selectedSwitch;
        if (!picture.shows([x, y]) || (closed && !notable && room < (plenty ? 22 : 14))) return;
        const size = Math.max(this.size, view.spacing > 8 ? 0.8 : 0) * (plenty && closed && !notable ? 0.8 : 1);
        if (closed !== normal) picture.add("moved", circle(x, y, 10 * size));
        picture.add(closed ? "closed" : "hollow", switchShape(level, x, y, size));
        picture.take(x, y, (closed !== normal ? 8 : 5) * size);
        if (notable) this.notable.push(index);
        this.targets.push({ kind: "switch", index, points: [[x, y]], reach: 10 });
      });
    }

    urgentLabels() {
      const { picture, reading, view, drawing } = this;
      for (const [index, text] of reading.tags) picture.label(view.switches[index], short(text), 9, "alarm");
      view.transformers.forEach((point, i) => {
        const index = drawing.line_count + i;
        const style = reading.isOverloaded(index) || reading.out.has(index) ? "alarm" : "strong";
        const text = `${short(drawing.branches[index].name)}\u2002${reading.loadingText(index)}`.trim();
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

  /** Pan and zoom over one layout. The columns of a schematic stretch to use the width. */
  class Camera {
    constructor(layout) {
      this.schematic = layout.schematic;
      this.barEnds = layout.bar_ends;
      for (const part of ["buses", "switches", "transformers"]) this[part] = pairs(layout[part]);
      this.routes = layout.routes.map(pairs);
      const all = [...this.buses, ...this.routes.flat()];
      const extreme = (pick, axis) => all.reduce((best, point) => pick(best, point[axis]), all[0][axis]);
      this.low = [0, 1].map((axis) => extreme(Math.min, axis));
      this.span = [0, 1].map((axis) => extreme(Math.max, axis) - this.low[axis]);
      const lengths = this.routes.map((route) => distance(route[0], [route.at(-1)])).sort((a, b) => a - b);
      this.typical = this.schematic ? 1 : lengths[lengths.length >> 1] || 10;
      this.fit();
    }

    fit() {
      this.zoom = 1;
      this.centre = this.low.map((low, axis) => low + this.span[axis] / 2);
    }

    /** Pixels for a unit of x and of y. */
    get scale() {
      const [x, y] = this.size.map((pixels, axis) => Math.max(pixels - [90, 56][axis], 1) / (this.span[axis] || 1e-9));
      if (!this.schematic) return [0, 1].map(() => Math.min(x, y) * this.zoom);
      const [column, row] = [Math.min(x, 130), Math.min(y, 56, 1.5 * x)];
      const natural = Math.min(column, 2 * row) * this.zoom;
      return [Math.max(column, natural), Math.max(row, Math.min(row * this.zoom, natural / 1.5))];
    }

    /** The usual distance between neighbouring buses, in pixels. */
    get spacing() {
      const [x, y] = this.scale;
      return this.typical * Math.min(x, 1.5 * y);
    }

    pan(dx, dy) {
      const scale = this.scale;
      const moved = (value, axis) => value - [dx, dy][axis] / scale[axis];
      this.centre = this.centre.map(moved).map((value, i) => clamp(value, this.low[i], this.low[i] + this.span[i]));
    }

    magnify(factor, point = this.size.map((pixels) => pixels / 2)) {
      if (factor > 1 && this.spacing > 2500) return;
      const before = this.scale;
      this.zoom = Math.max(1, this.zoom * factor);
      if (this.zoom === 1) return this.fit();
      const after = this.scale;
      this.pan(...point.map((value, axis) => (value - this.size[axis] / 2) * (1 - after[axis] / before[axis])));
    }

    view() {
      const [[sx, sy], [cx, cy], [width, height]] = [this.scale, this.centre, this.size];
      const place = ([x, y]) => [(x - cx) * sx + width / 2, (y - cy) * sy + height / 2];
      const routes = this.routes.map((route) => route.map(place));
      const middle = (i) => {
        const [a, b] = routes[i].slice((routes[i].length >> 1) - 1);
        return [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];
      };
      return {
        routes,
        middle,
        schematic: this.schematic,
        spacing: this.spacing,
        buses: this.buses.map(place),
        barEnds: this.barEnds.map((y) => place([0, y])[1]),
        switches: this.switches.map(place),
        transformers: this.transformers.map(place),
      };
    }
  }

  function legend(drawing, mode) {
    const entry = (text, ...shapes) => {
      const [item, icon] = [document.createElement("span"), svg("svg", { viewBox: "-10 -9 20 18" })];
      icon.append(...shapes);
      item.append(...(shapes.length ? [icon] : []), text);
      return item;
    };
    const path = (style, d, color = GREY) => svg("path", { class: style, d, color, "stroke-width": style === "line" ? 4 : 1 });
    const dash = "M-9 0h18";
    const infeed = (name, i) => entry(short(name), ...badge(0, 0, i, drawing.colours));
    const bands = ["to 40 %", "to 60 %", "to 80 %", "to 100 %", "beyond"];
    const colours = mode === "Supply"
      ? drawing.infeeds.slice(0, 8).map(infeed)
      : [entry(mode === "Voltage" ? "Share of the way from 1 pu to the limit:" : "Share of the limit:"),
        ...bands.map((text, i) => entry(text, path("line", dash, SHADES[i])))];
    if (mode === "Supply" && drawing.infeeds.length > 8) colours.push(entry(`and ${drawing.infeeds.length - 8} more`));
    const levels = [[1, "Level I"], [2, "Level II"], [null, "Not operated"]]
      .filter(([level]) => drawing.switches.some((item) => item.level === level))
      .map(([level, text]) => entry(text, path("closed", switchShape(level, 0, 0, 1))));
    const positions = [
      entry("Open", path("open", dash), path("hollow", square(0, 0, 4.5))),
      entry("Off normal", path("moved", circle(0, 0, 8))),
    ];
    const violations = [
      entry("Overload", path("overload", dash), path("line", dash)),
      entry("Voltage low", path("breach", triangle(0, 0, -6))),
      entry("high", path("breach", triangle(0, 0, 6))),
    ];
    return [
      ...colours,
      ...levels,
      ...(levels.length ? positions : []),
      entry("Dead", path("dead", dash), path("cross", cross(0, 0, 3.5))),
      ...("vm_min_pu" in drawing.limits ? violations : []),
      entry("Width: loading"),
      ...(drawing.buses.some(({ marks }) => marks.includes("ES")) ? [entry("ES: storage")] : []),
    ];
  }

  return class OneLine {
    #drawing; #onSelect; #parts; #camera; #reading; #painter; #selected; #pending;

    constructor(element, drawing, { onSelect } = {}) {
      [this.#drawing, this.#onSelect] = [drawing, onSelect];
      element.classList.add("oneline");
      element.innerHTML = `<div class="tools"><span class="status"></span>
        <input type="search" placeholder="Find bus, line or switch" aria-label="Find bus, line or switch">
        <select class="mode" aria-label="Colours and labels">
          <option>Supply</option><option>Voltage</option><option>Loading</option></select>
        <select class="layout" aria-label="Layout"></select>
        <button class="out" aria-label="Zoom out">−</button><button class="in" aria-label="Zoom in">+</button>
        <button class="fit">Fit</button><button class="help" aria-label="Keys">?</button></div>
        <div class="stage"><svg tabindex="0" role="application" aria-label="One-line diagram. ${KEYS}"></svg>
        <div class="tip" role="status"></div></div><div class="legend"></div>`;
      const names = ["status", "mode", "layout", "out", "in", "fit", "help", "stage", "tip", "legend"];
      const parts = Object.fromEntries(names.map((name) => [name, element.querySelector(`.${name}`)]));
      this.#parts = { ...parts, search: element.querySelector("input"), canvas: element.querySelector("svg") };
      parts.layout.append(...drawing.layouts.map(({ name }) => new Option(name)));
      parts.layout.hidden = drawing.layouts.length < 2;
      parts.legend.append(...legend(drawing, "Supply"));
      this.#camera = new Camera(drawing.layouts[0]);
      this.#wireTools();
      this.#wirePointer();
      this.#wireKeys();
      new ResizeObserver(() => this.#paintSoon()).observe(parts.stage);
    }

    update(state) {
      this.#reading = new Reading(this.#drawing, state);
      const { text, alarm } = this.#reading.summary();
      this.#parts.status.textContent = this.#parts.status.title = text;
      this.#parts.status.classList.toggle("alarm", alarm);
      this.#paint();
    }

    reveal(kind, name) {
      this.#goTo(this.#named(kind, name));
    }

    locate(kind, name) {
      const [[x, y], box] = [this.#point(this.#named(kind, name)), this.#parts.canvas.getBoundingClientRect()];
      return { x: box.left + x, y: box.top + y };
    }

    #list(kind) {
      return this.#drawing[{ bus: "buses", branch: "branches", switch: "switches" }[kind]];
    }

    #named(kind, name) {
      const index = this.#list(kind).findIndex((item) => item.name === name);
      if (index < 0) throw new RangeError(`No ${kind} is called ${name}`);
      return { kind, index };
    }

    #point({ kind, index }, view = this.#camera.view()) {
      if (kind !== "branch") return view[kind === "bus" ? "buses" : "switches"][index];
      return view.transformers[index - this.#drawing.line_count] ?? view.middle(index);
    }

    #goTo(target) {
      const camera = this.#camera;
      for (let tries = 0; camera.spacing < 36 && tries < 60; tries++) camera.magnify(1.25);
      const [x, y] = this.#point(target);
      if (camera.zoom > 1) camera.pan(camera.size[0] / 2 - x, camera.size[1] / 2 - y);
      this.#selected = target;
      this.#paint();
    }

    #paintSoon() {
      this.#pending ||= requestAnimationFrame(() => this.#paint());
    }

    #paint() {
      this.#pending = cancelAnimationFrame(this.#pending);
      const { stage, canvas, mode } = this.#parts;
      this.#camera.size = [stage.clientWidth, stage.clientHeight];
      if (!this.#reading) return;
      const picture = new Picture(...this.#camera.size, getComputedStyle(stage).fontFamily);
      const selectedSwitch = this.#selected?.kind === "switch" ? this.#selected.index : -1;
      this.#painter = new Painter(picture, this.#reading, { ...this.#camera.view(), selectedSwitch }, mode.value);
      canvas.replaceChildren(svg("path", { class: "highlight" }), ...picture.nodes());
      this.#explain(this.#selected);
    }

    /** Highlights an element, a switch with its whole branch, and shows its tooltip. */
    #explain(target) {
      if (!this.#painter) return;
      const [{ tip, canvas }, { view, picture }] = [this.#parts, this.#painter];
      const point = target && (target.pointer ?? this.#point(target, view));
      const text = target && picture.shows(point) ? this.#reading.describe(target) : "";
      if (tip.textContent !== text) tip.textContent = text;
      canvas.firstChild.setAttribute("d", "");
      if (!target) return;
      const branch = target.kind === "switch" ? this.#drawing.switches[target.index].branch : target.index;
      const route = target.kind === "bus" ? "" : polyline(view.routes[branch]);
      canvas.firstChild.setAttribute("d", route + (target.kind === "branch" ? "" : circle(...this.#point(target, view), 7)));
      const beside = (value, size, room) => Math.max(0, value + 16 + size < room ? value + 16 : value - 16 - size);
      tip.style.left = `${beside(point[0], tip.offsetWidth, picture.width)}px`;
      tip.style.top = `${beside(point[1], tip.offsetHeight, picture.height)}px`;
    }

    #under(pointer) {
      let [best, most] = [null, 0];
      for (const { kind, index, points, reach } of this.#painter?.targets ?? []) {
        const margin = reach - distance(pointer, points);
        if (margin > most) [best, most] = [{ kind, index }, margin];
      }
      return best;
    }

    #choose(target) {
      this.#selected = target;
      this.#paint();
      if (target) this.#onSelect?.({ ...target, name: this.#list(target.kind)[target.index].name });
    }

    #move(action) {
      action(this.#camera);
      this.#paintSoon();
    }

    #wireTools() {
      const parts = this.#parts;
      parts.in.onclick = () => this.#move((camera) => camera.magnify(1.5));
      parts.out.onclick = () => this.#move((camera) => camera.magnify(1 / 1.5));
      parts.fit.onclick = () => this.#move((camera) => camera.fit());
      parts.help.onclick = () => {
        parts.tip.textContent = `Keys\n${KEYS.replaceAll(". ", "\n").slice(0, -1)}`;
        parts.tip.style.left = `${Math.max(0, parts.stage.clientWidth - parts.tip.offsetWidth - 6)}px`;
        parts.tip.style.top = "6px";
      };
      parts.mode.onchange = () => {
        parts.legend.replaceChildren(...legend(this.#drawing, parts.mode.value));
        this.#paint();
      };
      parts.layout.onchange = () => {
        this.#camera = new Camera(this.#drawing.layouts[parts.layout.selectedIndex]);
        this.#paint();
      };
      let found = [];
      parts.search.oninput = () => {
        found = this.#matches(parts.search.value.trim().toLowerCase());
        parts.search.ariaInvalid = Boolean(parts.search.value.trim()) && !found.length;
        if (found.length) this.#goTo(found[0]);
        else this.#choose(null);
      };
      parts.search.onkeydown = ({ key }) => {
        if (key === "ArrowDown" && found.length) {
          found.push(found.shift());
          this.#goTo(found[0]);
        } else if (key === "Enter") parts.canvas.focus();
      };
    }

    /** Whole names first, then those that contain the text. */
    #matches(text) {
      const all = ["switch", "bus", "branch"].flatMap((kind) =>
        this.#list(kind).map(({ name }, index) => ({ kind, index, name: name.toLowerCase() })));
      const found = text ? all.filter(({ name }) => name.includes(text)) : [];
      return found.sort((a, b) => a.name.length - b.name.length).map(({ kind, index }) => ({ kind, index }));
    }

    #wirePointer() {
      const { canvas } = this.#parts;
      const local = ({ clientX, clientY }) => {
        const box = canvas.getBoundingClientRect();
        return [clientX - box.left, clientY - box.top];
      };
      let drag = null;
      canvas.onpointerdown = (event) => {
        if (event.button) return;
        drag = { last: local(event), moved: false };
        canvas.setPointerCapture(event.pointerId);
      };
      canvas.onpointermove = (event) => {
        const pointer = local(event);
        if (!drag) {
          const target = this.#under(pointer);
          canvas.classList.toggle("pointing", Boolean(target));
          this.#explain(target ? { ...target, pointer } : this.#selected);
        } else if (drag.moved || distance(pointer, [drag.last]) > 4) {
          this.#move((camera) => camera.pan(pointer[0] - drag.last[0], pointer[1] - drag.last[1]));
          drag = { last: pointer, moved: true };
        }
      };
      canvas.onpointerup = (event) => {
        const clicked = drag && !drag.moved;
        drag = null;
        if (clicked) this.#choose(this.#under(local(event)));
      };
      canvas.onpointercancel = () => (drag = null);
      canvas.onpointerleave = () => this.#explain(this.#selected);
      const zoom = (event) => {
        // Until the diagram is clicked, the wheel scrolls the page past it.
        if (document.activeElement !== canvas && !event.ctrlKey) return;
        event.preventDefault();
        this.#move((camera) => camera.magnify(Math.exp(-clamp(event.deltaY, -60, 60) / 250), local(event)));
      };
      canvas.addEventListener("wheel", zoom, { passive: false });
    }

    #wireKeys() {
      const step = (by) => {
        const count = this.#drawing.switches.length;
        const from = this.#selected?.kind === "switch" ? this.#selected.index : by > 0 ? -1 : 0;
        if (count) this.#goTo({ kind: "switch", index: (from + by + count) % count });
      };
      const pan = (dx, dy) => () => this.#move((camera) => camera.pan(dx, dy));
      const { canvas, search, fit, out, in: zoomIn, help } = this.#parts;
      const actions = {
        arrowleft: pan(60, 0), arrowright: pan(-60, 0), arrowup: pan(0, 60), arrowdown: pan(0, -60),
        "+": zoomIn.onclick, "=": zoomIn.onclick, "-": out.onclick, 0: fit.onclick, "?": help.onclick,
        n: () => step(1),
        p: () => step(-1),
        "/": () => search.select(),
        enter: () => this.#choose(this.#selected),
        escape: () => this.#choose(null),
      };
      canvas.addEventListener("keydown", (event) => {
        const action = actions[event.key.toLowerCase()];
        if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
        event.preventDefault();
        action();
      });
    }
  };
})();
