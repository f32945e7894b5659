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
