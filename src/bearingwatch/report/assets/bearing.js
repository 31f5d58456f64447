// One bearing's view, and the evidence under an alert.
"use strict";
const SPANS = { "All days": Infinity, "Last year": 365, "Last 90 days": 90 };

const served = document.getElementById("record") !== null;
const plotsOf = (row) => readJson(`plots-${row.dataset.number}`);
const nameOf = (row) => `${row.dataset.unit} ${row.dataset.bearing}`.trim();
const addressOf = (view, ...names) => `#${view}=${names.map(encodeURIComponent).join("/")}`;
const addRecordLink = (parent, row) => add(parent, "a", { href: addressOf("record", row.dataset.unit, row.dataset.bearing), textContent: "Record a visit" });

function addList(parent, title, pairs) {
  const block = add(parent, "div");
  add(block, "h3", { textContent: title });
  const list = add(block, "dl");
  for (const [term, text] of pairs) {
    add(list, "dt", { textContent: term });
    add(list, "dd", { textContent: text, className: "note" });
  }
}

// Each plot bears its bearing's name, so that it can be told on any sheet.
const figuresOf = (parent, row) => (title, ...rest) => addFigure(parent, `${nameOf(row)}: ${title}`, ...rest);

// A plot over dates, with an upright line on the day that its bearing's alert has held since.
function withStart([traces, layout], row) {
  const { began } = plotsOf(row);
  if (!began || layout.xaxis.type !== "date") return [traces, layout];
  const line = { color: colour(row.dataset.status), width: 1.5 };
  const start = { type: "line", x0: began, x1: began, yref: "paper", y0: 0, y1: 1, line, name: `${row.dataset.status} since ${began}`, showlegend: true };
  return [traces, { ...layout, shapes: [...layout.shapes, start] }];
}

// The plots of the figures that its alert rests on.
function addEvidence(parent, row) {
  const { temperature, vibration, spectrum, indicators, warm, shaken } = plotsOf(row);
  const figure = figuresOf(parent, row);
  const high = indicators.filter((one) => one.alert).slice(0, 2);
  addIndicators(figure, high);
  if (high.length && !warm && !shaken) return;
  if (temperature && (warm || !shaken)) figure("temperature", () => withStart(temperaturePlot(temperature, 180), row), true);
  if (!shaken && temperature) return;
  const trend = vibration.at(-1);
  if (trend) figure("vibration", () => withStart(trendPlot(trend), row), !spectrum);
  if (spectrum) figure(`envelope spectrum of ${spectrum.when}`, () => spectrumPlot(spectrum));
}

function addHistory(parent, row) {
  const { temperature, vibration, forecast, spectrum, indicators, fatigue, log } = plotsOf(row);
  const figure = figuresOf(parent, row);
  addIndicators(figure, indicators.filter((one) => one.alert));
  if (temperature) {
    let days = Infinity;
    const title = temperature.rises.length ? "temperature" : "temperature, with no model to say what is expected";
    addChoice(figure(title, () => withStart(temperaturePlot(temperature, days), row), true), "Days shown", Object.keys(SPANS), (choice) => (days = Object.values(SPANS)[choice]));
    addInvestigation(add(parent, "div"), row);
  }
  for (const trend of [...vibration, forecast].filter(Boolean)) {
    const past = trend.past?.logs[1].some((log) => log !== null);
    figure(trend === forecast ? "the rise carried on" : "vibration", () => withStart(trendPlot(trend), row), !past);
    if (past) figure("how the forecast has moved", () => pastForecastsPlot(trend));
  }
  if (spectrum) {
    figure(`envelope spectrum of ${spectrum.when}`, () => spectrumPlot(spectrum));
    figure("the defects' lines", () => linesPlot(spectrum));
  }
  addIndicators(figure, indicators.filter((one) => !one.alert));
  if (fatigue?.life || fatigue?.grease) addList(parent, `Fatigue and grease on ${fatigue.today}`, Object.entries(fatigue.figures));
  if (fatigue?.life) figure("fatigue", () => fatiguePlot(fatigue), !fatigue.grease);
  if (fatigue?.grease) figure("grease", () => greasePlot(fatigue), !fatigue.life);
  if (!parent.querySelector("figure")) add(parent, "p", { textContent: "There is no usable history to plot." });
  if (log.length) addList(parent, "Its log", log.map(([time, event, note]) => [time, [spoken(event), note].filter(Boolean).join(": ")]));
}

function showBearing(view, row) {
  const card = document.querySelector(`.alert[data-number="${row.dataset.number}"]`);
  const heading = add(view, "div", { className: "heading" });
  const title = add(heading, "h2", { tabIndex: -1 });
  title.append(row.querySelector(".badge").cloneNode(true), " ", card?.querySelector("h4 .badge + span").textContent ?? nameOf(row));
  const links = add(heading, "span", { className: "screen links" });
  add(links, "a", { href: "#list", textContent: "All bearings" });
  if (card) add(links, "a", { href: addressOf("order", row.dataset.unit), textContent: "Work order" });
  if (served) addRecordLink(links, row);
  add(links, "button", { textContent: "Print" }).addEventListener("click", () => print());
  add(view, "p", { className: "quiet", textContent: document.title });
  if (card) view.append(card.querySelector("dl").cloneNode(true));
  else add(view, "p", { textContent: `${row.querySelector(".reason").textContent}.` });
  const { advice, sight } = plotsOf(row);
  if (advice && !card) add(view, "p", { textContent: `${advice}.` });
  if (sight) add(view, "p", { className: "quiet", textContent: sight });
  addHistory(add(view, "div", { className: "plots" }), row);
  return title;
}
