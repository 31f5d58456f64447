// The fleet's heat map, and each bearing's plots, drawn when its row is opened.
"use strict";
const MOST_LABELLED_ROWS = 60;
const PRINTED_ALERTS = 12;

const residuals = (b) => b.measured.map((m, day) => (m === null || b.expected[day] === null ? null : m - b.expected[day]));

function drawBearing(element, b) {
  const x = b.measured.map((_, day) => dayAfter(b.start, day));
  const line = (name, y, color, format, extra) => ({
    name, x, y, mode: "lines+markers", marker: { size: 2.5 }, line: { color, width: 1.4 }, hovertemplate: format, ...extra,
  });
  const traces = [
    line("Expected", b.expected, "#9aa5b1", "%{y:.1f} °C"),
    line("Measured", b.measured, colour("link"), "%{y:.1f} °C"),
    line("Health index", b.index, colour("ink"), "%{y:.2f}", { yaxis: "y2" }),
  ];
  const shapes = statusBands(b);
  const annotations = [];
  if (b.hottest) traces.push(line("Hottest half-hour", b.hottest, colour("act"), "%{y:.1f} °C", { mode: "markers", marker: { size: 3.5, color: colour("act") } }));
  if (b.limit_c) {
    shapes.push({ type: "line", xref: "paper", x0: 0, x1: 1, y0: b.limit_c, y1: b.limit_c, line: { color: colour("act"), width: 1, dash: "dash" } });
    annotations.push({ text: `limit ${b.limit_c} °C`, font: { color: colour("act"), size: 11 }, showarrow: false, xref: "paper", x: 1, xanchor: "left", y: b.limit_c });
  }
  if (b.local) traces.push(line(`Beside ${plain(b.local.name)}`, b.local.index, LOCAL, "%{y:.2f}", { yaxis: "y2" }));
  if (b.local?.limit) {
    const y = b.local.limit;
    shapes.push({ type: "line", xref: "paper", x0: 0, x1: 1, yref: "y2", y0: y, y1: y, line: { color: LOCAL, width: 1, dash: "dash" } });
    annotations.push({ text: `watch ${b.local.limit_k.toFixed(1)} K`, font: { color: LOCAL, size: 11 }, showarrow: false, xref: "paper", x: 1, xanchor: "left", yref: "y2", y, yanchor: "top" });
  }
  (b.limits ?? []).forEach((y, n) => {
    const status = ["watch", "act"][n];
    const color = colour(status);
    shapes.push({ type: "line", xref: "paper", x0: 0, x1: 1, yref: "y2", y0: y, y1: y, line: { color, width: 1, dash: "dash" } });
    annotations.push({
      text: `${status} ${b.limits_k[n].toFixed(1)} K`, font: { color, size: 11 }, showarrow: false,
      xref: "paper", x: 1, xanchor: "left", yref: "y2", y,
    });
  });
  const top = 1.15 * Math.max(b.limits?.[1] ?? 0.3, ...[...b.index, ...(b.local?.index ?? [])].filter((value) => value !== null));
  for (const kind of new Set(b.events.map((event) => event[1]))) {
    const events = b.events.filter((event) => event[1] === kind);
    const symbol = { failure: "x", replacement: "diamond", inspected_ok: "circle", stop: "line-ns-open" }[kind] ?? "triangle-down";
    traces.push({
      name: kind.replace("_", " "), yaxis: "y2", mode: "markers", cliponaxis: false,
      x: events.map((event) => event[0]), y: events.map(() => (kind === "failure" ? 0.92 * top : top)),
      text: events.map((event) => plain(event[2])), hovertemplate: "%{text}",
      marker: { symbol, size: 9, color: colour(kind === "failure" ? "act" : "quiet") },
    });
  }
  const periods = [[3, "3 months"], [12, "1 year"]].map(([count, label]) => ({ count, label, step: "month" }));
  return Plotly.newPlot(element, traces, {
    height: 440, font: FONT, margin: { l: 64, r: 84, t: 36, b: 32 }, hovermode: "x unified", shapes, annotations,
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" },
    xaxis: {
      ...GRID, anchor: "y2", type: "date", range: [x.at(-Math.min(x.length, 365)), dayAfter(x.at(-1), 1)],
      rangeselector: { buttons: [...periods, { step: "all", label: "all" }], x: 0, y: 1.01 },
    },
    yaxis: { ...GRID, domain: [0.5, 1], title: { text: b.hottest ? "°C" : "Daily mean, °C" } },
    yaxis2: { ...GRID, domain: [0, 0.42], title: { text: "Health index" }, range: [0, top] },
  }, CONFIG);
}

