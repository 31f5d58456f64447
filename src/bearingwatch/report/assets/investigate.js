// A bearing's ten-minute rows: against power, as traces, and before and after work. And its days from the first on.
"use strict";
const STEP_MS = 600000;
const POWER_BINS = 10;
const FEWEST_IN_A_BIN = 3;
const MOST_POINTS = 2000;
const NEIGHBOUR_TONES = ["local", "watch", "ok"];

const stampAt = (ms) => new Date(ms).toISOString().replace(".000", "");
const timesOf = (period) => period.measured.map((_, n) => stampAt(Date.parse(period.first) + n * period.step_minutes * 60000));

// A cloud's rows in production, as [turbine, time, power, temperature, ambient].
function pointsOf(cloud, times = cloud.step.map((step) => stampAt(step * STEP_MS))) {
  const points = times.map((time, n) => [cloud.unit, time, cloud.power[n], cloud.measured[n], cloud.ambient[n]]);
  return points.filter(([, , power, measured]) => power > 0 && measured !== null);
}

// Each group is [name, tone, points], drawn as dots with a line through the medians by power.
function powerPlot(groups, overAmbient) {
  const top = Math.max(...groups.map(([, , points]) => points.reduce((most, point) => Math.max(most, point[2]), 0)));
  const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];
  const height = ([, , , measured, ambient]) => measured - (overAmbient ? ambient : 0);
  const dots = [];
  const lines = [];
  for (const [name, tone, all] of groups.filter(([, , points]) => points.length)) {
    const points = all.filter((point) => !overAmbient || point[4] !== null);
    const shown = points.filter((_, n) => n % Math.ceil(points.length / MOST_POINTS) === 0);
    const bins = Array.from({ length: POWER_BINS }, (_, bin) => points.filter((point) => Math.ceil((POWER_BINS * point[2]) / top) === bin + 1));
    const filled = bins.filter((bin) => bin.length >= FEWEST_IN_A_BIN);
    dots.push({
      legendgroup: name, showlegend: false, mode: "markers", marker: { size: 3.5, color: colour(tone), opacity: 0.35 },
      x: shown.map((point) => point[2]), y: shown.map(height), text: shown.map(([unit, time]) => plain(`${unit}, ${time}`)),
      hovertemplate: "%{text}: %{y:.1f} at %{x} kW<extra></extra>",
    });
    lines.push({
      name, legendgroup: name, mode: "lines", line: { color: colour(tone), width: 2.5 }, hovertemplate: "median %{y:.1f}",
      x: filled.map((bin) => median(bin.map((point) => point[2]))), y: filled.map((bin) => median(bin.map(height))),
    });
  }
  const header = ["series", "turbine", "time", "power_kw", "measured_c", "ambient_c"];
  return [[...dots, ...lines], {
    height: 340, showlegend: true,
    xaxis: { title: { text: "Power, kW" } }, yaxis: { title: { text: overAmbient ? "Over ambient, K" : "°C" } },
  }, [header, ...groups.flatMap(([name, , points]) => points.map((point) => [name, ...point]))]];
}

function tracesPlot(period) {
  const x = timesOf(period);
  const line = (name, y, tone, extra) => ({ name, x, y, mode: "lines", line: { color: colour(tone), width: 1.2 }, ...extra });
  const neighbours = Object.entries(period.neighbours);
  const traces = [
    line("Expected", period.expected, "ink", { line: { color: colour("ink"), width: 1, dash: "dot" } }),
    line("Measured", period.measured, "link"),
    ...neighbours.map(([name, y], n) => line(plain(spoken(name)), y, NEIGHBOUR_TONES[n % NEIGHBOUR_TONES.length])),
    line("Ambient", period.ambient, "faint", { visible: "legendonly" }),
    line("Power", period.power, "faint", { yaxis: "y2", fill: "tozeroy", fillcolor: SHADE, showlegend: false }),
  ].filter((trace) => trace.y.some((value) => value !== null));
  if (period.log.length) {
    traces.push({
      name: "Log", yaxis: "y3", mode: "markers", cliponaxis: false, marker: { symbol: "triangle-down", size: 9, color: colour("act") },
      x: period.log.map(([time]) => time), y: period.log.map(() => 0), hovertemplate: "%{text}",
      text: period.log.map(([, event, note]) => plain([spoken(event), note].filter(Boolean).join(": "))),
    });
  }
  const columns = { measured_c: period.measured, expected_c: period.expected, ambient_c: period.ambient, power_kw: period.power };
  for (const [name, y] of neighbours) columns[`${name}_temperature_c`] = y;
  return [traces, {
    height: 340, hovermode: "x unified", xaxis: { anchor: "y2", type: "date" },
    yaxis: { domain: [0.3, 1], title: { text: "°C" } }, yaxis2: { domain: [0, 0.2], nticks: 3, title: { text: "kW" } },
    yaxis3: { domain: [0.22, 0.28], visible: false, fixedrange: true },
  }, [["time", ...Object.keys(columns)], ...x.map((time, n) => [time, ...Object.values(columns).map((y) => y[n])])]];
}

