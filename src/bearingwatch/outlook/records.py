"""Read each bearing position's lives from the event log, the installation dates and the action list."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from bearingwatch.explain.life import Basis
from bearingwatch.features.runs import Trajectory
from bearingwatch.monitor.status import ALERTS, Cause, Status
from bearingwatch.outlook.law import Lives
from bearingwatch.outlook.renewals import Condition, InService
from bearingwatch.site.events import EventLog
from bearingwatch.site.names import respell
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY, HOUR

YEAR = 365.25 * DAY

#: A failure with no replacement logged within this time was mended all the same, at once.
_LONGEST_REPAIR = 180 * DAY
#: The median years left to a bearing on alert that has no stated life.
_YEARS_ON_ALERT: dict[str, float] = {Status.ACT: 0.25, Status.WATCH: 1.0}
#: The chance that an alert with no known cause, and no stated life, is the bearing's own trouble.
_CHANCE_IF_UNKNOWN = 0.5
_NORMAL_95 = 1.645

Action = Mapping[str, Any]


@dataclass
class Record:
    """What is known of one bearing position across the site. Ages are in years."""

    #: Each life's age at entry and at exit, and whether it ended there.
    spans: list[tuple[float, float, bool]] = field(default_factory=list)
    in_service: list[InService] = field(default_factory=list)
    #: How many of those in service have no installation date, and are taken as new when the record begins.
    undated: int = 0
    #: The turbines whose lives were read from the log.
    units: list[str] = field(default_factory=list)

    @property
    def lives(self) -> Lives:
        entry, exit_, ended = np.array([span for span in self.spans if span[1] > span[0]], float).reshape(-1, 3).T
        return Lives(entry, exit_, ended.astype(bool))


def from_log(
    site: Site,
    first_data: Mapping[tuple[str, str], pd.Timestamp],
    events: EventLog,
    actions: Mapping[tuple[str, str], Action],
    now: pd.Timestamp,
) -> dict[str, Record]:
    """Return each position's record. `first_data` holds every unit and bearing, with the start of its readings."""
    records: dict[str, Record] = {}
    begins = min([*first_data.values(), *events.table["time"].dropna().nsmallest(1)], default=now)
    # Without an event log, silence is no evidence that nothing failed, until the logbook's first entry.
    logged = begins if site.events else min(events.table["time"].dropna(), default=now)
    log_start = pd.Timestamp(site.outlook.log_start or logged)
    by_unit = installation_dates(site, {unit for unit, _ in first_data})
    for unit, bearing in first_data:
        record = records.setdefault(bearing, Record())
        record.units.append(unit)
        stated = by_unit.get(unit) or site.bearing(bearing).installed or (site.vibration and site.vibration.installed)
        start = installed = min(pd.Timestamp(stated or min(begins, log_start)), now)
        failed = False
        for end, renewed, worn in _endings(events.of(unit, bearing, ("failure", "replacement", "inspected_ok")), now):
            if end > start + DAY:  # an earlier entry tells of this bearing's fitting, or of the one before it
                record.spans.append(_span(start, log_start, end, worn))
            failed = renewed is None and end >= start
            start = max(start, renewed or start)
        if not failed:
            record.spans.append(_span(start, log_start, now, ended=False))
        record.undated += not stated and start == installed
        action = actions.get((unit, bearing))
        if failed:
            condition: Condition | None = Condition(median_years=0.0)
        elif action and (start == installed or action["since"] >= f"{start:%Y-%m-%d}"):
            condition = _condition(action, site)
        else:  # it has been replaced since that alert
            condition = None
        record.in_service.append(InService((now - start) / YEAR, condition))
    return records


def _span(start: pd.Timestamp, log_start: pd.Timestamp, end: pd.Timestamp, ended: bool) -> tuple[float, float, bool]:
    return (max(log_start, start) - start) / YEAR, (end - start) / YEAR, ended


def installation_dates(site: Site, units: set[str]) -> dict[str, datetime]:
    """Return `outlook.installed` under the turbines' names as the data spell them."""
    names = respell(pd.Series(list(site.outlook.installed), dtype="str"), units)
    return dict(zip(names, site.outlook.installed.values(), strict=True))


def _endings(log: pd.DataFrame, now: pd.Timestamp) -> list[tuple[pd.Timestamp, pd.Timestamp | None, bool]]:
    """Return when each life ended, when the next began (None if it has not), and whether the bearing was worn.

    A replacement counts as a failure does, unless nothing was found wrong. An entry later than the data counts `now`.
    """
    endings: list[tuple[pd.Timestamp, pd.Timestamp | None, bool]] = []
    failure = None
    for entry in log.sort_values("time", kind="stable").to_dict("records"):
        time = min(entry["time"], now)
        if failure is not None and time > failure + _LONGEST_REPAIR:
            endings.append((failure, failure, True))
            failure = None
        if entry["event"] == "failure":
            failure = failure or time
        elif entry["event"] == "replacement":
            endings.append((failure or time, time, failure is not None or entry.get("found") != "nothing"))
            failure = None
        else:  # it was found sound after all
            failure = None
    if failure is not None:
        endings.append((failure, failure if now > failure + _LONGEST_REPAIR else None, True))
    return endings


def from_runs(site: Site, runs: Sequence[Trajectory], actions: Mapping[tuple[str, str], Action]) -> dict[str, Record]:
    """Return each position's record where the data have ages and no dates, as on a test rig."""
    records: dict[str, Record] = {}
    for run in runs:
        record, age = records.setdefault(run.bearing, Record()), run.end_h * (HOUR / YEAR)
        record.spans.append((0.0, age, not run.in_service))
        if run.in_service:
            action = actions.get((run.unit, run.bearing))
            record.in_service.append(InService(age, _condition(action, site) if action else None))
    return records


def _condition(action: Action, site: Site) -> Condition | None:
    """Return what a row of the action list says of the bearing's life. A fault elsewhere says nothing."""
    if action["status"] not in ALERTS or action["cause"] not in (Cause.BEARING, Cause.UNKNOWN):
        return None
    early, median, late = (action[name] * (HOUR / YEAR) for name in ("rul_p05_h", "rul_p50_h", "rul_p95_h"))
    if median > 0 and early > 0:
        early_spread, late_spread = np.log([median / early, late / median]) / _NORMAL_95
        return Condition(median, 1.0, early_spread, early_spread if np.isnan(late_spread) else late_spread)
    if action["life_basis"] == Basis.BEYOND_HORIZON:
        return Condition(2 * site.life.forecast_days * (DAY / YEAR))
    return Condition(_YEARS_ON_ALERT[action["status"]], 1.0 if action["cause"] == Cause.BEARING else _CHANCE_IF_UNKNOWN)
