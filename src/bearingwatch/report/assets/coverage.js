// The coverage view opens with the least watched bearings, and gives the rest on request.
"use strict";
document.querySelector("#coverage button")?.addEventListener("click", ({ target }) => {
  const rest = document.querySelector("#coverage tbody[hidden]");
  [rest.hidden, target.hidden] = [false, true];
  rest.querySelector("a").focus();
});
