"use strict";
// Puts a OneLine in each diagram block, with a slider over the frames that diagram/block.py packed.
(() => {
  const MISSING = 0xffff;

  /** Returns a function from a row's number to its values. */
  async function unpack(text, width, convert) {
    if (text === null) return () => [];
    const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
    const inflated = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    const values = new Uint16Array(await new Response(inflated).arrayBuffer());
    for (let at = width; at < values.length; at++) values[at] += values[at - width];
    return (row) => Array.from(values.subarray(row * width, (row + 1) * width), convert);
  }

  function addSlider(figure, data, show) {
    const bar = document.createElement("div");
    bar.className = "frames";
    bar.innerHTML = `<button data-do="play">Play</button>
      <button data-do="back" title="Previous change of switches">‹ Switching</button>
      <button data-do="on" title="Next change of switches">Switching ›</button>
      <input type="range" min="0" aria-label="Moment shown"><output></output>`;
    figure.querySelector(".canvas").after(bar);
    const [play, back, on, slider, label] = bar.children;
    const last = data.labels.length - 1;
    const changes = [...data.topology.keys()].filter((at) => at && data.topology[at] !== data.topology[at - 1]);
    const skipping = data.stride > 1 ? ` (one step in ${data.stride})` : "";
    let timer = null;
    const go = (frame = slider.valueAsNumber) => {
      slider.value = frame;
      label.textContent = slider.ariaValueText = data.labels[frame] + skipping;
      if (frame === last && timer) toggle();
      show(frame);
    };
    const toggle = () => {
      timer = timer ? clearInterval(timer) : setInterval(() => go((slider.valueAsNumber + 1) % (last + 1)), data.log.length ? 700 : 150);
      play.textContent = timer ? "Pause" : "Play";
    };
    slider.max = last;
    slider.oninput = () => go();
    play.onclick = toggle;
    back.onclick = () => go(changes.findLast((frame) => frame < slider.valueAsNumber));
    on.onclick = () => go(changes.find((frame) => frame > slider.valueAsNumber));
    play.hidden = last < 3;
    back.hidden = on.hidden = last < 3 || !changes.length;
    go(data.start);
    return go;
  }

  /** The remarks, each of which leads to its frame and place, and the log of the frame that is shown. */
  function addRemarks(figure, { remarks, log }, go) {
    const node = (tag, ...children) => {
      const made = document.createElement(tag);
      made.append(...children);
      return made;
    };
    const buttons = remarks.map(({ frame, text, detail, kind, element }) => {
      const button = node("button", `✕ ${text}`, node("span", detail));
      button.onclick = () => {
        go(frame);
        if (kind) figure.diagram.reveal(kind, element);
      };
      return button;
    });
    const [list, lines] = [node("ol", ...buttons.map((button) => node("li", button))), node("ul")];
    Object.assign(lines, { tabIndex: 0, ariaLabel: "Log of this moment" });
    figure.classList.add("remarked");
    figure.append(node("aside", ...(remarks.length ? [node("h3", "Mistakes"), list] : []), node("h3", "At this moment"), lines));
    return (frame) => {
      buttons.forEach((button, at) => (button.ariaCurrent = remarks[at].frame === frame));
      const first = buttons.find((button) => button.ariaCurrent === "true");
      if (first && !list.contains(document.activeElement)) list.scrollTop = first.offsetTop - list.offsetTop;
      lines.replaceChildren(...log.filter(([at]) => at === frame).map(([, text]) => node("li", text)));
    };
  }

  for (const figure of document.querySelectorAll("figure.diagram")) {
    const data = JSON.parse(figure.querySelector("script").textContent);
    const { buses, branches, switches } = data.drawing;
    const reading = (scale) => (value) => (value === MISSING ? null : value / scale);
    Promise.all([
      unpack(data.closed, switches.length, Boolean),
      unpack(data.infeed, buses.length, (value) => value - 1),
      unpack(data.vm_pu, buses.length, reading(10000)),
      unpack(data.loading_percent, branches.length, reading(10)),
    ]).then(([closed, infeed, voltage, loading]) => {
      figure.diagram = new OneLine(figure.querySelector(".canvas"), data.drawing);
      let go;
      const remark = (data.remarks.length || data.log.length) && addRemarks(figure, data, (frame) => go?.(frame));
      const show = (frame) => {
        if (remark) remark(frame);
        const topology = data.topology[frame];
        figure.diagram.update({
          closed: closed(topology),
          infeed: infeed(topology),
          outages: data.outages[topology],
          vm_pu: voltage(frame),
          loading_percent: loading(frame),
          ...data.marks[frame],
        });
      };
      if (data.labels.length > 1) go = addSlider(figure, data, show);
      else show(0);
      figure.classList.add("drawn");
    });
  }
})();
