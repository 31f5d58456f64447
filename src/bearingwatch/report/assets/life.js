// A rising figure with its limits and the forecast failure; earlier forecasts; and the calibration of the intervals.
"use strict";

function trendPlot(trend) {
  const at = (ages) => atAges(trend.origin, ages);
  const traces = [];
  if (trend.noise) {
    const [age, mean, deviation] = trend.noise;
    const edge = (sign) => mean.map((value, n) => Math.max(value + 2 * sign * deviation[n], 0));
    traces.push(...band("Noise, ±2σ", at(age), edge(-1), edge(1), { fillcolor: SHADE }));
  }
  const points = { x: at(trend.age), hovertemplate: "%{y:.2f}<extra></extra>" };
  const ink = { color: colour("ink"), width: 1.4 };
  if (trend.smoothed) traces.push({ ...points, name: "Each measurement", y: trend.values, mode: "markers", marker: { size: 3.5, color: colour("faint") } });
  traces.push({ ...points, name: plain(trend.name), y: trend.smoothed ?? trend.values, mode: "lines+markers", marker: { size: 2.5 }, line: ink });
  const limits = Object.entries(trend.limits).map(([name, y], number) => {
    const limit = limitLine(`${name}${STATUSES.includes(name) ? " limit" : ":"} ${y}`, y, name === "watch" ? name : "act");
    limit.annotation.x = 0.3 * number;
    return limit;
  });
  const shapes = limits.map((limit) => limit.shape);
  if (trend.remaining?.[0]) {
    const [soon, median, late] = at(trend.remaining.map((hours) => trend.age.at(-1) + (hours ?? trend.horizon)));
    const upright = { yref: "paper", y0: 0, y1: 1, layer: "below", showlegend: true };
    shapes.push({ ...upright, type: "rect", x0: soon, x1: late, fillcolor: TINT, line: { width: 0 }, name: "Forecast, 5–95 %" });
    if (trend.remaining[1]) shapes.push({ ...upright, type: "line", x0: median, x1: median, line: { color: colour("link"), dash: "dot", width: 1.5 }, name: "Median" });
  }
  return [traces, {
    height: 280, showlegend: true, shapes, annotations: limits.map((limit) => limit.annotation),
    xaxis: ageAxis(trend.origin), yaxis: { title: { text: trend.axis }, rangemode: "tozero" },
  }];
}

function pastForecastsPlot({ origin, past, horizon }) {
  const [unit, perUnit] = origin ? ["days", 24] : ["hours", 1];
  const [low, median, high] = past.logs.map((series) => series.map((log) => (log === null ? null : Math.exp(log) / perUnit)));
  const x = atAges(origin, past.age);
  const tickvals = [0.01, 0.1, 1, 10, 100, 1000, 10000].flatMap((power) => [power, 2 * power, 5 * power]); // Plotly's own would be in small type
  return [[
    ...band("5–95 %", x, low, high.map((value, n) => value ?? (low[n] && horizon / perUnit))),
    { name: "Median", x, y: median, mode: "lines+markers", marker: { size: 4 }, line: { color: colour("link") }, hovertemplate: `%{y:.3r} ${unit}<extra></extra>` },
  ], { height: 280, xaxis: ageAxis(origin), yaxis: { type: "log", tickvals, ticktext: tickvals.map(String), title: { text: `Predicted life, ${unit}` } } }];
}

function calibrationPlot({ levels, curves }) {
  const lines = Object.entries(curves).map(([name, y], n) => ({
    name: plain(name), x: levels, y, mode: "lines+markers", line: { color: colour(n ? "faint" : "link") },
  }));
  const ideal = { name: "Ideal", x: [0, 100], y: [0, 100], mode: "lines", line: { color: colour("ink"), width: 1, dash: "dot" } };
  return [[ideal, ...lines], {
    height: 320, xaxis: { title: { text: "Predicted chance of having failed, %" } }, yaxis: { title: { text: "Had failed, %" } },
  }];
}
