// The backtest's plots: failures caught against false alarms, and the days around each failure and alarm.
"use strict";

function tradeOffPlot() {
  const traces = [["bearingwatch", "link"], ["fixed limit", "quiet"]].map(([name, tone]) => {
    const rows = data.limits.filter((row) => row.method === name);
    return {
      name, mode: "lines+markers", line: { color: colour(tone) }, cliponaxis: false,
      x: rows.map((row) => row.false_alarms_per_bearing_year), y: rows.map((row) => row.failures_caught),
      marker: { size: rows.map((row) => (row.default ? 14 : 7)), opacity: 1 }, text: rows.map((row) => plain(row.setting)),
      hovertemplate: "%{text}: %{y} caught, %{x:.2f} false alarms a bearing-year",
    };
  });
  return [traces, {
    height: 300,
    xaxis: { rangemode: "tozero", title: { text: "False alarms a bearing-year" } },
    yaxis: { range: [-0.2, data.judged + 0.2], dtick: Math.ceil(data.judged / 8), title: { text: "Failures caught" } },
  }];
}

function daysPlot(element) {
  const { number, from, to, failed } = element.dataset;
  const b = data.bearings[number];
  const x = b.measured_c.map((_, day) => dayAfter(b.start, day));
  const line = (name, column, color, yaxis, dash) => ({
    name, x, y: b[column].map((value, day) => (x[day] >= from && x[day] <= to ? value : null)), yaxis,
    mode: dash ? "lines" : "lines+markers", marker: { size: 2.5 }, line: { color, width: dash ? 1 : 1.4, dash },
  });
  const traces = [
    line("Measured", "measured_c", colour("link"), "y"),
    line("Fixed limit", "fixed_limit_c", colour("quiet"), "y", "dash"),
    line("Above expected", "level_k", colour("ink"), "y2"),
    line("Its watch limit", "watch_k", colour("watch"), "y2", "dash"),
    line("Beside its neighbours", "local_k", colour("local"), "y2"),
    line("Its watch limit", "local_watch_k", colour("local"), "y2", "dash"),
  ].filter((trace) => trace.y.some((value) => value !== null));
  const mark = { type: "line", x0: failed, x1: failed, yref: "paper", y0: 0, y1: 1, line: { color: colour("act"), width: 2 }, name: "Failure", showlegend: true };
  return [traces, {
    height: 380, hovermode: "x unified",
    shapes: [...statusBands(b), ...(failed ? [mark] : [])],
    xaxis: { anchor: "y2", type: "date", range: [from, to] },
    yaxis: { domain: [0.56, 1], title: { text: "Daily mean, °C" } },
    yaxis2: { domain: [0, 0.48], title: { text: "Lasting rise, K" } },
  }];
}

const drawDays = (element) => draw(element, () => daysPlot(element));
if (data.judged) draw(document.getElementById("trade-off"), tradeOffPlot);
document.querySelectorAll("#failures .days").forEach(drawDays);
for (const alarm of document.querySelectorAll("#alarms details")) {
  alarm.addEventListener("toggle", () => drawDays(alarm.querySelector(".days")), { once: true });
}
