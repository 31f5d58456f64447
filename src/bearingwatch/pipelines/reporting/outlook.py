"""The node that works out a site's outlook."""

from collections.abc import Sequence

import pandas as pd

from bearingwatch.alerts.clock import Clock
from bearingwatch.features.lives import split_lives
from bearingwatch.monitor.memory import Memory
from bearingwatch.outlook.budget import YEARS, Outlook, look_ahead
from bearingwatch.outlook.records import from_log, from_runs
from bearingwatch.quality.survey import Survey
from bearingwatch.site.events import EventLog
from bearingwatch.site.schema import Site


def plan_replacements(
    site: Site,
    survey: Survey,
    events: pd.DataFrame,
    vibration: pd.DataFrame,
    memory: Memory,
    clock: Clock,
    actions: pd.DataFrame,
    years: Sequence[float] = YEARS,
) -> Outlook:
    """Return the replacements to expect. Bearings that are on alert in `actions` are counted by their condition."""
    log = EventLog(events)
    rows = {(row["unit"], row["bearing"]): row for row in actions.to_dict("records")}
    dated = bool(site.scada) or "time" in vibration
    if site.vibration and (site.vibration.run_to_failure or not dated):
        runs, _ = split_lives(vibration, log, site, site.vibration)
        return look_ahead(site, from_runs(site, runs, rows), clock.now, years)
    first_data = vibration.groupby(["unit", "bearing"])["time"].min().to_dict() if "time" in vibration else {}
    for unit, extent in survey.extents.items():
        for bearing in survey.bearings:
            start = pd.Timestamp(extent.start)
            first_data[unit, bearing] = min(start, first_data.get((unit, bearing), start))
    for key, day in memory.first_days.items():  # the exports of then may have been archived
        if key in first_data:
            first_data[key] = min(day, first_data[key])
    return look_ahead(site, from_log(site, first_data, log, rows, clock.now), clock.now, years)
