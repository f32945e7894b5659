/** The entries that explain the symbols and colours of a mode. */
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
    : [entry(mode === "Voltage" ? "Share of the way from mid-band to its limit:" : "Share of the limit:"),
      ...bands.map((text, i) => entry(text, path("line", dash, SHADES[i])))];
  if (mode === "Supply" && drawing.infeeds.length > 8) colours.push(entry(`and ${drawing.infeeds.length - 8} more`));
  const levels = [[1, "Level I"], [2, "Level II"], [null, "Not operated"]]
    .filter(([level]) => drawing.switches.some((item) => item.level === level))
    .map(([level, text]) => entry(text, path("closed", switchShape(level, 0, 0, 1))));
  const positions = [
    entry("Open", path("open", dash), path("hollow", square(0, 0, 4.5))),
    entry("Off normal", path("moved", circle(0, 0, 8))),
  ];
  const equipment = [
    entry("Breaker", path("closed", breakerShape(0, 0, 5.5))),
    ...(drawing.manual?.length ? [entry("Manual", path("closed", lever(0, 0, 4.5)))] : []),
    entry("Fault", path("fault", cross(0, 0, 4))),
    entry("Indicator", path("indicator", bolt(0, 0, 7))),
    entry("Patrolled", path("patrolled", tick(0, 0, 4))),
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
    ...(drawing.breakers ? equipment : []),
    entry("Dead", path("dead", dash), path("cross", cross(0, 0, 3.5))),
    ...("vm_min_pu" in drawing.limits ? violations : []),
    entry("Width: loading"),
    ...(drawing.buses.some(({ marks }) => marks.includes("ES")) ? [entry("ES: storage")] : []),
  ];
}
