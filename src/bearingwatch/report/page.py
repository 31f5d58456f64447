"""Fill `report.html`: one offline file, whose plots are drawn only when they are looked at."""

from typing import Any

import numpy as np
import pandas as pd

from bearingwatch.alerts.latch import Guard
from bearingwatch.alerts.life import LifeEstimate, duration
from bearingwatch.alerts.local import Local
from bearingwatch.alerts.replay import Timeline
from bearingwatch.alerts.status import URGENCY
from bearingwatch.models.health.base import health_index
from bearingwatch.report.fatigue import fatigue_plot, fatigue_table
from bearingwatch.report.life import FIGURES, calibration, family_table, temperature_plot, vibration_plot
from bearingwatch.report.rendering import numbers, template
from bearingwatch.report.run_result import RunResult
from bearingwatch.report.spectrum import spectrum_plot
from bearingwatch.report.summary import figure
from bearingwatch.tasks.base import HOLDOUT

#: The page shows this much history; `health.csv` has all of it.
HISTORY_DAYS = 730
_SPARK_DAYS = 90
_MOST_FINDINGS = 400

_CHECKS = {
    "bad_quality": "Readings that the historian marked as not good",
    "empty_repeat": "Empty rows that repeat a time",
    "not_a_turbine": "Rows under tags that have no rotor speed and no bearing, such as a site's totals",
    "zero_filled": "Gaps that were filled with zeros",
    "bad_grease_sample": "Grease samples that were not used",
    "bad_snapshot": "Snapshots that were skipped",
    "column_absent": "Rows of files that lack a column",
    "conflicting_duplicate": "Different rows for one time; the last is used",
    "contradicted": "Power or speed that read zero while the turbine was at work",
    "duplicate": "Repeats of a row; one is used",
    "event_duplicate": "Repeats of a log entry",
    "event_end_before_start": "Log entries that end before they start, and so are taken to last no time",
    "event_ignored": "Log entries that the site file maps to nothing",
    "event_other_component": "Log entries about other components",
    "event_unknown_unit": "Log entries for turbines that have no data",
    "failed_validation": "Rows of a signal that failed validation",
    "fatigue_filled": "Ten-minute steps in service that were filled in for fatigue",
    "frozen": "Readings of a frozen sensor",
    "jump": "Spikes and jumps",
    "malformed_row": "Rows with the wrong number of cells",
    "missing": "Empty cells",
    "no_data_code": "No-data codes such as −999",
    "no_turbine": "Rows with no turbine name",
    "not_a_number": "Cells that are not numbers",
    "not_vibration": "Snapshots with channels that are not vibration",
    "not_trained_logged": "Rows kept from training by a logged stop or failure",
    "not_trained_warm": "Rows kept from training because the bearing ran warm",
    "out_of_range": "Impossible values",
    "outside_bins": "Measurements at rest, or outside the bins or their dwell time",
    "outside_service": "Measurements between a failure and its repair",
    "outside_training_range": "Loads or temperatures beyond those that the grease samples covered",
    "repeated": "Values that the logger filled forward",
    "retired": "Rows of retired turbines",
    "set_aside": "Rows of turbines that failed validation",
    "stray_time": "Lone rows far from the rest of the record",
    "summary_row": "Rows of totals",
    "unreadable_file": "Files that could not be read",
    "unreadable_time": "Rows with no usable time",
}


def render_page(run_result: RunResult) -> str:
    timelines = {(timeline.unit, timeline.bearing): timeline for timeline in run_result.scored.timelines}
    tracks = {(track.run.unit, track.run.bearing): track for track in run_result.scored.tracks if track.run.in_service}
    life_estimates = {(one.unit, one.bearing): one.life_estimate for one in run_result.scored.bearing_statuses}
    life = run_result.outcome("life")
    family = life.serving.model.family if life and life.serving else None
    actions = run_result.actions.astype(object).where(run_result.actions.notna(), None).to_dict("records")
    series, lives = [], []
    for action in actions:
        key = action["unit"], action["bearing"]
        timeline, track, life_estimate = timelines.get(key), tracks.get(key), life_estimates.get(key, LifeEstimate())
        history = timeline.health_index[:-1] if timeline else track.rows["health_index"] if track else None
        action["spark"] = "" if history is None else _spark(history)
        action["life"] = (
            duration(action["rul_p50_h"]) if life_estimate.stated and action["rul_p50_h"] is not None else ""
        )
        series.append(_series(run_result, timeline) if timeline else None)
        plots = (
            [temperature_plot(timeline, life_estimate, run_result.site)]
            if timeline and life_estimate.source == "temperature"
            else []
        )
        lives.append(
            [*plots, *filter(None, [track and vibration_plot(track.run, family, life_estimate, run_result.site)])]
        )
    wears = {(one.unit, one.bearing): fatigue_plot(one) for one in run_result.wears}
    wear = [wears.get((action["unit"], action["bearing"])) for action in actions]
    spectra = [
        spectrum_plot(tracks[key].run, one["defect"]) if (key := (one["unit"], one["bearing"])) in tracks else None
        for one in actions
    ]
    first_run = run_result.published.empty
    return template("report.html").render(
        run_result=run_result,
        actions=actions,
        counts=run_result.actions["status"].value_counts().to_dict(),
        urgency=URGENCY,
        first_run=first_run,
        changes=run_result.changes.to_dict("records"),
        models=_models(run_result),
        checks=_checks(run_result.quality),
        findings=run_result.quality.head(_MOST_FINDINGS).astype(object).fillna("").to_dict("records"),
        families=family_table(life).dropna().to_dict("records") if life else [],
        figures=FIGURES,
        fatigue=fatigue_table(run_result.wears).to_dict("records"),
        data={
            "bearings": series,
            "lives": lives,
            "wear": wear,
            "spectra": spectra,
            "calibration": life and calibration(life),
        },
    )


