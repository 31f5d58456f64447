// What all plots share: the page's data, its colours, and one way of drawing.
"use strict";
const DAY_MS = 86400000;
const HOUR_MS = 3600000;
const STATUSES = ["act", "watch", "bad_sensor", "no_data", "learning", "too_noisy", "ok"];
const NARROW_LEGEND_ROW = 16; // in a narrow plot, each entry has its own
const TINT = "rgba(70, 130, 200, 0.18)";
const SHADE = "rgba(130, 140, 155, 0.2)";
const touch = matchMedia("(pointer: coarse), (max-width: 1000px)");

function unpack({ digits, steps }) {
  let total = 0;
  return (steps?.split(",") ?? []).map((step) => (step === "" ? null : (total += Number(step)) / 10 ** digits));
}
const parseJson = (text) => JSON.parse(text, (_, value) => (value?.steps === undefined ? value : unpack(value)));
const readJson = (id) => parseJson(document.getElementById(id).textContent);
const data = readJson("data");

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const onPaper = () => document.documentElement.classList.contains("paper");
const spoken = (name) => name.replaceAll("_", " ");
// Plotly reads tags and templates in its labels, so names and notes are escaped.
const plain = (text) => text.replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);
const dayAfter = (start, days) => new Date(Date.parse(start) + days * DAY_MS).toISOString().slice(0, 10);
const atAges = (origin, ages) => (origin ? ages.map((age) => new Date(Date.parse(origin) + age * HOUR_MS).toISOString()) : ages);
const ageAxis = (origin) => (origin ? { type: "date" } : { title: { text: "Age, hours" } });

// `make` gives the traces and the layout. It is asked again when the colours or the width change.
function draw(element, make) {
  element.redraw = () => {
    const [traces, layout] = make();
    const grid = { gridcolor: colour("rule"), zeroline: false, automargin: true };
    const axes = Object.entries(layout).filter(([name]) => /^[xy]axis/.test(name)).map(([name, axis]) => [name, { ...grid, ...axis, title: { font: { size: 12 }, ...axis.title } }]);
    const still = touch.matches || onPaper(); // a swipe is to scroll the page
    const narrow = element.clientWidth < 500;
    const legendRows = narrow ? traces.filter((trace) => trace.showlegend !== false).length - 1 : 0;
    Plotly.newPlot(element, traces, {
      font: { family: "system-ui, sans-serif", size: narrow && !onPaper() ? 10 : 12, color: colour("ink") },
      paper_bgcolor: colour("page"), plot_bgcolor: colour("page"), dragmode: still ? false : "zoom",
      hoverlabel: { bgcolor: colour("wash"), font: { color: colour("ink") } },
      margin: { l: 46, r: 12, t: 10, b: 28 }, legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
      ...layout, ...Object.fromEntries(axes), height: (onPaper() ? 0.8 : 1) * layout.height + NARROW_LEGEND_ROW * legendRows,
    }, { displaylogo: false, responsive: !onPaper(), displayModeBar: still ? false : "hover", modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] });
    element.afterDrawing?.();
  };
  element.redraw();
}
const redrawAll = () => document.querySelectorAll(".js-plotly-plot").forEach((plot) => plot.clientWidth && plot.redraw());
for (const query of [touch, matchMedia("(prefers-color-scheme: dark)")]) query.addEventListener("change", redrawAll);

function band(name, x, low, high, extra) {
  const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip", ...extra };
  return [{ ...edge, y: low, showlegend: false }, { fillcolor: TINT, ...edge, name, y: high, fill: "tonexty" }];
}

// A dashed line across a plot, with its words at its left end.
function limitLine(text, y, tone, yref = "y") {
  const color = colour(tone);
  return {
    shape: { type: "line", xref: "paper", x0: 0, x1: 1, yref, y0: y, y1: y, line: { color, width: 1, dash: "dash" } },
    annotation: { text, font: { color, size: onPaper() ? 12 : 10 }, showarrow: false, xref: "paper", x: 0, xanchor: "left", yref, y, yanchor: "bottom", borderpad: 0 },
  };
}

function statusBands(b, yref = "y2 domain") {
  return [...b.status.matchAll(/0+|1+|2+/g)].map((run) => ({
    type: "rect", layer: "below", line: { width: 0 }, opacity: 0.18, fillcolor: colour(STATUSES[run[0][0]]),
    x0: dayAfter(b.start, run.index), x1: dayAfter(b.start, run.index + run[0].length), yref, y0: 0, y1: 1,
    name: `On ${spoken(STATUSES[run[0][0]])}`, legendgroup: run[0][0], showlegend: b.status.indexOf(run[0][0]) === run.index,
  }));
}
