// A main bearing's fatigue between its bounds, and its grease damage with the laboratory's samples.
"use strict";

function drawFatigue(element, wear) {
  const x = wear.dates;
  const second = { xaxis: "x2", yaxis: "y2" };
  const traces = [
    ...band("Virgin to spent grease", x, wear.virgin, wear.degraded, { fillcolor: "#e6e9ed" }),
    ...band("5–95 %", x, wear.low, wear.high),
    { name: "Rating life used", x, y: wear.median, mode: "lines", line: { color: colour("link") }, hovertemplate: "%{y:.1%}" },
    { ...second, name: "Grease damage", x: wear.grease.dates, y: wear.grease.damage, mode: "lines", line: { color: colour("watch") } },
    {
      ...second, name: "Samples", mode: "markers", marker: { size: 7, color: colour("ink") }, hovertemplate: "%{y:.2f} %{text}",
      x: wear.samples.map((s) => s[0]), y: wear.samples.map((s) => s[1]), text: wear.samples.map((s) => plain(s[2])),
    },
  ];
  return Plotly.newPlot(element, traces, {
    height: 290, font: FONT, margin: { l: 64, r: 84, t: 36, b: 32 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    shapes: [{ type: "line", xref: "x domain", x0: 0, x1: 1, y0: 1, y1: 1, line: { color: colour("act"), width: 1, dash: "dash" } }],
    xaxis: { ...GRID, domain: [0, 0.6] },
    yaxis: { ...GRID, title: { text: "Rating life used" }, tickformat: "~%", range: [0, Math.min(1.3, 1.1 * wear.degraded.at(-1))] },
    xaxis2: { ...GRID, domain: [0.69, 1], anchor: "y2", nticks: 4 },
    yaxis2: { ...GRID, anchor: "x2", title: { text: "Grease damage" }, range: [0, 1.05] },
  }, CONFIG);
}
