"""A backtest's files and summary."""

from collections.abc import Sequence
from pathlib import PurePath

import pandas as pd

from bearingwatch.alerts.reasons import plural
from bearingwatch.alerts.track_record import TrackRecord, track_record
from bearingwatch.report.results import Results, as_json
from bearingwatch.report.spreadsheet import to_csv
from bearingwatch.site.events import EventLog
from bearingwatch.site.schema import Site
from bearingwatch.tasks.outcome import Problem


def backtest_results(site: Site, days: pd.DataFrame, events: EventLog, problems: Sequence[Problem]) -> Results:
    """`days` holds each day's `status`, and its `baseline_status` under a fixed temperature limit."""
    record = track_record(days, events)
    baseline = track_record(days.assign(status=days["baseline_status"]), events)
    metrics = {f"backtest.{name}": value for name, value in record.figures.items()}
    metrics |= {f"backtest.baseline.{name}": value for name, value in baseline.figures.items()}
    files = {
        "failures.csv": to_csv(record.failures),
        "alarms.csv": to_csv(record.alarms.infer_objects()),
        "days.csv": to_csv(days.assign(date=days["date"].dt.strftime("%Y-%m-%d")).round(4)),
        "metrics.json": as_json(metrics),
    }

    period = f"{days['date'].min():%Y-%m-%d} to {days['date'].max():%Y-%m-%d}"
    trainings = plural(days["trained_until"].nunique(), "training")
    lines = [
        f"{site.name}{' (simulated data)' * site.simulated}, replayed from {period} with {trainings}",
        "",
    ]
    lines.append("Logged failures" if len(record.failures) else "No failure is logged in this period.")
    for row in record.failures.itertuples():
        lead = f" {row.lead_days:.0f} days ahead, as {row.highest_status}" if row.outcome == "caught" else ""
        lines.append(f"  {row.time:%Y-%m-%d} {row.unit} {row.bearing}: {row.outcome.replace('_', ' ')}{lead}")
    lines += ["", f"bearingwatch:  {_totals(record)}", f"A fixed limit: {_totals(baseline)}"]
    if problems:
        lines += ["", "Problems", *(f"  {problem.message}" for problem in problems)]
    degraded = any(problem.degrading for problem in problems)
    return Results(files, "\n".join(lines), metrics, subfolder=PurePath("backtest"), degraded=degraded)


def _totals(record: TrackRecord) -> str:
    figures = record.figures
    caught, missed = figures["failures_caught"], figures["failures_missed"]
    rate = figures.get("false_alarms_per_bearing_year", float("nan"))
    return (
        f"{caught:.0f} of {caught + missed:.0f} caught; {rate:.2f} false alarms a bearing-year "
        f"({figures['false_alarms']:.0f} in {record.bearing_years:.1f}, {figures['false_acts']:.0f} of them act); "
        f"{figures['open_alarms']:.0f} still open"
    )
