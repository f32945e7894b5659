/** One picture: shapes of one style share a path, and a label goes only where nothing else is. */
class Picture {
  static LAYERS = "highlight overload open dead line leader dot cross blank winding moved closed hollow breach indicator patrolled fault";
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

  /** Writes beside a symbol of radius `gap`, if there is room. A styled label may cover lines to fit,
   * and an urgent one goes further out rather than be left away. */
  label([x, y], text, gap, style = "") {
    if (!this.shows([x, y]) || this.texts.length > 1500) return false;
    const sides = [[0, -1], [0, 1], [1, -1], [1, 1], [-1, -1], [-1, 1], [1, 0], [-1, 0]];
    const font = `${style ? 700 : 400} 10.5px ${this.font}`;
    if (font !== this.measuring) Picture.ruler.font = this.measuring = font;
    const [rx, ry] = [Picture.ruler.measureText(text).width / 2 + 1, 4.5];
    const tries = style ? [[false, 0], [false, 6], [true, 0], [true, 8]] : [[false, 0]];
    if (style === "urgent") tries.push([true, 14], [true, 22], [true, 32], [true, 44]);
    for (const [overLines, extra] of tries) {
      for (const [sx, sy] of sides) {
        const cx = x + sx * (rx + (sy ? 3 : gap + extra + 3));
        const cy = y + sy * (ry + gap + extra + 2.5);
        const inside = cx > rx && cy > ry && cx + rx < this.width && cy + ry < this.height;
        if (!inside || !this.isFree(cx, cy, rx, ry, overLines)) continue;
        this.take(cx, cy, rx + 2, ry + 1);
        if (extra > 8) this.add("leader", polyline([[x, y], [cx - sx * rx, cy - sy * ry]]));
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
