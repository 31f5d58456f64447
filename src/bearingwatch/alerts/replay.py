"""Replay a bearing position's days, each from the data up to its end."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bearingwatch.alerts.baselines import KeptBaselines
from bearingwatch.alerts.day_status import with_statuses
from bearingwatch.alerts.guards import NO_MODEL, Bounds, evidence, residual_days, with_figures
from bearingwatch.alerts.latch import Alarm, OpenAlert, latch
from bearingwatch.alerts.logged import log_of, outages
from bearingwatch.alerts.memory import BearingMemory
from bearingwatch.features.daily_cache import DailyCache
from bearingwatch.features.days import Days, lives_of
from bearingwatch.models.health.base import Detector
from bearingwatch.models.health.normal_behaviour import NormalBehaviourModel, Reading
from bearingwatch.quality.sensors import daily_record, sensor_faults
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY, TIME_DTYPE, microseconds
from bearingwatch.workers import each

_RESIDUALS = ["residual_k", "level_k", "health_index", "fleet_shift_k", "measured_c", "expected_c"]
_NORMALS = ["normal_k", "fleet_k", "old_k"]
_PEAKS = ["hour_k", "sudden_k", "sudden_residual_k", "loaded_k", "curtailed_rows"]
_RECORD = ["rows", "usable", "producing", "last_usable", "lacking", "hottest_c"]
_FEWEST_ROWS_FOR_A_FAULT = 18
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

    @property
    def complete_days(self) -> pd.DataFrame:
        return self.days.iloc[:-1]

    @cached_property
    def present_life(self) -> pd.DataFrame:
        """The days since the bearing or its sensor was last changed."""
        return self.days[self.days["life"] == self.today["life"]]

    @cached_property
    def today(self) -> pd.Series:
        return self.days.iloc[-1]

    @property
    def memory(self) -> BearingMemory:
        """What a later replay takes up."""
        return BearingMemory(unit=self.unit, bearing=self.bearing, alerts=self.alerts, baselines=self.baselines)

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
    compute, recipe, memory = (
        (normal_model.daily, normal_model.digest(), normal_model.memory) if normal_model else (daily_record, "", DAY)
    )
    days, today = daily_cache.days(fleet, unit, bearing, compute, recipe, now, memory), now.floor("D")
    if now == today:
        return days
    so_far = compute(fleet.bearing(unit, bearing, today - memory, now))[today:]
    return pd.concat([days, so_far.assign(fault=so_far["fault"].where(so_far["rows"] >= _FEWEST_ROWS_FOR_A_FAULT, ""))])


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
    today = now.floor("D")
    read = partial(
        _daily, Fleet.of(fleet), bearing, detector.normal_model if detector else None, daily_cache or DailyCache(), now
    )
    daily = {unit: days for unit, days in zip(fleet, each(read, list(fleet)), strict=True) if len(days)}
    if not daily:
        return []
    memory = {unit: remembered.get(unit) or BearingMemory(unit=unit, bearing=bearing) for unit in daily}
    resets = {unit: [min(day, today) for day in events.resets(unit, bearing)] for unit in daily}
    dates = pd.date_range(min(days.index[0] for days in daily.values()), today, unit="us", name="date")
    if detector:
        readings = {unit: Reading.of(days, resets[unit]) for unit, days in daily.items()}
        means = {unit: reading.means[: today - DAY] for unit, reading in readings.items()}
        carried = {(u, life): levels for u in daily for life, levels in memory[u].baselines.carried(daily[u]).items()}
        assessment = detector.assess(Days.stack(means, dates, resets), carried)
        frames = residual_days(assessment)
    else:
        readings = {unit: Reading(days, sensor_faults(days), {}) for unit, days in daily.items()}
        blank = pd.DataFrame(np.nan, dates, _RESIDUALS + _NORMALS).assign(leeway_k=0.0, learning=True)
        frames = [blank.assign(life=lives_of(dates, resets[unit])) for unit in daily]

    timelines, bounds = [], Bounds.of(detector) if detector else None
    for unit, frame in zip(daily, frames, strict=True):
        days, kept = _joined(frame[daily[unit].index[0] :], daily[unit], readings[unit]), memory[unit].baselines
        if detector:
            levels = {life: values for (name, life), values in assessment.departure.levels.items() if name == unit}
            kept = kept.updated(levels, days, daily[unit][: today - DAY] if len(days) > 1 else daily[unit])
        baseline = kept.lives.get(days["life"].iloc[-1])
        days = with_figures(days, bounds or NO_MODEL)
        log, limit_c, alerts = log_of(events, unit, bearing, now), site.limit_c(bearing), memory[unit].alerts
        guards = evidence(days, bounds or NO_MODEL, limit_c, alerts, baseline.learned_from if baseline else None)
        latched = latch(guards, microseconds(days.index), log, alerts)
        failed = np.zeros(len(days), bool)
        for start, end in outages(events, unit, bearing):
            failed |= (days.index >= min(start, now).floor("D")) & (
                end is None or days.index < min(end, now).floor("D")
            )
        days = days.assign(alarm=np.where(failed, Alarm.ACT, latched.alarm), failed=failed)
        days = with_statuses(days.assign(acknowledged=latched.acknowledged), log, now, site.alerts, bool(detector))
        timelines.append(Timeline(unit, bearing, days, bounds, limit_c, latched.open, kept))
    return timelines


def _joined(days: pd.DataFrame, daily: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The residuals of each calendar day, with what its hours and its sensors say of it."""
    record = daily.reindex(days.index, columns=_RECORD + _PEAKS)
    times = {name: daily[name].reindex(days.index) if name in daily else days.index for name in _TIMES}

    def by_day(values: Mapping[pd.Timestamp, object], dtype: str) -> pd.Series:
        return pd.Series(values.values(), pd.DatetimeIndex(list(values), dtype=TIME_DTYPE), dtype).reindex(days.index)

    steps = by_day({day: jump.step_k for day, jump in reading.jumps.items()}, "float64")
    return days.join(record).assign(**times, fault=by_day(reading.faults, "str"), displaced_k=steps)
