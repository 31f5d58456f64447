"""Fill `report.html`: one offline file, whose plots are drawn only when they are looked at."""

from typing import Any

from bearingwatch.alerts.episodes import tally
from bearingwatch.monitor.status import URGENCY
from bearingwatch.report.bearing_views import bearing_views
from bearingwatch.report.coverage import coverage
from bearingwatch.report.embedded_rows import ROWS_PLACE, embedded_rows
from bearingwatch.report.fatigue import compared_fatigue
from bearingwatch.report.life_families import FIGURES, calibration, family_table
from bearingwatch.report.outlook import drawings
from bearingwatch.report.quality import HOW_TO_SETTLE, settling_lines, totals_by_check
from bearingwatch.report.rendering import template
from bearingwatch.report.run_result import RunResult
from bearingwatch.report.summary import figure
from bearingwatch.site.names import anchor
from bearingwatch.tasks.base import HOLDOUT

_MOST_FINDINGS = 400


def render_page(run_result: RunResult) -> str:
    actions = bearing_views(run_result)
    climbs: dict[str, list[dict[str, Any]]] = {}
    for action in (action for action in actions if action["headline"]):
        climbs.setdefault(action["unit"], []).append(action)
    life = run_result.outcome("life")
    page = template("report.html").render(
        run_result=run_result,
        actions=actions,
        climbs=climbs,
        counts=run_result.actions["status"].value_counts().to_dict(),
        urgency=URGENCY,
        coverage=coverage(actions),
        first_run=run_result.published.empty,
        changes=[
            row | {"anchor": anchor(row["unit"], row["bearing"])} for row in run_result.changes.to_dict("records")
        ],
        failures=[problem.message for problem in run_result.problems if problem.degrading],
        notices=list(dict.fromkeys(problem.message for problem in run_result.problems if not problem.degrading)),
        record=tally(run_result.episodes),
        models=_models(run_result),
        unsettled=settling_lines(run_result.quality)[:_MOST_FINDINGS],
        how_to_settle=HOW_TO_SETTLE,
        checks=totals_by_check(run_result.quality),
        findings=run_result.quality.head(_MOST_FINDINGS).astype(object).fillna("").to_dict("records"),
        families=family_table(life).dropna().to_dict("records") if life else [],
        figures=FIGURES,
        drawings=drawings,
        fatigue=compared_fatigue(run_result.wears),
        data={"calibration": life and calibration(life)},
    )
    return page.replace(ROWS_PLACE, embedded_rows(run_result, actions, len(page.encode())), 1)


def _models(run_result: RunResult) -> list[dict[str, Any]]:
    rows = []
    for outcome in run_result.outcomes:
        if model := outcome.serving:
            for name, slot in model.card.slots.items():
                results = {
                    test: [figure(m, test, slot.objective) for m in (slot.metrics, slot.baseline_metrics)]
                    for test in (HOLDOUT, "later")
                    if f"{test}_{slot.objective}" in slot.metrics
                }
                decision = outcome.decision.partition(" (")[0]
                rows.append({"model": model, "slot": name, "card": slot, "results": results, "decision": decision})
    return rows
