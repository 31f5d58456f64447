// Sorting and filtering of the ranked list. It works before the plotting library has loaded.
"use strict";
const table = document.getElementById("actions");
const bearings = [...table.tBodies];
const filter = document.getElementById("filter");
const more = document.getElementById("more");
const OK_ROWS_SHOWN = 12;
let showAll = false;

function showRows() {
  const words = filter.value.toLowerCase().split(/\s+/).filter(Boolean);
  let okRows = 0;
  let folded = 0;
  for (const row of table.tBodies) {
    const text = [...row.rows[0].cells].slice(1, 4).map((cell) => cell.textContent).join(" ").toLowerCase();
    const matches = words.every((word) => text.includes(word));
    const surplus = matches && !showAll && row.dataset.status === "ok" && ++okRows > OK_ROWS_SHOWN;
    row.hidden = !matches || surplus;
    folded += surplus;
  }
  more.hidden = !folded;
  more.textContent = `${folded} more ${folded === 1 ? "is" : "are"} ok`;
}

function sortBy(header) {
  const sign = header.ariaSort === "ascending" ? -1 : 1;
  const collator = new Intl.Collator(undefined, { numeric: true });
  const compare = (a, b) =>
    "key" in a.dataset ? a.dataset.key - b.dataset.key : collator.compare(a.textContent, b.textContent);
  const cell = (row) => row.rows[0].cells[header.cellIndex];
  for (const other of header.parentElement.cells) other.ariaSort = null;
  header.ariaSort = sign > 0 ? "ascending" : "descending";
  table.append(...[...bearings].sort((a, b) => sign * compare(cell(a), cell(b))));
  showRows();
}

for (const button of table.tHead.querySelectorAll("button")) {
  button.addEventListener("click", () => sortBy(button.parentElement));
}
filter.addEventListener("input", showRows);
more.addEventListener("click", () => {
  showAll = true;
  showRows();
});
showRows();