def _series(run_result: RunResult, timeline: Timeline) -> dict[str, Any]:
    """With the day in progress, whose hours may have raised an alert."""
    days = timeline.days.tail(HISTORY_DAYS)
    events = run_result.events.of(timeline.unit, timeline.bearing)
    events = events[(events["time"] >= days.index[0]) & (events["event"] != "message")]
    limits_k = timeline.bounds and np.array(timeline.bounds.lasting)
    hot = [alert for alert in timeline.alerts if alert.guard in (Guard.LIMIT, Guard.HOUR, Guard.SUDDEN)]
    return {
        "unit": timeline.unit,
        "bearing": timeline.bearing,
        "start": f"{days.index[0]:%Y-%m-%d}",
        "measured": numbers(days["measured_c"], 1),
        "expected": numbers(days["measured_c"] - days["residual_k"], 1),
        "index": numbers(days["health_index"].where(days["level_k"].notna()), 3),
        "status": "".join(str(URGENCY[status]) for status in days["status"].tolist()),
        "limits": None if limits_k is None else numbers(health_index(limits_k, run_result.site.alerts.limit_k), 3),
        "limits_k": None if limits_k is None else numbers(limits_k, 1),
        "local": _local_series(timeline.local, run_result) if timeline.local else None,
        "hottest": numbers(days["hottest_c"], 1) if hot else None,
        "limit_c": timeline.limit_c if any(alert.guard == Guard.LIMIT for alert in hot) else None,
        "events": [[f"{entry.time:%Y-%m-%d %H:%M}", entry.event, entry.note] for entry in events.itertuples()],
    }


def _local_series(local: Local, run_result: RunResult) -> dict[str, Any]:
    watch_k = np.array([local.bounds.lasting.watch_k])
    return {
        "name": local.named,
        "index": numbers(local.days["health_index"].tail(HISTORY_DAYS), 3),
        "limit": numbers(health_index(watch_k, run_result.site.alerts.limit_k), 3)[0] if local.alarms else None,
        "limit_k": numbers(watch_k, 1)[0],
    }


def _spark(index: pd.Series) -> str:
    """The points of a 90 × 24 line through the latest health indices, on one scale for all bearings."""
    heights = 23 - 21 * index.tail(_SPARK_DAYS).clip(0, 1).to_numpy(float)
    offset = _SPARK_DAYS - len(heights)
    return " ".join(f"{offset + day},{height:.1f}" for day, height in enumerate(heights) if np.isfinite(height))


def _models(run_result: RunResult) -> list[dict[str, Any]]:
    rows = []
    for outcome in run_result.outcomes:
        if model := outcome.serving:
            for name, slot in model.card.slots.items():
                results = {
                    test: [figure(m, test, model.card.objective) for m in (slot.metrics, slot.baseline_metrics)]
                    for test in (HOLDOUT, "later")
                    if f"{test}_{model.card.objective}" in slot.metrics
                }
                decision = outcome.decision.partition(" (")[0]
                rows.append({"model": model, "slot": name, "card": slot, "results": results, "decision": decision})
    return rows


def _checks(quality: pd.DataFrame) -> list[dict[str, Any]]:
    totals = quality.groupby("check").agg(rows=("rows", "sum"), units=("unit", "nunique"), last=("last", "max"))
    return [
        {
            "what": _CHECKS.get(check, check),
            "rows": rows,
            "units": units,
            "last": "" if pd.isna(last) else last.date(),
        }
        for check, rows, units, last in totals.sort_values("rows", ascending=False).itertuples()
    ]
