"use strict";
// Draws the charts one at a time, so that the page answers meanwhile, and zooms their time axes together.
(async () => {
  const config = {
    responsive: true,
    displaylogo: false,
    showTips: false,
    modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
  };
  const overTime = [];
  let following = false;

  async function follow(leader, change) {
    if (following || !Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
    const { autorange, range } = leader.layout.xaxis;
    const others = overTime.filter((plot) => plot !== leader);
    following = true;
    const view = () => (autorange ? { "xaxis.autorange": true } : { "xaxis.range": [...range] });
    await Promise.allSettled(others.map((plot) => Plotly.relayout(plot, view())));
    following = false;
  }

  for (const figure of document.querySelectorAll("figure.chart")) {
    await new Promise((resume) => setTimeout(resume));
    const plot = figure.querySelector(".plot");
    const { data, layout } = JSON.parse(figure.querySelector("script").textContent);
    await Plotly.newPlot(plot, data, layout, config);
    if (layout.xaxis.type === "date") {
      overTime.push(plot);
      plot.on("plotly_relayout", (change) => follow(plot, change));
    }
    figure.classList.add("drawn");
  }
})();
