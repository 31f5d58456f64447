"""Replay a bearing position's days, each from the data up to its end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bearingwatch.alerts.baselines import KeptBaselines
from bearingwatch.alerts.day_status import day_statuses
from bearingwatch.alerts.guards import NO_MODEL, Bounds, evidence, residual_days, with_figures
from bearingwatch.alerts.latch import Alarm, Guard, Latched, OpenAlert, latch
from bearingwatch.alerts.local import Local, local_evidence
from bearingwatch.alerts.logged import log_of, outages
from bearingwatch.alerts.memory import BearingMemory
from bearingwatch.features.daily_cache import DailyCache
from bearingwatch.features.days import Days, by_day, lives_of, operating_days
from bearingwatch.features.rest import REST_COLUMNS
from bearingwatch.models.health.base import Detector
from bearingwatch.models.health.normal_behaviour import NormalBehaviourModel, Reading
from bearingwatch.quality.sensors import daily_record, sensor_faults
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY, DAY_US, Columns, bearings_among, microseconds
from bearingwatch.workers import each

_RESIDUALS = ["residual_k", "level_k", "health_index", "fleet_shift_k", "measured_c", "expected_c"]
_NORMALS = ["normal_k", "fleet_k", "old_k"]
_PEAKS = ["hour_k", "sudden_k", "sudden_residual_k", "loaded_k", "curtailed_rows"]
_RECORD = ["rows", "usable", "producing", "last_usable", "lacking", "hottest_c"]
_FEWEST_ROWS_FOR_A_FAULT = 18
_WEEK_DAYS = 7
_TIMES = ["hottest_at", "hour_at", "sudden_at"]


@dataclass(frozen=True)
class Timeline:
    """One bearing's days. The last row is the day in progress, of which only the hours and the log are judged."""

    unit: str
    bearing: str
    days: pd.DataFrame
    bounds: Bounds | None  # None while there is no model
    limit_c: float
    alerts: tuple[OpenAlert, ...]
    baselines: KeptBaselines
    local: Local | None = None  # None while no model reads its neighbours

    @property
    def complete_days(self) -> pd.DataFrame:
        return self.days.iloc[:-1]

    @property
    def present_life(self) -> pd.DataFrame:
        """The days since the bearing or its sensor was last changed."""
        life = self.days["life"].to_numpy()
        return self.days.iloc[life.searchsorted(life[-1]) :]

    @cached_property
    def health_index(self) -> pd.Series:
        """By day, the higher of the two residuals' indices. The one from its neighbours counts where it can alarm."""
        own = self.days["health_index"]
        return np.fmax(own, self.local.days["health_index"]) if self.local and self.local.alarms else own

    @cached_property
    def today(self) -> pd.Series:
        return self.days.iloc[-1]

    @property
    def memory(self) -> BearingMemory:
        """What a later replay takes up."""
        kept = {"baselines": self.baselines} | ({"local_baselines": self.local.baselines} if self.local else {})
        return BearingMemory(unit=self.unit, bearing=self.bearing, alerts=self.alerts).model_copy(update=kept)

    def judged(self, guard: Guard = Guard.LASTING) -> tuple[pd.DataFrame, Bounds | None]:
        """The present life's days on which a guard's residual was judged, and that residual's limits."""
        days, bounds = self.days, self.bounds
        if guard == Guard.LOCAL:
            days, bounds = (self.local.days, self.local.bounds) if self.local else (days.iloc[:0], None)
        judged = (days["life"].to_numpy() == self.today["life"]) & ~np.isnan(days["level_k"].to_numpy())
        return days.take(np.flatnonzero(judged)), bounds

    @cached_property
    def lately(self) -> pd.DataFrame:
        """The last week of `judged` days, which is all that most questions need."""
        life, level = self.days["life"].to_numpy(), self.days["level_k"].to_numpy()
        return self.days.take(np.flatnonzero((life == life[-1]) & ~np.isnan(level))[-_WEEK_DAYS:])

    @property
    def last_data(self) -> pd.Timestamp | None:
        return None if pd.isna(last := self.days["last_usable"].max()) else last


