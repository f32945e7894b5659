/** What a state means for each element, and the words for it. */
class Reading {
  constructor(drawing, state) {
    const none = { vm_pu: [], loading_percent: [], outages: [], faults: [], indicators: [], patrolled: [] };
    Object.assign(this, { drawing, ...none }, state);
    this.notes = new Map(state.notes);
    this.breakers = new Map(drawing.breakers);
    this.doubt = this.quality?.stale ? "?" : "";
    this.tags = new Map(state.tags);
    this.out = new Set(this.outages);
    this.open = new Set(this.outages);
    drawing.switches.forEach(({ branch }, i) => this.closed[i] || this.open.add(branch));
  }

  isDead(bus) {
    return this.infeed[bus] < 0;
  }

  band(bus) {
    const { vm_min_pu, vm_max_pu } = this.drawing.limits;
    return [vm_min_pu?.[bus], vm_max_pu?.[bus]];
  }

  /** -1 below the band, 1 above it, otherwise 0. */
  breach(bus) {
    const [voltage, [low, high]] = [this.vm_pu[bus], this.band(bus)];
    if (voltage == null || this.drawing.buses[bus].source) return 0;
    return voltage < low ? -1 : voltage > high ? 1 : 0;
  }

  limit(branch) {
    return this.drawing.limits.loading_percent?.[branch] ?? undefined;
  }

  isOverloaded(branch) {
    return this.loading_percent[branch] > this.limit(branch);
  }

  loadingText(branch) {
    const loading = this.loading_percent[branch];
    if (this.out.has(branch)) return this.breakers.has(branch) ? "breaker open" : "out of service";
    if (loading == null) return "";
    return (this.isOverloaded(branch) ? `▲ ${loading.toFixed(1)} %` : `${loading.toFixed(0)} %`) + this.doubt;
  }

  voltageText(bus, decimals = 3) {
    return ["▼ ", "", "▲ "][this.breach(bus) + 1] + (this.vm_pu[bus]?.toFixed(decimals).concat(this.doubt) ?? "");
  }

  /** Supplying infeed, distance from the middle of the band, or loading, as a colour. A bus has no `branch`. */
  colour(mode, bus, branch) {
    const { colours } = this.drawing;
    if (this.isDead(bus)) return GREY;
    if (mode === "Supply" && branch === undefined && this.drawing.buses[bus].source) return "#47515e";
    if (mode === "Supply") return colours[this.infeed[bus] % colours.length];
    const value = mode === "Voltage" ? this.vm_pu[bus] : this.loading_percent[branch];
    if (value == null) return GREY;
    const [low = 0.9, high = 1.1] = this.band(bus);
    let share = mode === "Voltage" ? Math.abs(2 * value - low - high) / (high - low) : value / (this.limit(branch) ?? 100);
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
    const sides = (branch) => branches[branch].ends.map((bus) => `${titled("Bus", buses[bus].name)}: ${supply(bus)}`);
    const limit = (branch) => (this.limit(branch) ? `, limit ${Number(this.limit(branch).toFixed(1))} %` : "");
    const quality = (value) => this.quality && (value == null ? "No reading" : `Reading: ${this.quality.text}`);
    const loading = (branch) => [
      this.loadingText(branch) && `Loading: ${this.loadingText(branch)}${limit(branch)}`,
      quality(this.loading_percent[branch]),
      this.faults.includes(branch) && "Fault",
      this.indicators.includes(branch) && "Fault indicator lit",
      this.patrolled.includes(branch) && "Patrolled: no fault",
      this.notes.get(branch),
    ].filter(Boolean).join("\n");
    const position = (closed) => (closed ? "closed" : "open");
    let lines;
    if (kind === "bus") {
      const voltage = this.vm_pu[index] != null && `${this.voltageText(index, 4)} pu`;
      const band = this.band(index)[0] && !buses[index].source && `Band: ${this.band(index).join(" to ")} pu`;
      lines = [`${titled("Bus", buses[index].name)}: ${supply(index)}`, voltage, quality(this.vm_pu[index]), band, ...buses[index].about];
    } else if (kind === "branch") {
      const { name, about } = branches[index];
      const title = titled(index < line_count ? "Line" : "Transformer", name);
      const breaker = this.breakers.has(index) && `Breaker: ${position(!this.out.has(index))}`;
      lines = [title + (this.open.has(index) ? ": open" : ""), breaker, loading(index), about, ...sides(index)];
    } else {
      const { name, level, normal, branch } = switches[index];
      const role = `${level ? `Level ${"I".repeat(level)}` : "Not operated"}, normally ${position(normal)}`;
      const manual = this.drawing.manual?.includes(index) && "Manual: a crew must go there";
      const within = branches[branch].name !== name && `In ${branches[branch].name}`;
      const title = `${titled("Switch", name)}: ${position(this.closed[index])}`;
      lines = [title, this.tags.get(index), role, manual, within, loading(branch), ...sides(branch)];
    }
    return lines.filter(Boolean).join("\n");
  }
}