function setOpen(row, open) {
  if (open === row.rows.length > 1) return;
  row.querySelector(".open").ariaExpanded = open;
  if (!open) {
    row.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
    row.deleteRow(1);
    return;
  }
  const detail = row.insertRow();
  detail.className = "detail";
  const cell = detail.insertCell();
  cell.colSpan = row.rows[0].cells.length;
  const b = data.bearings[row.dataset.number];
  const plot = () => cell.appendChild(document.createElement("div"));
  if (b) drawBearing(plot(), b);
  const s = data.spectra[row.dataset.number];
  if (s) {
    drawSpectrum(plot(), s);
    drawLines(plot(), s);
  }
  for (const life of data.lives[row.dataset.number]) drawLife(plot(), life);
  if (data.wear[row.dataset.number]) drawFatigue(plot(), data.wear[row.dataset.number]);
  if (!cell.children.length) cell.textContent = "There is no usable history to plot.";
}

function drawFleet() {
  const collator = new Intl.Collator(undefined, { numeric: true });
  const shown = data.bearings
    .map((b, number) => b && { ...b, number })
    .filter(Boolean)
    .sort((a, b) => collator.compare(a.bearing, b.bearing) || collator.compare(a.unit, b.unit));
  document.getElementById("fleet").hidden = !shown.length;
  if (!shown.length) return;
  const longest = shown.reduce((a, b) => (b.measured.length > a.measured.length ? b : a));
  const days = longest.measured.length;
  const labels = shown.map((b) => plain(`${b.unit} ${b.bearing}`));
  const rowHeight = shown.length > MOST_LABELLED_ROWS ? 3 : shown.length > 24 ? 14 : 20;
  const element = document.getElementById("heatmap");
  Plotly.newPlot(element, [{
    type: "heatmap", x: longest.measured.map((_, day) => dayAfter(longest.start, day)), y: labels,
    z: shown.map((b) => [...Array(days - b.measured.length).fill(null), ...residuals(b)]),
    zmin: -6, zmax: 6, hoverongaps: false, hovertemplate: "%{y}, %{x}: %{z:+.1f} K<extra></extra>",
    colorscale: [[0, "#2f6db3"], [0.42, "#f4f8fc"], [0.5, "#fff"], [0.58, "#fffaf0"], [0.75, "#f0a640"], [1, "#a31f18"]],
    colorbar: { title: { text: "K" }, thickness: 10, lenmode: "pixels", len: 130, y: 1, yanchor: "top", outlinewidth: 0 },
  }], {
    height: Math.max(170, 50 + rowHeight * shown.length), font: FONT, margin: { l: 10, r: 10, t: 20, b: 30 }, plot_bgcolor: "#dfe3e8",
    xaxis: { type: "date", showgrid: false },
    yaxis: { type: "category", autorange: "reversed", automargin: true, showgrid: false, ...(rowHeight > 3 && { dtick: 1 }) },
  }, CONFIG);
  element.on("plotly_click", ({ points }) => {
    const row = bearings[shown[points[0].pointIndex[0]].number];
    row.hidden = false;
    setOpen(row, true);
    row.scrollIntoView({ behavior: "smooth" });
  });
}

for (const row of bearings) {
  row.rows[0].addEventListener("click", () => setOpen(row, row.rows.length === 1));
}
drawFleet();

// On paper every alert shows its plots, at the width that the print style gives the page.
const resizePlots = (width) => document.querySelectorAll("#heatmap, .detail .js-plotly-plot").forEach((plot) => plot.data && Plotly.relayout(plot, { width }));
addEventListener("beforeprint", () => {
  const alerts = bearings.filter((row) => ["act", "watch"].includes(row.dataset.status));
  alerts.slice(0, PRINTED_ALERTS).forEach((row) => setOpen(row, true));
  resizePlots(960);
});
addEventListener("afterprint", () => resizePlots(null));
