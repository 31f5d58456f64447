// One indicator's readings, with its limits and the regreasings.
"use strict";
const BOUNDS = { "<": ["triangle-down-open", "under"], ">": ["triangle-up-open", "over"] };
const MARK_DASHES = { Regreased: "longdash", Replaced: "solid" };
const WIDEST_LINEAR = 20; // values that differ by a greater factor get a logarithmic axis

function indicatorPlot(b) {
  const x = b.days.map((day) => dayAfter(b.start, day));
  const hovertemplate = "%{x|%Y-%m-%d}: %{text} %{y:,.3~r}<extra></extra>";
  const bounds = x.map((_, n) => BOUNDS[b.bounds[n]] ?? ["circle", ""]);
  const smoothed = b.figure.some((figure, n) => figure !== b.value[n]);
  const line = (name, y, tone, dash, shape = "hvh") => ({ name, x, y, mode: "lines", connectgaps: shape !== "hvh", line: { color: colour(tone), width: 1.2, dash, shape }, hovertemplate: "%{y:,.3~r}" });
  const traces = [
    { name: "Each reading", x, y: b.value, text: bounds.map((bound) => bound[1]), hovertemplate, mode: smoothed ? "markers" : "lines+markers", connectgaps: true,
      marker: { symbol: bounds.map((bound) => bound[0]), size: smoothed ? 3.5 : 7, color: colour(smoothed ? "faint" : "ink") }, line: { width: 1, color: colour("ink") } },
    line("Over 7 days", smoothed ? b.figure : [], "ink", "solid", "linear"),
    line("Its usual level", b.own_level, "link", "dot"),
    line("Other turbines", b.fleet_level, "quiet", "dot"),
    { ...line("Learned watch limit", b.learned_watch, "watch", "dashdot"), ...(b.learned_watch.filter(Boolean).length < 2 && { mode: "markers", marker: { symbol: "line-ew-open", size: 14, color: colour("watch") } }) },
  ].filter((trace) => trace.y.some((y) => y !== null));
  const heights = [...traces.flatMap((trace) => trace.y), ...Object.values(b.stated)].filter((y) => y !== null);
  const [low, high] = [Math.min(...heights), Math.max(...heights)];
  const log = low > 0 && high > WIDEST_LINEAR * low;
  const ends = [dayAfter(x[0], -3), dayAfter([x.at(-1), ...Object.values(b.marks).flat()].sort().at(-1), 3)];
  for (const [status, y] of Object.entries(b.stated)) traces.push({ ...line(`Stated ${status} limit`, [y, y], status, "dash"), x: ends });
  const shapes = Object.entries(b.marks).flatMap(([name, days]) => days.map((day, n) => ({
    type: "line", x0: day, x1: day, yref: "paper", y0: 0, y1: 1, layer: "below", line: { color: colour("quiet"), width: 1, dash: MARK_DASHES[name] },
    name, legendgroup: name, showlegend: n === 0,
  })));
  return [traces, {
    height: 300, showlegend: true, shapes, xaxis: { type: "date", range: ends },
    yaxis: { title: { text: plain(b.name) }, ...(log ? { type: "log", dtick: 1, exponentformat: "none", range: [Math.floor(Math.log10(low)) - 0.05, Math.log10(high) + 0.2] } : { rangemode: "tozero" }) },
  }];
}

// `figure` adds one to a bearing's view. They stand in pairs, and an odd one takes the whole width.
const addIndicators = (figure, shown) => shown.forEach((one, n) => figure(one.name, () => indicatorPlot(one), n === 0 && shown.length % 2 === 1));
