// A bearing's temperature beside what was expected, and the fleet's heat map.
"use strict";
const MOST_LABELLED_ROWS = 60;
const RISE_TONES = ["ink", "local", "act", "watch"];
const SYMBOLS = { failure: "x", replacement: "diamond", inspected_ok: "circle", stop: "line-ns-open" };

function temperaturePlot(b, shownDays) {
  const x = [...b.status].map((_, day) => dayAfter(b.start, day));
  const line = (name, y, tone, unit, extra) => ({
    name, x, y, mode: "lines+markers", marker: { size: 2.5 }, line: { color: colour(tone), width: 1.4 }, hovertemplate: `%{y:.1f} ${unit}`, ...extra,
  });
  const dots = (tone) => ({ mode: "markers", marker: { size: 3, color: colour(tone) } });
  const modelled = b.rises.length > 0;
  const traces = [];
  const limits = b.limit_c ? [limitLine(`limit ${b.limit_c} °C`, b.limit_c, "act")] : [];
  if (modelled) {
    const expected = b.measured.map((value, day) => (value === null || b.residual[day] === null ? null : value - b.residual[day]));
    traces.push(line("Expected", expected, "faint", "°C"), line("Measured", b.measured, "link", "°C"));
    traces.push(line("Each day's difference", b.residual, "faint", "K", { ...dots("faint"), yaxis: "y2" }));
  }
  if (b.hottest) traces.push(line("Hottest half-hour", b.hottest, "act", "°C", dots("act")));
  b.rises.forEach((rise, number) => {
    traces.push(line(plain(rise.name), rise.values, RISE_TONES[number], "K", { yaxis: "y2" }));
    for (const [status, kelvin] of Object.entries(rise.limits)) {
      const limit = limitLine(`${status} limit ${kelvin.toFixed(1)} K`, kelvin, number ? RISE_TONES[number] : status, "y2");
      limit.annotation.x = 0.22 * (2 * number + (status === "act")) % 0.88; // side by side, since they may lie close
      limits.push(limit);
    }
  });
  const panel = modelled ? "y2" : "y";
  for (const kind of new Set(b.events.map((event) => event[1]))) {
    const events = b.events.filter((event) => event[1] === kind);
    traces.push({
      name: spoken(kind), yaxis: "y3", mode: "markers", cliponaxis: false, x: events.map((event) => event[0]), y: events.map(() => 0),
      text: events.map((event) => plain(event[2].slice(0, 80))), hovertemplate: "%{text}",
      marker: { symbol: SYMBOLS[kind] ?? "triangle-down", size: 9, color: colour(kind === "failure" ? "act" : "quiet") },
    });
  }
  return [traces, {
    height: modelled ? 420 : 260, hovermode: "x unified",
    shapes: [...statusBands(b, `${panel} domain`), ...limits.map((limit) => limit.shape)], annotations: limits.map((limit) => limit.annotation),
    xaxis: { anchor: panel, type: "date", range: [x.at(-Math.min(x.length, shownDays)), dayAfter(x.at(-1), 1)] },
    yaxis: { domain: [modelled ? 0.6 : 0, modelled ? 1 : 0.92], title: { text: b.hottest || onPaper() ? "°C" : "Daily mean, °C" } },
    ...(modelled && { yaxis2: { domain: [0, 0.52], title: { text: "Warmer by, K" } } }),
    yaxis3: { domain: modelled ? [0.53, 0.58] : [0.94, 1], visible: false, fixedrange: true },
  }];
}

// `shown` has each bearing's name and its temperature's data.
function fleetPlot(shown) {
  const longest = shown.reduce((a, b) => (b.residual.length > a.residual.length ? b : a));
  const days = longest.residual.length;
  const rowHeight = shown.length > MOST_LABELLED_ROWS ? 3 : shown.length > 24 ? 14 : 20;
  const page = colour("page");
  return [[{
    type: "heatmap", x: longest.residual.map((_, day) => dayAfter(longest.start, day)), y: shown.map((b) => plain(b.name)),
    z: shown.map((b) => [...Array(days - b.residual.length).fill(null), ...b.residual]),
    zmin: -6, zmax: 6, hoverongaps: false, hovertemplate: "%{y}, %{x}: %{z:+.1f} K<extra></extra>",
    colorscale: [[0, "#2f6db3"], [0.44, page], [0.56, page], [0.75, "#f0a640"], [1, "#c0281e"]],
    colorbar: { title: { text: "K" }, thickness: 10, lenmode: "pixels", len: 110, y: 1, yanchor: "top", outlinewidth: 0 },
  }], {
    height: Math.max(170, 50 + rowHeight * shown.length), plot_bgcolor: colour("rule"),
    xaxis: { type: "date", showgrid: false },
    yaxis: { type: "category", autorange: "reversed", showgrid: false, ...(rowHeight > 3 && { dtick: 1 }) },
  }];
}
