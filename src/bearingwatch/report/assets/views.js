// What the address shows: an opened bearing or a work order. And the same on paper.
"use strict";
const PRINTED_ALERTS = 12;
const SHEET_HEIGHT = 950; // of Letter, which is the shorter, within the margins

const plotsOf = (row) => readJson(`plots-${row.dataset.number}`);
const nameOf = (row) => `${row.dataset.unit} ${row.dataset.bearing}`.trim();
const add = (parent, tag, properties) => parent.appendChild(Object.assign(document.createElement(tag), properties));

// Each plot bears its bearing's name, so that it can be told on any page.
function addFigure(parent, row, title, make, wide = false) {
  const figure = add(parent, "figure", { className: wide ? "wide" : "" });
  add(figure, "figcaption", { textContent: `${nameOf(row)}: ${title}` });
  draw(add(figure, "div"), make);
}

function addList(parent, title, pairs) {
  const block = add(parent, "div");
  add(block, "h3", { textContent: title });
  const list = add(block, "dl");
  for (const [term, text] of pairs) {
    add(list, "dt", { textContent: term });
    add(list, "dd", { textContent: text, className: "note" });
  }
}

function clear(parent) {
  parent.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
  parent.replaceChildren();
}

// The plots of the figures that its alert rests on.
function addEvidence(parent, row) {
  const { temperature, vibration, spectrum, warm, shaken } = plotsOf(row);
  if (temperature && (warm || !shaken)) addFigure(parent, row, "temperature", () => temperaturePlot(temperature, 180), true);
  if (!shaken && temperature) return;
  const trend = vibration.at(-1);
  if (trend) addFigure(parent, row, "vibration", () => trendPlot(trend), !spectrum);
  if (spectrum) addFigure(parent, row, `envelope spectrum of ${spectrum.when}`, () => spectrumPlot(spectrum));
}

function addHistory(parent, row) {
  const { temperature, vibration, forecast, spectrum, fatigue, log } = plotsOf(row);
  const figure = (...rest) => addFigure(parent, row, ...rest);
  if (window.recordLink) add(parent, "p").append(recordLink(row));
  if (log.length) addList(parent, "Its log", log.map(([time, event, note]) => [time, [spoken(event), note].filter(Boolean).join(": ")]));
  if (temperature) figure(temperature.rises.length ? "temperature" : "temperature, with no model to say what is expected", () => temperaturePlot(temperature, touch.matches ? 180 : Infinity), true);
  for (const trend of [...vibration, forecast].filter(Boolean)) {
    const past = trend.past?.logs[1].some((log) => log !== null);
    figure(trend === forecast ? "the rise carried on" : "vibration", () => trendPlot(trend), !past);
    if (past) figure("how the forecast has moved", () => pastForecastsPlot(trend));
  }
  if (spectrum) {
    figure(`envelope spectrum of ${spectrum.when}`, () => spectrumPlot(spectrum));
    figure("the defects' lines", () => linesPlot(spectrum));
  }
  if (fatigue?.life || fatigue?.grease) addList(parent, `Fatigue and grease on ${fatigue.today}`, Object.entries(fatigue.figures));
  if (fatigue?.life) figure("fatigue", () => fatiguePlot(fatigue));
  if (fatigue?.grease) figure("grease", () => greasePlot(fatigue));
  if (!parent.querySelector("figure")) add(parent, "p", { textContent: "There is no usable history to plot." });
}

function setOpen(row, open) {
  if (open === row.rows.length > 1) return;
  row.querySelector(".open").ariaExpanded = open;
  if (!open) {
    clear(row.rows[1]);
    row.deleteRow(1);
    return;
  }
  const cell = Object.assign(row.insertRow(), { className: "detail" }).insertCell();
  cell.colSpan = row.rows[0].cells.length;
  addHistory(add(cell, "div", { className: "plots" }), row);
}

function showEvidence(climbs) {
  for (const alert of document.querySelectorAll(".alert")) {
    clear(alert.querySelector(".plots"));
    if (climbs.includes(alert.closest(".climb"))) addEvidence(alert.querySelector(".plots"), bearings[alert.dataset.number]);
  }
}

function followAddress() {
  const [, view, place] = location.hash.match(/^#(bearing|order)=(.*)/) ?? [];
  const is = (text, name) => new URLSearchParams(`name=${text}`).get("name") === name;
  const [unit, bearing = ""] = place?.split("/") ?? [];
  const climbs = [...document.querySelectorAll(".climb")];
  const order = climbs.filter((climb) => view === "order" && is(unit, climb.dataset.unit));
  const wasOrdering = document.body.classList.contains("ordering");
  document.body.classList.toggle("ordering", order.length > 0);
  climbs.forEach((climb) => climb.classList.toggle("chosen", order.includes(climb)));
  showEvidence(order);
  if (order.length) scrollTo(0, 0);
  else if (wasOrdering) redrawAll();
  const row = bearings.find(({ dataset }) => view === "bearing" && is(unit, dataset.unit) && is(bearing, dataset.bearing));
  if (!row) return;
  if (!matching(filter.value).includes(row)) filter.value = "";
  row.hidden = false;
  setOpen(row, true);
  showRows();
  row.scrollIntoView();
}

function drawFleet() {
  const element = document.getElementById("heatmap");
  if (element.redraw) return;
  const collator = new Intl.Collator(undefined, { numeric: true });
  const shown = bearings
    .map((row) => ({ ...plotsOf(row).temperature, row, name: nameOf(row) }))
    .filter((b) => b.rises?.length)
    .sort((a, b) => collator.compare(a.row.dataset.bearing, b.row.dataset.bearing) || collator.compare(a.name, b.name));
  document.getElementById("fleet").hidden = !shown.length;
  element.afterDrawing = () => element.on("plotly_click", ({ points }) => location.assign(shown[points[0].pointIndex[0]].row.querySelector(".open").href));
  if (shown.length) draw(element, () => fleetPlot(shown));
}

// A work order is shrunk to one sheet. The report gains the plots of its first alerts, and every row that is not filtered out.
function setPaper(printing) {
  if (printing === onPaper()) return;
  document.documentElement.classList.toggle("paper", printing);
  const climbs = [...document.querySelectorAll(".climb")];
  const order = climbs.find((climb) => climb.classList.contains("chosen"));
  if (order) {
    order.style.zoom = order.style.width = "";
    showEvidence([order]);
    if (printing && order.offsetHeight > SHEET_HEIGHT) Object.assign(order.style, { width: `${order.offsetWidth}px`, zoom: SHEET_HEIGHT / order.offsetHeight });
    return;
  }
  showRows(printing || showAll);
  redrawAll();
  drawFleet();
  showEvidence(printing ? climbs.slice(0, PRINTED_ALERTS) : []);
}

for (const row of bearings) {
  row.rows[0].addEventListener("click", (click) => {
    if (click.ctrlKey || click.metaKey) return;
    click.preventDefault();
    const opening = row.rows.length === 1;
    setOpen(row, opening);
    history.replaceState(null, "", opening ? row.querySelector(".open").hash : "#list");
  });
}
document.querySelectorAll(".print").forEach((button) => button.addEventListener("click", () => print()));
addEventListener("hashchange", followAddress);
addEventListener("beforeprint", () => setPaper(true));
addEventListener("afterprint", () => setPaper(false));

if (bearings.length <= MOST_LABELLED_ROWS) drawFleet();
else new IntersectionObserver(([seen]) => seen.isIntersecting && drawFleet()).observe(document.getElementById("fleet"));
if (data.calibration) draw(document.getElementById("calibration"), () => calibrationPlot(data.calibration));
followAddress();
