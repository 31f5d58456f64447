// A plot with its caption, its controls, and the rows behind it as CSV.
"use strict";

const add = (parent, tag, properties) => parent.appendChild(Object.assign(document.createElement(tag), properties));

// `make` is as for `draw`. It may give a third item, the rows behind the plot with a header first.
function addFigure(parent, title, make, wide = false) {
  const figure = add(parent, "figure", { className: wide ? "wide" : "" });
  const heading = add(figure, "div", { className: "heading" });
  add(heading, "figcaption", { textContent: title });
  const controls = add(heading, "span", { className: "screen links" });
  add(controls, "button", { textContent: "CSV", title: "Save the rows behind this plot" }).addEventListener("click", () => {
    const [traces, , rows] = make();
    saveCsv(title, rows ?? rowsOf(traces));
  });
  const plot = add(figure, "div");
  draw(plot, make);
  return { controls, plot };
}

// A menu among a figure's controls. `choose` is given the chosen label's position, and the plot is then drawn again.
function addChoice({ controls, plot }, name, labels, choose) {
  const menu = Object.assign(document.createElement("select"), { ariaLabel: name });
  for (const label of labels) add(menu, "option", { textContent: label });
  menu.addEventListener("change", () => {
    choose(menu.selectedIndex);
    plot.redraw();
  });
  controls.prepend(menu);
}

function clear(parent) {
  parent.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
  parent.replaceChildren();
}

// A row for each point. A band's lower edge has no name of its own, and takes that of its upper edge.
function rowsOf(traces) {
  const unescaped = (text) => text.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
  const points = traces.flatMap((trace, number) => {
    const name = trace.name ?? (traces[number + 1]?.fill ? `${traces[number + 1].name}, lower edge` : "Value");
    return trace.y.map((y, n) => [unescaped(name), trace.x?.[n] ?? trace.x0 + n * trace.dx, y, unescaped(trace.text?.[n] ?? "")]);
  });
  return [["series", "x", "y", "note"], ...points.filter(([, , y]) => y !== null)];
}

// As in the result files, text that a spreadsheet would run gets a leading apostrophe.
function csvCell(value) {
  if (typeof value !== "string") return value === null ? "" : Number(value.toPrecision(10));
  const text = value.replace(/^(?=['=+\-@\t\r]|\s+[=+\-@])/, "'");
  return /[",\n\r]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function saveCsv(title, rows) {
  const text = rows.map((row) => `${row.map(csvCell).join(",")}\n`).join("");
  const href = URL.createObjectURL(new Blob([/[^\x00-\x7f]/.test(text) ? "\ufeff" : "", text], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: `${title.replace(/[^\p{L}\p{N}]+/gu, "-")}.csv` }).click();
  URL.revokeObjectURL(href);
}
