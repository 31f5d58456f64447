// The form that `bearingwatch serve` adds to the report. It is sent without leaving the page, and keeps drafts.
"use strict";
{
  const PATIENCE_MS = 20000;
  const TYPED = ["unit", "bearing", "event", "found", "time", "note"];
  const form = document.getElementById("entry");
  const answer = document.getElementById("answer");
  const { unit, bearing, event, found, time, offset, by } = form.elements;
  const folder = new URL(".", location.origin + location.pathname);

  // The reader's name, and a draft for each bearing, the latest last. A browser may refuse to store them.
  const kept = { name: "", drafts: [] };
  const tolerated = (use) => { try { use(); } catch { /* the form works without drafts */ } };
  const recall = () => tolerated(() => Object.assign(kept, JSON.parse(localStorage.getItem(folder.pathname))));
  const typed = () => Object.fromEntries(TYPED.map((name) => [name, form.elements[name].value]));
  const samePlace = (a, b) => a.unit === b.unit && a.bearing === b.bearing;
  let shown = typed();

  function keepDraft() {
    recall(); // another tab may have its own
    const draft = typed();
    kept.drafts = kept.drafts.filter((other) => !samePlace(other, shown));
    if (draft.event || draft.note) kept.drafts.push(draft);
    [kept.name, shown] = [by.value, draft];
    tolerated(() => localStorage.setItem(folder.pathname, JSON.stringify(kept)));
  }

  function fill(draft) {
    for (const name of TYPED) form.elements[name].value = draft[name] ?? "";
    found.required = event.value === "inspection";
    shown = typed();
  }

  function say(text, isError) {
    Object.assign(answer, { textContent: text, hidden: !text, className: `message ${isError ? "act" : "ok"}`, role: isError ? "alert" : "status" });
    if (text) answer.scrollIntoView({ block: "nearest" });
  }

  // `#record=WT02/gearbox` opens that bearing's draft.
  function followLink() {
    const names = location.hash.match(/^#record=(.*)/)?.[1].split("/").map((name) => new URLSearchParams(`name=${name}`).get("name"));
    if (!names) return;
    const place = { unit: names[0], bearing: names[1] || "all" };
    fill(kept.drafts.findLast((draft) => samePlace(draft, place)) ?? place);
  }

  // The server answers with this section as it now stands. Tell whether it took what was sent.
  async function send(sent, unanswered) {
    const button = sent.querySelector("button");
    button.disabled = true;
    say("");
    try {
      const request = { method: "POST", body: new URLSearchParams(new FormData(sent)), signal: AbortSignal.timeout(PATIENCE_MS) };
      const response = await fetch(new URL(sent.getAttribute("action"), folder), request);
      const page = new DOMParser().parseFromString(await response.text(), "text/html");
      const said = page.getElementById("answer");
      const saved = response.ok && said !== null; // a sign-in page is no answer
      if (saved) document.getElementById("entries").replaceWith(page.getElementById("entries"));
      say(said?.textContent ?? `${unanswered} The server said: ${page.body.textContent.trim().slice(0, 200)}`, !saved);
      return saved;
    } catch {
      say(`${unanswered} The server cannot be reached. It is safe to try again.`, true);
      return false;
    } finally {
      button.disabled = false;
    }
  }

  async function record() {
    const minutes = -(time.value ? new Date(time.value) : new Date()).getTimezoneOffset();
    offset.value = (minutes < 0 ? "-" : "+") + new Date(Math.abs(minutes) * 60000).toISOString().slice(11, 16);
    if (!(await send(form, "Not saved; what you wrote is kept on this device."))) return;
    fill({ unit: unit.value, bearing: bearing.value });
    keepDraft();
  }

  function withdraw(withdrawal) {
    const question = `withdraw ${withdrawal.dataset.title}`;
    const name = by.readOnly ? confirm(`Do you want to ${question}?`) && by.value : prompt(`Your name, to ${question}`, by.value);
    withdrawal.elements.by.value = name || "";
    if (withdrawal.elements.by.value.trim()) send(withdrawal, "Not withdrawn.");
  }

  form.parentElement.addEventListener("submit", (sending) => {
    sending.preventDefault();
    if (sending.target === form) record();
    else withdraw(sending.target);
  });
  form.addEventListener("input", () => {
    found.required = event.value === "inspection";
    if (answer.role === "status") say("");
    keepDraft();
  });
  addEventListener("hashchange", () => {
    say("");
    followLink();
  });
  recall();
  by.value ||= kept.name;
  if (!event.value && kept.drafts.length) fill(kept.drafts.at(-1));
  followLink();
}