def _daily(
    fleet: Fleet,
    bearing: str,
    normal_model: NormalBehaviourModel | None,
    daily_cache: DailyCache,
    now: pd.Timestamp,
    unit: str,
) -> pd.DataFrame:
    """A row for each day that has data, the one in progress included."""
    compute, recipe = (normal_model.daily, normal_model.digest()) if normal_model else (_unmodelled, "")
    memory, neighbours = (normal_model.memory, normal_model.neighbours) if normal_model else (DAY, [])
    days = daily_cache.days(fleet, unit, bearing, compute, recipe, now, memory, neighbours)
    if len(days) and days.index[-1] + DAY > now and days["rows"].iloc[-1] < _FEWEST_ROWS_FOR_A_FAULT:
        days.loc[days.index[-1], "fault"] = ""
    return days


def _unmodelled(table: pd.DataFrame, since: pd.Timestamp | None) -> pd.DataFrame:
    return by_day(daily_record(table), table, since)


def _assess(
    detector: Detector,
    daily: Mapping[str, pd.DataFrame],
    readings: Mapping[str, Reading],
    dates: pd.DatetimeIndex,
    resets: Mapping[str, Sequence[pd.Timestamp]],
    kept: Mapping[str, KeptBaselines],
) -> dict[str, tuple[Columns, KeptBaselines]]:
    """By turbine, its `residual_days` and the baselines to keep. The last of `dates` is the day in progress."""
    means = {
        unit: reading.means.iloc[: reading.means.index.searchsorted(dates[-1])] for unit, reading in readings.items()
    }
    carried = {(unit, life): levels for unit in daily for life, levels in kept[unit].carried(daily[unit]).items()}
    assessment, found = detector.assess(Days.stack(means, dates, resets), carried), {}
    for unit, columns in zip(daily, residual_days(assessment), strict=True):
        own = _own_dates(dates, daily[unit])
        days = {name: values[-len(own) :] for name, values in columns.items()}
        levels = {life: values for (name, life), values in assessment.departure.levels.items() if name == unit}
        found[unit] = days, kept[unit].updated(levels, days, own, daily[unit])
    return found


def _own_dates(dates: pd.DatetimeIndex, daily: pd.DataFrame) -> pd.DatetimeIndex:
    """From a turbine's first day on."""
    return dates[dates.searchsorted(daily.index[0]) :]


def _unassessed(dates: pd.DatetimeIndex, resets: Sequence[pd.Timestamp]) -> Columns:
    blank = {name: np.full(len(dates), np.nan) for name in _RESIDUALS + _NORMALS}
    return blank | {
        "leeway_k": np.zeros(len(dates)),
        "learning": np.ones(len(dates), bool),
        "life": lives_of(dates, resets),
    }


def replay(
    fleet: Mapping[str, pd.DataFrame],
    bearing: str,
    detector: Detector | None,
    events: EventLog,
    now: pd.Timestamp,
    site: Site,
    daily_cache: DailyCache | None = None,
    remembered: Mapping[str, BearingMemory] = {},
) -> list[Timeline]:
    """A timeline for each turbine that has rows before `now`. `remembered` is what earlier runs left, by turbine."""

    def read(by: Detector | None) -> dict[str, pd.DataFrame]:
        one = partial(
            _daily, Fleet.of(fleet), bearing, by.normal_model if by else None, daily_cache or DailyCache(), now
        )
        return {unit: days for unit, days in zip(fleet, each(one, list(fleet)), strict=True) if len(days)}

    if not (daily := read(detector)):
        return []
    today = now.floor("D")
    memory = {unit: remembered.get(unit) or BearingMemory(unit=unit, bearing=bearing) for unit in daily}
    resets = {unit: [min(day, today) for day in events.resets(unit, bearing)] for unit in daily}
    dates = pd.date_range(min(days.index[0] for days in daily.values()), today, unit="us", name="date")
    if detector:
        readings = {unit: Reading.of(days, resets[unit]) for unit, days in daily.items()}
        assessed = _assess(detector, daily, readings, dates, resets, {u: memory[u].baselines for u in daily})
    else:
        readings = {unit: Reading(days, sensor_faults(days), {}) for unit, days in daily.items()}
        assessed = {u: (_unassessed(_own_dates(dates, daily[u]), resets[u]), memory[u].baselines) for u in daily}
    bounds = Bounds.of(detector) if detector else None
    figures = {}
    for unit in list(daily):
        index = _own_dates(dates, daily[unit])
        columns = assessed[unit][0] | _record(index, daily.pop(unit), readings[unit])
        figures[unit] = pd.DataFrame(with_figures(columns, bounds or NO_MODEL), index, copy=False)

    beside: dict[str, Local] = {}
    if detector and (local := detector.local):
        own = read(local)
        sound = {u: Reading(operating_days(own[u].drop(list(readings[u].faults))), {}, {}) for u in own}
        kept = {unit: memory[unit].local_baselines for unit in own}
        changed = {u: _neighbours_changed(local, events, memory[u], today) for u in own}
        afresh = {unit: sorted({*resets[unit], *changed[unit]}) for unit in own}
        for unit, (days, baselines) in _assess(local, own, sound, dates, afresh, kept).items():
            table = pd.DataFrame(days, figures[unit].index).join(own[unit][REST_COLUMNS])
            table = table.assign(baseline=table["life"], life=figures[unit]["life"])
            beside[unit] = Local.of(local, table, detector, figures[unit], baselines)
    limit_c = site.limit_c(bearing)
    unjudged = (
        Timeline(u, bearing, figures.pop(u), bounds, limit_c, memory[u].alerts, assessed.pop(u)[1], beside.get(u))
        for u in list(figures)
    )
    return [_latched(timeline, events, now, site) for timeline in unjudged]


