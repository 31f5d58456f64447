// Sorting and filtering of the ranked list. It works before the plotting library has loaded.
"use strict";
const table = document.getElementById("actions");
const bearings = [...table.tBodies];
const filter = document.getElementById("filter");
const more = document.getElementById("more");
const OK_ROWS_SHOWN = 12;
let showAll = false;

// With a space at each end, so that a phrase can be matched as whole words.
const spaced = (text) => ` ${text.toLowerCase().split(/[\s_-]+/).filter(Boolean).join(" ")} `;
const names = new Map(bearings.map((row) => [row, [...row.rows[0].cells].slice(1, 4).map((cell) => spaced(cell.textContent)).join("") + spaced(row.dataset.cause)]));
const reasons = new Map(bearings.map((row) => [row, spaced(row.querySelector(".reason").textContent)]));

// The rows that have a phrase, by the strictest reading that finds any: as whole words of the name, status or cause;
// as the start of one, which may still be being typed; within one; or in the reason.
function having(phrase) {
  const readings = [[names, phrase], [names, phrase.trimEnd()], [names, phrase.trim()], [reasons, phrase.trimEnd()]];
  const isStatus = STATUSES.some((status) => spaced(status) === phrase); // no `act` is not a reason's "act limit"
  const found = readings.slice(0, isStatus ? 1 : undefined).map(([texts, part]) => bearings.filter((row) => texts.get(row).includes(part)));
  return found.find((rows) => rows.length) ?? [];
}

// The whole phrase if any row has it, else each word.
function matching(query) {
  if (!query.trim()) return bearings;
  const whole = having(spaced(query));
  const byWord = query.trim().split(/\s+/).map((word) => new Set(having(spaced(word))));
  return whole.length ? whole : bearings.filter((row) => byWord.every((rows) => rows.has(row)));
}

function showRows(unfolded = showAll) {
  const matches = new Set(matching(filter.value));
  let okRows = 0;
  let folded = 0;
  for (const row of table.tBodies) {
    const surplus = matches.has(row) && !unfolded && row.dataset.status === "ok" && ++okRows > OK_ROWS_SHOWN;
    row.hidden = !matches.has(row) || surplus;
    folded += surplus;
  }
  more.hidden = !folded;
  more.textContent = `${folded} more ${folded === 1 ? "is" : "are"} ok`;
  Object.assign(document.getElementById("filtered"), {
    hidden: !filter.value.trim(),
    textContent: `Filtered by “${filter.value.trim()}”: ${matches.size} of ${bearings.length} bearings.`,
  });
}

function sortBy(header) {
  const cell = (row) => row.rows[0].cells[header.cellIndex];
  const first = (bearings.length && cell(bearings[0]).dataset.first) || "ascending";
  const order = { ascending: "descending", descending: "ascending" }[header.ariaSort] ?? first;
  const collator = new Intl.Collator(undefined, { numeric: true });
  const compare = (a, b) => ("key" in a.dataset ? a.dataset.key - b.dataset.key : collator.compare(a.textContent, b.textContent));
  for (const other of header.parentElement.cells) other.ariaSort = null;
  header.ariaSort = order;
  table.append(...[...bearings].sort((a, b) => (order === "ascending" ? 1 : -1) * compare(cell(a), cell(b))));
  showRows();
}

for (const button of table.tHead.querySelectorAll("[role=button]")) {
  button.addEventListener("click", () => sortBy(button.parentElement));
  button.addEventListener("keydown", ({ key }) => ["Enter", " "].includes(key) && button.click());
}
filter.addEventListener("input", () => showRows());
more.addEventListener("click", () => showRows((showAll = true)));
showRows();
