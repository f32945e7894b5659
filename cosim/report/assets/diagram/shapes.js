// Colours, shapes and geometry that the parts of the diagram share.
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
const bolt = (x, y, r) => `${at(x + 0.5 * r, y - r)}l${-1.1 * r} ${1.15 * r}h${0.55 * r}l${-0.45 * r} ${0.85 * r}l${1.1 * r} ${-1.2 * r}h${-0.55 * r}z`;
const tick = (x, y, r) => `${at(x - r, y)}l${0.7 * r} ${0.8 * r}l${1.3 * r} ${-1.7 * r}`;
const breakerShape = (x, y, r) => `${at(x - r, y)}l${r / 2} ${-r}h${r}l${r / 2} ${r}l${-r / 2} ${r}h${-r}z`;
const lever = (x, y, r) => `${circle(x, y, r)}${at(x + 0.7 * r, y - 0.7 * r)}l${r} ${-r}l1 1l${-r} ${r}z`;
const grid = (x, y, r) => square(x, y, r) + cross(x, y, r) + diamond(x, y, r);
const polyline = (points) => points.map(([x, y], i) => (i ? "L" : "M") + at(x, y).slice(1)).join("");
const switchShape = (level, x, y, size) =>
  level === 1 ? diamond(x, y, 7.5 * size) : (level === 2 ? square : slab)(x, y, 4.5 * size);

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const pairs = (flat) => Array.from({ length: flat.length / 2 }, (_, i) => [flat[2 * i], flat[2 * i + 1]]);
const letter = (n) => (n < 26 ? "" : letter(Math.floor(n / 26) - 1)) + String.fromCharCode(65 + (n % 26));
const short = (name) => (name.length > 26 ? `${name.slice(0, 25)}…` : name);
const titled = (kind, name) => (name.toLowerCase().includes(kind.toLowerCase()) ? name : `${kind} ${name}`);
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

/** The point so many pixels along a route, but no further than a share of its length. */
function along(points, pixels, share) {
  const lengths = points.slice(1).map((point, i) => distance(point, [points[i]]));
  let left = Math.min(pixels, share * lengths.reduce((sum, length) => sum + length, 0));
  for (const [i, length] of lengths.entries()) {
    if (left < length) return points[i].map((value, axis) => value + ((points[i + 1][axis] - value) * left) / length);
    left -= length;
  }
  return points.at(-1);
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
