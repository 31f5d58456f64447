// A main bearing's fatigue between its bounds, and its grease damage with the laboratory's samples.
"use strict";

// Solid up to today's figure, which is marked, and dotted from there on.
function untilAndAfterToday(name, today, curve, tone, format) {
  const points = curve.days.map((day, n) => [day, curve.median[n]]);
  const trace = (part, extra) => ({
    x: part.map(([day]) => dayAfter(today, day)), y: part.map(([, value]) => value), mode: "lines", hovertemplate: `%{y:${format}}`, ...extra,
  });
  const now = [0, curve.now];
  return [
    trace([...points.filter(([day]) => day < 0), now], { name, line: { color: colour(tone) } }),
    trace([now, ...points.filter(([day]) => day > 0)], { name: "Forecast", line: { color: colour(tone), dash: "dot" } }),
    trace([now], { name: "Today", mode: "markers", cliponaxis: false, marker: { size: 9, symbol: "diamond", color: colour(tone) } }),
  ];
}

function fatiguePlot({ today, life }) {
  const x = life.days.map((day) => dayAfter(today, day));
  const limit = limitLine("rating life", 1, "act");
  const top = Math.min(1.3, 1.1 * life.degraded.at(-1));
  return [[
    ...band("Virgin to spent grease", x, life.virgin, life.degraded, { fillcolor: SHADE }),
    ...band("5–95 %", x, life.low, life.high),
    ...untilAndAfterToday("Rating life used", today, life, "link", ".1%"),
  ], {
    height: 280, ...(top > 1 && { shapes: [limit.shape], annotations: [limit.annotation] }),
    xaxis: { type: "date" }, yaxis: { title: { text: "Rating life used" }, tickformat: "~%", range: [0, top] },
  }];
}

function greasePlot({ today, grease, samples }) {
  const sampled = {
    name: "Samples", mode: "markers", marker: { size: 7, color: colour("ink") }, hovertemplate: "%{y:.2f} %{text}",
    x: samples.map((s) => s[0]), y: samples.map((s) => s[1]), text: samples.map((s) => plain(s[2])),
  };
  return [[...untilAndAfterToday("Grease damage", today, grease, "watch", ".2f"), sampled], {
    height: 280, xaxis: { type: "date" }, yaxis: { title: { text: "Grease damage (1 = spent)" }, range: [0, 1.05] },
  }];
}
