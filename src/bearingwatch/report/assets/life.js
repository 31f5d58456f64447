// Remaining life: the index with its forecast fan, the predicted life over time, and the calibration of the intervals.
"use strict";
const HOUR_MS = 3600000;
const TINT = "rgba(31, 95, 168, 0.15)";

function band(name, x, low, high, extra) {
  const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip", ...extra };
  return [{ ...edge, y: low, showlegend: false }, { fillcolor: TINT, ...edge, name, y: high, fill: "tonexty" }];
}

function drawLife(element, life) {
  const at = (ages) => (life.origin ? ages.map((age) => new Date(Date.parse(life.origin) + age * HOUR_MS).toISOString()) : ages);
  const [unit, perUnit] = life.origin ? ["days", 24] : ["hours", 1];
  const { age, mean, deviation } = life.curve;
  const traces = [
    ...band("Noise, ±2σ", at(age), mean.map((m, n) => m - 2 * deviation[n]), mean.map((m, n) => m + 2 * deviation[n]), { fillcolor: "#e6e9ed" }),
    { name: life.label, x: at(life.age), y: life.index, mode: "markers", marker: { size: 3.5, color: colour("ink") }, hovertemplate: "%{y:.2f}" },
  ];
  if (life.remaining?.[0]) {
    // The fan joins the present index to 1 at the predicted 5, 50 and 95 % times. Only those times are predictions.
    const [now, start] = [life.age.at(-1), Math.min(Math.max(mean.at(-1), 0.02), 1)];
    const shares = Array.from({ length: 21 }, (_, n) => n / 20);
    const y = shares.map((share) => start ** (1 - share));
    const [soon, median, late] = life.remaining.map((hours) => at(shares.map((share) => now + share * (hours ?? life.horizon))));
    const edge = { y, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
    traces.push({ ...edge, x: soon, showlegend: false }, { ...edge, x: late, name: "Forecast, 5–95 %", fill: "tonextx", fillcolor: TINT });
    if (life.remaining[1]) traces.push({ ...edge, x: median, name: "Median", line: { color: colour("link"), dash: "dot" } });
  }
  const [low, median, high] = life.past.hours.map((series) => series.map((hours) => hours && hours / perUnit));
  const past = median?.some(Boolean);
  if (past) {
    const axes = { xaxis: "x2", yaxis: "y2", showlegend: false };
    traces.push(
      ...band("", at(life.past.age), low, high.map((value, n) => value ?? (low[n] && life.horizon / perUnit)), axes),
      { ...axes, x: at(life.past.age), y: median, mode: "lines+markers", marker: { size: 4 }, line: { color: colour("link") }, hovertemplate: `%{y:.3r} ${unit}<extra></extra>` },
    );
  }
  const title = life.origin ? {} : { title: { text: "Age, hours" } };
  return Plotly.newPlot(element, traces, {
    height: 300, font: FONT, margin: { l: 64, r: 84, t: 36, b: 44 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    shapes: [{ type: "line", xref: "x domain", x0: 0, x1: 1, y0: 1, y1: 1, line: { color: colour("act"), width: 1, dash: "dash" } }],
    xaxis: { ...GRID, ...title, domain: [0, past ? 0.6 : 1] },
    yaxis: { ...GRID, title: { text: `${life.label} (1 = end of life)` } },
    ...(past && {
      xaxis2: { ...GRID, ...title, domain: [0.69, 1], anchor: "y2", nticks: 4 },
      yaxis2: { ...GRID, anchor: "x2", type: "log", dtick: "D2", minorloglabels: "complete", title: { text: `Predicted life, ${unit}` } },
    }),
  }, CONFIG);
}

function drawCalibration({ levels, curves }) {
  const lines = Object.entries(curves).map(([name, y], n) => ({
    name: plain(name), x: levels, y, mode: "lines+markers", line: { color: n ? "#9aa5b1" : colour("link") },
  }));
  const ideal = { name: "Ideal", x: [0, 100], y: [0, 100], mode: "lines", line: { color: colour("ink"), width: 1, dash: "dot" } };
  Plotly.newPlot("calibration", [ideal, ...lines], {
    height: 320, font: FONT, margin: { l: 56, r: 10, t: 10, b: 44 }, legend: { x: 0.03, y: 0.97 },
    xaxis: { ...GRID, title: { text: "Predicted chance of having failed, %" } },
    yaxis: { ...GRID, title: { text: "Had failed, %" } },
  }, CONFIG);
}

if (data.calibration) drawCalibration(data.calibration);
