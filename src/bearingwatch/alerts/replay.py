"""Replay a bearing position's days, each from the data up to its end."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bearingwatch.alerts.status import DataStatus, Status
from bearingwatch.features.daybook import Daybook
from bearingwatch.features.days import FEWEST_ROWS_A_DAY, FIRST_LIFE, Days
from bearingwatch.models.health.base import Assessment, Detector
from bearingwatch.models.health.limits import Alarm, Limits, alarms
from bearingwatch.models.health.meter import Meter, Reading
from bearingwatch.physics.heat import Floats
from bearingwatch.quality.sensors import daily_record, sensor_faults
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.tables import DAY, DAY_US, STEP, microseconds
from bearingwatch.workers import each

#: An acknowledged alert comes back when the bearing is this much warmer than at the inspection.
FURTHER_RISE_K = 1.0

_FEWEST_USABLE_SHARE = 0.25
_MEASURES = (
    "residual_k",
    "level_k",
    "health_index",
    "fleet_shift_k",
    "baseline_k",
    "measured_c",
    "expected_c",
)


@dataclass(frozen=True)
class Timeline:
    """One bearing's days. The last row is the day in progress: it has no readings, but has the latest log entries."""

    unit: str
    bearing: str
    days: pd.DataFrame
    last_data: pd.Timestamp | None
    limits: Limits | None  # None while there is no model

    @property
    def complete_days(self) -> pd.DataFrame:
        return self.days.iloc[:-1]

    @property
    def present_life(self) -> pd.DataFrame:
        """The days since the bearing or its sensor was last changed."""
        return self.days[self.days["life"] == self.today["life"]]

    @cached_property
    def today(self) -> pd.Series:
        return self.days.iloc[-1]


@dataclass(frozen=True)
class _Record:
    """What a turbine's table says about its data, day by day."""

    first_day: pd.Timestamp
    last_data: pd.Timestamp | None
    heard: pd.Series  # for each day with enough usable rows, the end of the last
    operating: pd.DatetimeIndex
    faults: dict[pd.Timestamp, str]

    @classmethod
    def of(cls, daily: pd.DataFrame, faults: dict[pd.Timestamp, str], judged: pd.DatetimeIndex | None) -> "_Record":
        """Without a model to say which days it judged, any day of some production counts as operating."""
        enough = daily["usable"] >= np.maximum(FEWEST_ROWS_A_DAY, _FEWEST_USABLE_SHARE * daily["rows"])
        operating = daily.index[daily["producing"] >= FEWEST_ROWS_A_DAY] if judged is None else judged
        last = daily["last_usable"].max()
        return cls(
            daily.index[0], None if pd.isna(last) else last, daily["last_usable"][enough] + STEP, operating, faults
        )