function wholeHistoryPlot({ start, step_days, measured, residual }) {
  const x = measured.map((_, n) => dayAfter(start, n * step_days));
  const dots = (name, y, tone, yaxis) => ({ name, x, y, yaxis, mode: "markers", marker: { size: 3, color: colour(tone) } });
  return [[dots("Measured", measured, "link", "y"), dots("Warmer than expected", residual, "ink", "y2")], {
    height: 320, hovermode: "x unified", xaxis: { anchor: "y2", type: "date" },
    yaxis: { domain: [0.56, 1], title: { text: "°C" } }, yaxis2: { domain: [0, 0.48], title: { text: "K" } },
  }];
}

// Seasons differ between two periods, and a warm bearing in winter reads under its summer's past. So the weather is taken out at first.
function addPowerFigure(parent, title, groups, wide) {
  let overAmbient = true;
  const figure = addFigure(parent, title, () => powerPlot(groups(), overAmbient), wide);
  addChoice(figure, "Temperature", ["Over ambient", "As measured"], (choice) => (overAmbient = choice === 0));
  return figure;
}

function addPeriod(parent, row, period, past) {
  const own = pointsOf({ ...period, unit: row.dataset.unit }, timesOf(period));
  const earlier = pointsOf(past);
  const span = `${period.from} to ${period.to}`;
  if (!period.measured.length) return add(parent, "p", { textContent: `There are no rows from ${span}.` });
  addPowerFigure(parent, `${nameOf(row)}: against power`, () => [
    ["Other turbines, same days", "faint", period.others.flatMap((cloud) => pointsOf(cloud))],
    [`Its own past, until ${earlier.at(-1)?.[1].slice(0, 10)}`, "link", earlier],
    [span, "act", own],
  ]);
  addFigure(parent, `${nameOf(row)}: ${period.step_minutes === 10 ? "ten-minute rows" : `a row every ${period.step_minutes} minutes`}`, () => tracesPlot(period));
}

function addWorks(parent, row, works) {
  let [work] = works;
  const title = ({ event, day }) => `${spoken(event)} of ${day}`;
  const figure = addPowerFigure(parent, `${nameOf(row)}: before and after work`, () => [
    [`Before the ${title(work)}`, "faint", pointsOf(work.before)],
    ["After it", "link", pointsOf(work.after)],
  ], true);
  if (works.length > 1) addChoice(figure, "Work", works.map(title), (choice) => (work = works[choice]));
}

async function askServer(query) {
  const answer = await fetch(new URL(`investigate?${query}`, location.origin + location.pathname)).catch(() => null);
  if (!answer?.ok) throw new Error(answer ? await answer.text() : "The server cannot be reached.");
  return parseJson(await answer.text());
}

// The file holds this for the bearings on alert. A served page asks for any bearing and period.
async function addInvestigation(parent, row) {
  const { temperature, began } = plotsOf(row);
  const about = { unit: row.dataset.unit, bearing: row.dataset.bearing, ...(began && { began }) };
  const heading = add(parent, "div", { className: "heading" });
  add(heading, "h3", { textContent: "Investigate" });
  const message = add(parent, "p", { className: "quiet", role: "status" });
  const [periodPlots, otherPlots] = [0, 1].map(() => add(parent, "div", { className: "plots" }));

  let found = document.getElementById(`rows-${row.dataset.number}`) && readJson(`rows-${row.dataset.number}`);
  message.textContent = served ? "Reading the rows…" : "This file holds the rows of bearings on alert, as far as its size allows. bearingwatch serve shows any bearing and period.";
  try {
    if (served) found = await askServer(new URLSearchParams(about));
  } catch (error) {
    message.textContent = error.message;
  }
  if (!found || !parent.isConnected) return;

  const controls = add(heading, "form", { className: "screen period" });
  const show = (period, past) => {
    message.textContent = "";
    clear(periodPlots);
    addPeriod(periodPlots, row, period, past);
    if (!served) return;
    [controls.elements.from.value, controls.elements.to.value] = [period.from, period.to];
    controls.querySelector("a").href = `rows.csv?${new URLSearchParams({ ...about, from: period.from, to: period.to })}`;
  };
  for (const period of found.periods.length > 1 || served ? found.periods : []) {
    add(controls, "button", { type: "button", textContent: period.title }).addEventListener("click", () => show(period, found.past));
  }
  if (served) {
    for (const name of ["from", "to"]) add(add(controls, "label", { textContent: `${name} ` }), "input", { type: "date", name, required: true });
    add(controls, "button", { textContent: "Show" });
    add(controls, "a", { textContent: "All its rows" });
    controls.addEventListener("submit", (sending) => {
      sending.preventDefault();
      askServer(new URLSearchParams({ ...about, ...Object.fromEntries(new FormData(controls)) }))
        .then((chosen) => show(chosen.periods[0], chosen.past))
        .catch((error) => (message.textContent = error.message));
    });
  }
  show(found.periods[0], found.past);
  if (found.works.length) addWorks(otherPlots, row, found.works);
  if (found.history?.start < temperature.start) addFigure(otherPlots, `${nameOf(row)}: its whole history`, () => wholeHistoryPlot(found.history), true);
}
