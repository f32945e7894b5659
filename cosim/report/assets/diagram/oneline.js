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
class OneLine {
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

  /** The words of its tooltip. */
  describe(kind, name) {
    return this.#reading.describe(this.#named(kind, name));
  }

  deselect() {
    this.#choose(null);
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
}