def _daily(
    fleet: Fleet, bearing: str, meter: Meter | None, daybook: Daybook, now: pd.Timestamp, unit: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The complete days, and the record of all days with the one in progress."""
    compute, recipe, memory = (meter.daily, meter.digest(), meter.memory) if meter else (daily_record, "", DAY)
    days = daybook.days(fleet, unit, bearing, compute, recipe, now, memory)
    if now == now.floor("D"):
        return days, days
    return days, pd.concat([days, daily_record(fleet.bearing(unit, bearing, now.floor("D"), now))], join="inner")


def replay(
    fleet: Mapping[str, pd.DataFrame],
    bearing: str,
    detector: Detector | None,
    events: EventLog,
    now: pd.Timestamp,
    stale_days: int,
    daybook: Daybook | None = None,
) -> list[Timeline]:
    """A timeline for each turbine that has rows before `now`."""
    today = now.floor("D")
    records, means, resets = {}, {}, {}
    read = partial(_daily, Fleet.of(fleet), bearing, detector.meter if detector else None, daybook or Daybook(), now)
    for unit, (complete, daily) in zip(fleet, each(read, list(fleet)), strict=True):
        if daily.empty:
            continue
        resets[unit] = [min(day, today) for day in events.resets(unit, bearing)]
        if detector:
            means[unit], faults = Reading.of(complete, resets[unit])
        else:
            faults = sensor_faults(complete)
        records[unit] = _Record.of(daily, faults, means[unit].index if detector else None)
    if not records:
        return []

    dates = pd.date_range(min(record.first_day for record in records.values()), today, unit="us", name="date")
    assessment = detector.assess(Days.stack(means, dates, resets)) if detector else None
    timelines = []
    for position, (unit, record) in enumerate(records.items()):
        if detector and assessment:
            inspections = events.of(unit, bearing, ["inspected_ok"])["time"].dt.floor("D").clip(upper=today)
            days = _judged_days(assessment, position, detector.limits, dates.isin(inspections))
        else:
            days = pd.DataFrame(np.nan, dates, _MEASURES).assign(
                alarm=Alarm.OK, acknowledged=False, learning=True, life=FIRST_LIFE
            )
        days = _with_statuses(days[days.index >= record.first_day], record, now, stale_days)
        timelines.append(Timeline(unit, bearing, days, record.last_data, detector.limits if detector else None))
    return timelines


def _judged_days(assessment: Assessment, unit: int, limits: Limits, inspected: NDArray[np.bool_]) -> pd.DataFrame:
    days, departure, level = assessment.days, assessment.departure, assessment.level[unit]
    alarm, acknowledged = np.zeros(len(level), int), np.zeros(len(level), bool)
    for life in np.unique(days.life[unit]):
        span = days.life[unit] == life
        alarm[span], acknowledged[span] = _alarms_of_life(level[span], limits, inspected[span])
    measures = (
        departure.residual,
        assessment.level,
        assessment.index,
        departure.fleet_shift,
        departure.baseline,
        days.measured,
        days.expected,
    )
    frame = pd.DataFrame({name: values[unit] for name, values in zip(_MEASURES, measures, strict=True)}, days.dates)
    return frame.assign(alarm=alarm, acknowledged=acknowledged, learning=departure.learning[unit], life=days.life[unit])


def _alarms_of_life(
    level: Floats, limits: Limits, inspected: NDArray[np.bool_]
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """The alarm on each calendar day, and whether an inspection has acknowledged it. Idle days change nothing."""
    operating = np.isfinite(level)
    latest = np.cumsum(operating)  # counts from 1, with 0 before the first operating day
    alarm = np.append(Alarm.OK, alarms(level[operating], limits))[latest]
    held = np.append(0.0, level[operating])[latest]
    return alarm, acknowledgements(alarm > Alarm.OK, held, np.flatnonzero(inspected), FURTHER_RISE_K)


def acknowledgements(
    alerted: NDArray[np.bool_], level: Floats, inspections: NDArray[np.intp], further_rise: float
) -> NDArray[np.bool_]:
    """An inspection quiets the alert that is open at its row, until the level has risen further."""
    acknowledged = np.zeros(len(level), bool)
    for row in inspections:
        acknowledged[row:] = np.logical_and.accumulate(alerted[row:] & (level[row:] < level[row] + further_rise))
    return acknowledged


def _with_statuses(days: pd.DataFrame, record: _Record, now: pd.Timestamp, stale_days: int) -> pd.DataFrame:
    dates, ends = days.index, microseconds(days.index) + DAY_US
    fault = pd.Series(record.faults.values(), pd.DatetimeIndex(list(record.faults), dtype=dates.dtype), dtype="str")
    fault = fault.reindex(dates)
    faulty, complete = fault.notna().to_numpy(), np.arange(len(dates)) < len(dates) - 1
    # A bad sensor is still heard from, so it is not stale.
    heard = np.maximum.accumulate(np.where(faulty, ends, microseconds(record.heard.reindex(dates)).clip(0)))
    seen = {
        DataStatus.STALE: ends.clip(max=now.value // 1000) - heard >= stale_days * DAY_US,
        DataStatus.BAD_SENSOR: faulty,
        DataStatus.GOOD: dates.isin(record.operating) & complete,
        DataStatus.STOPPED: dates.isin(record.heard.index) & complete,
    }
    # A short silence, and the day in progress, keep the last word.
    last_word = np.maximum.accumulate(np.arange(len(dates)) * np.any(list(seen.values()), axis=0))
    rows = {name: marked[last_word] for name, marked in seen.items()}
    alarm = np.where(days["acknowledged"], Alarm.OK, days["alarm"])
    rules = {
        Status.ACT: alarm == Alarm.ACT,
        Status.WATCH: alarm == Alarm.WATCH,
        Status.NO_DATA: rows[DataStatus.STALE],
        Status.BAD_SENSOR: rows[DataStatus.BAD_SENSOR],
        Status.LEARNING: days["learning"].to_numpy(),
    }
    return days.assign(status=_first(rules, Status.OK), data_status=_first(rows, DataStatus.GOOD), fault=fault.ffill())


def _first(rules: Mapping[Any, NDArray[np.bool_]], otherwise: str) -> Any:
    """For each day, the name of the first rule that holds."""
    names = pd.array([*map(str, rules), str(otherwise)], "str")
    return names.take(np.select(list(rules.values()), range(len(rules)), len(rules)))
