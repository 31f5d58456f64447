// What all plots share: the page's data, its colours, and one way of drawing.
"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const DAY_MS = 86400000;
const STATUSES = ["act", "watch", "bad_sensor", "no_data", "learning", "ok"];
const CONFIG = { displaylogo: false, responsive: true, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] };
const FONT = { family: "system-ui, sans-serif", size: 12, color: "#1c2530" };
const GRID = { gridcolor: "#eceff2", zeroline: false };
const LOCAL = "#7b4bb7";

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
// Plotly reads tags and templates in its labels, so names and notes are escaped.
const plain = (text) => text.replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);
const dayAfter = (start, days) => new Date(Date.parse(start) + days * DAY_MS).toISOString().slice(0, 10);

function draw(element, traces, layout) {
  const axes = Object.entries(layout).filter(([name]) => /^[xy]axis/.test(name)).map(([name, axis]) => [name, { ...GRID, ...axis }]);
  const legend = { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" };
  return Plotly.newPlot(element, traces, { font: FONT, margin: { l: 56, r: 16, t: 30, b: 44 }, legend, ...layout, ...Object.fromEntries(axes) }, CONFIG);
}

function statusBands(b) {
  return [...b.status.matchAll(/0+|1+|2+/g)].map((run) => ({
    type: "rect", layer: "below", line: { width: 0 }, opacity: 0.13, fillcolor: colour(STATUSES[run[0][0]]),
    x0: dayAfter(b.start, run.index), x1: dayAfter(b.start, run.index + run[0].length), yref: "y2 domain", y0: 0, y1: 1,
    name: `On ${STATUSES[run[0][0]].replace("_", " ")}`, legendgroup: run[0][0], showlegend: b.status.indexOf(run[0][0]) === run.index,
  }));
}