def _neighbours_changed(
    local: Detector, events: EventLog, memory: BearingMemory, today: pd.Timestamp
) -> list[pd.Timestamp]:
    """The days on which a neighbour's sensor was changed. No baseline is learned while its residual is on alert."""
    names = bearings_among(local.normal_model.neighbours)
    raised = min((alert.raised for alert in memory.alerts if alert.guard == Guard.LOCAL), default=today + DAY)
    return [min(day, today) for name in names for day in events.resets(memory.unit, name) if day <= raised]


def follow_guards(timeline: Timeline, events: EventLog, now: pd.Timestamp) -> Latched:
    """Each day's alarm under the timeline's limits, taking up its `alerts` as those that were open before."""
    days, alerts = timeline.days, timeline.alerts
    guards = evidence(days, timeline.bounds or NO_MODEL, timeline.limit_c, alerts, timeline.baselines)
    guards.append(local_evidence(timeline.local, days, alerts))
    return latch(guards, microseconds(days.index), log_of(events, timeline.unit, timeline.bearing, now), alerts)


def _latched(timeline: Timeline, events: EventLog, now: pd.Timestamp, site: Site) -> Timeline:
    """From a timeline that has only its figures and the remembered alerts, the one with each day's status."""
    days, latched = timeline.days, follow_guards(timeline, events, now)
    log = log_of(events, timeline.unit, timeline.bearing, now)
    failed = np.zeros(len(days), bool)
    for start, end in outages(events, timeline.unit, timeline.bearing):
        failed |= (days.index >= min(start, now).floor("D")) & (end is None or days.index < min(end, now).floor("D"))
    alarm = np.where(failed, Alarm.ACT, latched.alarm)
    statuses = day_statuses(days, alarm, log, now, site.alerts, timeline.bounds is not None)
    days = days.assign(alarm=alarm, failed=failed, acknowledged=latched.acknowledged, **statuses)
    # A copy is compact, and lets go of the larger arrays from which its columns were cut.
    return replace(timeline, days=days.copy(), alerts=latched.open)


def _record(dates: pd.DatetimeIndex, daily: pd.DataFrame, reading: Reading) -> Columns:
    """What its hours and its sensors say of each calendar day."""
    source, blank = np.full(len(dates), -1), np.full(len(dates), np.nan)
    source[(microseconds(daily.index) - microseconds(dates)[0]) // DAY_US] = np.arange(len(daily))
    record = dict.fromkeys([*_PEAKS, *REST_COLUMNS], blank) | dict.fromkeys(_TIMES, dates.array)
    for name in filter(daily.columns.__contains__, [*_RECORD, *record]):
        column = daily[name]
        values = column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
        record[name] = pd.api.extensions.take(values, source, allow_fill=True)
    fault, steps = np.full(len(dates), -1), blank.copy()
    fault[[(day - dates[0]).days for day in reading.faults]] = np.arange(len(reading.faults))
    steps[[(day - dates[0]).days for day in reading.jumps]] = [jump.step_k for jump in reading.jumps.values()]
    words = pd.array(["", *reading.faults.values()], "str").take(np.where(fault < 0, -1, fault + 1), allow_fill=True)
    return record | {"fault": words, "displaced_k": steps}
