// A bearing's envelope spectrum, with each defect's frequencies marked, and its lines over time.
"use strict";
const DEFECTS = { outer_race: "#d55e00", inner_race: "#0b84c6", element: "#009e73", cage: "#cc79a7" };

function spectrumPlot(s) {
  const found = (name, lines, symbol) => ({
    name, x: lines.map((line) => line[0]), y: lines.map((line) => line[1]), mode: "markers", cliponaxis: false,
    marker: { symbol, size: 9, color: colour("act") }, hovertemplate: "order %{x:.2f}: %{y:.0f} times the noise",
  });
  // The named defect's lines are bold, and the others recede.
  const shapes = Object.entries(s.expected).flatMap(([name, order]) => [1, 2, 3, 4].map((number) => ({
    type: "line", layer: "below", x0: number * order, x1: number * order, yref: "paper", y0: 0, y1: 1,
    line: { color: DEFECTS[name], ...(name === s.named ? { width: 6 } : { width: 1, dash: s.named ? "dot" : "dash" }) },
    opacity: s.named ? (name === s.named ? 0.6 : 0.35) : 1,
    name: name === s.named ? `<b>${spoken(name)}</b>` : spoken(name), legendgroup: name, showlegend: number === 1,
  })));
  const envelope = { x0: s.first, dx: s.step, y: s.heights, mode: "lines", line: { color: colour("ink"), width: 1 }, showlegend: false, hovertemplate: "order %{x:.2f}<extra></extra>" };
  return [[envelope, found("Harmonics", s.harmonics, "circle-open"), found("Sidebands", s.sidebands, "triangle-down-open")], {
    height: 300, shapes,
    xaxis: { title: { text: "Multiples of the shaft's speed" }, range: [0, s.step * s.heights.length] },
    yaxis: { title: { text: "Times the noise" }, rangemode: "tozero" },
  }];
}

function linesPlot(s) {
  const line = (name, y, color) => ({ name, x: atAges(s.origin, s.age), y, mode: "lines+markers", marker: { size: 4 }, line: { color, width: 1.2 } });
  const traces = Object.entries(s.trends).map(([name, y]) => line(spoken(name), y, DEFECTS[name]));
  return [s.scores ? [line("The family of lines", s.scores, colour("ink"))] : traces, {
    height: 300, showlegend: true,
    xaxis: ageAxis(s.origin),
    yaxis: { title: { text: s.scores ? "Times the noise" : "Envelope, g" }, rangemode: "tozero" },
  }];
}
