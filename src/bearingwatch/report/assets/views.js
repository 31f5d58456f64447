// What the address shows: the report, one bearing, a work order or the form. And the same on paper.
"use strict";
const climbs = [...document.querySelectorAll(".climb")];
const bearingView = document.getElementById("bearing");
const stale = document.getElementById("stale");
// Where the reader was in the report, so that leaving another view leads back there.
let left = null;

function setOpen(climb, open) {
  climb.classList.toggle("opened", open);
  climb.querySelector(".headline").ariaExpanded = open;
  for (const alert of climb.querySelectorAll(".alert")) {
    clear(alert.querySelector(".plots"));
    if (open) addEvidence(alert.querySelector(".plots"), bearings[alert.dataset.number]);
  }
}

// The view that the address asks for, with its row or turbine. A link that has outlived them gives a message.
function readAddress() {
  const [, view, place = ""] = location.hash.match(/^#(bearing|order|record)(?:=(.*))?$/) ?? [];
  const [unit, bearing = ""] = place.split("/").map((name) => new URLSearchParams(`name=${name}`).get("name"));
  const row = bearings.find(({ dataset }) => dataset.unit === unit && dataset.bearing === bearing);
  const climb = climbs.find(({ dataset }) => dataset.unit === unit);
  const listed = bearings.some(({ dataset }) => dataset.unit === unit);
  if (view === "bearing") return row ? { view, row } : { message: `${`${unit} ${bearing}`.trim()} is not in this report.` };
  if (view === "order") return climb ? { view, climb } : { message: listed ? `${unit} has no work order any more: none of its bearings is on alert.` : `${unit} is not in this report.` };
  if (view === "record") return served ? { view } : { message: "Visits are recorded on the page of bearingwatch serve." };
  return {};
}

function followAddress() {
  const { view = "report", row, climb, message = "" } = readAddress();
  const before = document.body.dataset.view;
  if (before === "report") left = { top: scrollY, focus: document.activeElement };
  for (const chosen of document.querySelectorAll(".climb.chosen")) setOpen(chosen, chosen.classList.toggle("chosen"));
  clear(bearingView);
  document.body.dataset.view = view;
  Object.assign(stale, { hidden: !message, textContent: message });

  let title = message ? stale : null;
  if (row) title = showBearing(bearingView, row);
  if (view === "record") title = document.querySelector("#record h2");
  if (climb) {
    setOpen(climb, climb.classList.toggle("chosen"));
    title = climb.querySelector("h3");
  }
  if (view === "report") {
    if (before !== view) redrawAll();
    drawWhatIsInSight();
  }
  if (title) {
    title.focus({ preventScroll: true });
    scrollTo(0, 0);
  } else if (before !== "report" && left) {
    left.focus.focus({ preventScroll: true });
    scrollTo(0, left.top);
  } else document.getElementById(location.hash.slice(1))?.scrollIntoView();
}

function drawFleet() {
  const element = document.getElementById("heatmap");
  if (element.redraw || !element.clientWidth) return;
  const collator = new Intl.Collator(undefined, { numeric: true });
  const shown = bearings
    .map((row) => ({ ...plotsOf(row).temperature, row, name: nameOf(row) }))
    .filter((b) => b.rises?.length)
    .sort((a, b) => collator.compare(a.row.dataset.bearing, b.row.dataset.bearing) || collator.compare(a.name, b.name));
  document.getElementById("fleet").hidden = !shown.length;
  element.afterDrawing = () => element.on("plotly_click", ({ points }) => location.assign(shown[points[0].pointIndex[0]].row.querySelector(".open").href));
  if (shown.length) draw(element, () => fleetPlot(shown));
}

// A large site's heat map waits until it is scrolled to.
function drawWhatIsInSight() {
  const calibration = document.getElementById("calibration");
  if (bearings.length <= MOST_LABELLED_ROWS) drawFleet();
  if (calibration && !calibration.redraw) draw(calibration, () => calibrationPlot(data.calibration));
}

// Paper gets what is on the screen, and of the list every row that is not filtered out.
function setPaper(printing) {
  if (printing === onPaper()) return;
  document.documentElement.classList.toggle("paper", printing);
  showRows(printing || showAll);
  redrawAll();
  drawFleet();
}

for (const row of bearings) {
  row.addEventListener("click", ({ target }) => {
    if (target.closest("a") || getSelection().type === "Range") return;
    row.querySelector(".open").focus();
    row.querySelector(".open").click();
  });
}
for (const climb of climbs) {
  climb.querySelector(".headline").addEventListener("click", () => setOpen(climb, !climb.classList.contains("opened")));
  const alerts = [...climb.querySelectorAll(".alert")];
  if (served) addRecordLink(climb.querySelector(".links"), bearings[alerts[0].dataset.number]);
  for (const alert of served ? alerts : []) addRecordLink(alert.querySelector(".links"), bearings[alert.dataset.number]);
}
document.querySelectorAll(".print").forEach((button) => button.addEventListener("click", () => print()));
new IntersectionObserver(([seen]) => seen.isIntersecting && drawFleet()).observe(document.getElementById("fleet"));
addEventListener("hashchange", followAddress);
addEventListener("beforeprint", () => setPaper(true));
addEventListener("afterprint", () => setPaper(false));
history.scrollRestoration = "manual";
followAddress();
