// The form that `bearingwatch serve` adds to the report, and the links that lead to it.
"use strict";
{
  const form = document.getElementById("entry");
  const { unit, bearing, event, found, time, offset, by } = form.elements;
  event.addEventListener("change", () => (found.required = event.value === "inspection"));
  form.addEventListener("submit", () => {
    const minutes = -(time.value ? new Date(time.value) : new Date()).getTimezoneOffset();
    offset.value = (minutes < 0 ? "-" : "+") + new Date(Math.abs(minutes) * 60000).toISOString().slice(11, 16);
  });
  for (const withdrawal of document.querySelectorAll(".withdraw")) {
    withdrawal.addEventListener("submit", (sending) => {
      const name = by.readOnly ? confirm("Withdraw this entry?") && by.value : prompt("Your name, to withdraw this entry", by.value);
      withdrawal.elements.by.value = name || "";
      if (!withdrawal.elements.by.value.trim()) sending.preventDefault();
    });
  }
  window.recordLink = (row) => {
    const link = Object.assign(document.createElement("a"), { href: "#record", className: "screen", textContent: "Record a visit" });
    link.addEventListener("click", () => {
      unit.value = row.dataset.unit;
      bearing.value = row.dataset.bearing || "all";
    });
    return link;
  };
  for (const alert of document.querySelectorAll(".alert")) {
    alert.querySelector("h4").append(recordLink(document.querySelector(`.bearing[data-number="${alert.dataset.number}"]`)));
  }
}
