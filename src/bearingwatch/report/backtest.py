"""A backtest's files, page and summary."""

from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import pandas as pd

from bearingwatch.alerts.differences import SAME, alert_differences
from bearingwatch.alerts.sweep import BASELINE_QUANTILE, SETTINGS, status_under
from bearingwatch.alerts.track_record import TrackRecord, track_record
from bearingwatch.explain.reasons import plural
from bearingwatch.monitor.memory import Memory
from bearingwatch.monitor.status import JUDGED
from bearingwatch.report.backtest_plots import backtest_plots, failure_words
from bearingwatch.report.rendering import template
from bearingwatch.report.results import Results, as_json
from bearingwatch.report.spreadsheet import marked, to_csv
from bearingwatch.site.events import EventLog
from bearingwatch.site.schema import Site
from bearingwatch.tasks.outcome import Problem

_DAY_COLUMNS = [
    *("date", "unit", "bearing", "status", "residual_k", "health_index", "failed", "baseline_status", "trained_until")
]


def backtest_results(
    site: Site, days: pd.DataFrame, events: EventLog, memory: Memory, problems: Sequence[Problem]
) -> Results:
    """Write up a backtest. `days` are those of `Sweep.days`, and `memory` holds what has been published."""
    differences = alert_differences(days, memory.history)
    differing = [_difference(row) for row in differences[differences["difference"] != SAME].itertuples()]
    verdict = f"Alerts that differ from those published: {len(differing)} of {len(differences)}" * bool(memory.history)
    record = track_record(days, events)
    baseline = track_record(days.assign(status=days["baseline_status"]), events)
    metrics = {f"backtest.{name}": value for name, value in record.figures.items()}
    metrics |= {f"backtest.baseline.{name}": value for name, value in baseline.figures.items()}
    trainings = plural(days["trained_until"].nunique(), "training")
    period = f"replayed from {days['date'].min():%Y-%m-%d} to {days['date'].max():%Y-%m-%d} with {trainings}"
    limits = pd.DataFrame([_at_setting(days, setting, events) for setting in SETTINGS])
    words = {"period": period, "ours": _totals(record), "theirs": _totals(baseline), "problems": problems}
    words |= {"verdict": verdict, "differing": differing}
    files = {
        "failures.csv": to_csv(record.failures),
        "alarms.csv": to_csv(record.alarms.infer_objects()),
        "differences.csv": to_csv(differences),
        "limits.csv": to_csv(limits.round(3)),
        "days.csv": to_csv(days[_DAY_COLUMNS].assign(date=days["date"].dt.strftime("%Y-%m-%d")).round(4)),
        "backtest.html": template("backtest.html").render(site=site, **words, **backtest_plots(days, record, limits)),
        "metrics.json": as_json(metrics),
    }

    lines = [f"{site.name}{' (simulated data)' * site.simulated}, {period}", ""]
    lines.append("Logged failures" if len(record.failures) else "No failure is logged in this period.")
    lines += [f"  {failure_words(row)}" for row in record.failures.itertuples()]
    lines += ["", f"bearingwatch:  {_totals(record)}", f"A fixed limit: {_totals(baseline)}"]
    if verdict:
        lines += ["", verdict, *(f"  {line}" for line in differing)]
    if problems:
        lines += ["", "Problems", *(f"  {problem.message}" for problem in problems)]
    degraded = any(problem.degrading for problem in problems)
    return Results(
        marked(files, site.csv_bom), "\n".join(lines), metrics, subfolder=PurePath("backtest"), degraded=degraded
    )


def _at_setting(days: pd.DataFrame, setting: str, events: EventLog) -> dict[str, object]:
    status = status_under(days, setting)
    record, judged = track_record(days.assign(status=status), events), status.isin(JUDGED)
    counted = ("failures_caught", "false_alarms", "open_alarms", "false_alarms_per_bearing_year")
    return {
        **dict(zip(("method", "setting"), SETTINGS[setting], strict=True)),
        "default": setting in ("scaled_1", f"fixed_{BASELINE_QUANTILE:g}"),
        **{name: record.figures.get(name) for name in counted},
        "lead_days": record.failures["lead_days"].astype(float).median(),
        "share_on_alert": (days[setting] & ~days["failed"]).sum() / max((judged & ~days["failed"]).sum(), 1),
    }


def _difference(row: Any) -> str:
    def spell(status: str, first_day: str, until: str) -> str:
        return f"{status} from {first_day}{f' to {until}' * bool(until)}" if status else "no alert"

    before = spell(row.published_status, row.published_from, row.published_until)
    after = spell(row.replayed_status, row.replayed_from, row.replayed_until)
    return f"{row.unit} {row.bearing}, {row.difference}: {after}, where {before} was published"


def _totals(record: TrackRecord) -> str:
    figures = record.figures
    caught, missed = figures["failures_caught"], figures["failures_missed"]
    rate = figures.get("false_alarms_per_bearing_year", float("nan"))
    late = f"; {figures['late_alarms']:.0f} late" if figures["late_alarms"] else ""
    return (
        f"{caught:.0f} of {caught + missed:.0f} caught; {rate:.2f} false alarms a bearing-year "
        f"({figures['false_alarms']:.0f} in {record.bearing_years:.1f}, {figures['false_acts']:.0f} of them act); "
        f"{figures['open_alarms']:.0f} still open{late}; on alert on {record.healthy_days_on_alert:.1%} of healthy days"
    )
