"""Replay a bearing position's days, each from the data up to its end."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bearingwatch.alerts.status import DataStatus, Status
from bearingwatch.features.days import FEWEST_ROWS_A_DAY, FIRST_LIFE, Days
from bearingwatch.models.health.base import Assessment, Detector
from bearingwatch.models.health.limits import Alarm, Limits, alarms
from bearingwatch.physics.heat import Floats
from bearingwatch.quality.sensors import sensor_faults
from bearingwatch.site.events import EventLog
from bearingwatch.site.tables import DAY, DRIVERS, STEP, TARGET, one_bearing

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

    @property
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
    def of(cls, table: pd.DataFrame, faults: dict[pd.Timestamp, str], judged: pd.DatetimeIndex | None) -> "_Record":
        """Without a model to say which days it judged, any day of some production counts as operating."""
        usable, day = table[[*DRIVERS, TARGET]].notna().all(axis=1), table["time"].dt.floor("D")
        counts = (
            pd.DataFrame({"all": 1, "usable": usable, "producing": usable & (table["power"] > 0)}).groupby(day).sum()
        )
        enough = counts["usable"] >= np.maximum(FEWEST_ROWS_A_DAY, _FEWEST_USABLE_SHARE * counts["all"])
        heard = (table["time"] + STEP).where(usable).groupby(day).max()[enough]
        operating = counts.index[counts["producing"] >= FEWEST_ROWS_A_DAY] if judged is None else judged
        return cls(day.iloc[0], table["time"][usable].max() if usable.any() else None, heard, operating, faults)


def replay(
    fleet: Mapping[str, pd.DataFrame],
    bearing: str,
    detector: Detector | None,
    events: EventLog,
    now: pd.Timestamp,
    stale_days: int,
) -> list[Timeline]:
    """A timeline for each turbine that has rows before `now`."""
    today = now.floor("D")
    records, means, resets = {}, {}, {}
    for unit in fleet:
        table = one_bearing(fleet[unit], bearing)
        table = table[table["time"] < now]
        if table.empty:
            continue
        resets[unit] = [min(day, today) for day in events.resets(unit, bearing)]
        if detector:
            means[unit], faults = detector.meter.read(table[table["time"] < today], resets[unit])
        else:
            faults = sensor_faults(table[table["time"] < today])
        records[unit] = _Record.of(table, faults, means[unit].index if detector else None)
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
    dates = days.index.to_series()
    complete = dates < dates.iloc[-1]
    fault = pd.Series([record.faults.get(date) for date in dates], days.index, dtype="str")
    # A bad sensor is still heard from, so it is not stale.
    heard = record.heard.reindex(days.index).mask(fault.notna(), dates + DAY).ffill()
    seen = pd.Series(None, days.index, dtype="str")
    seen[dates.isin(record.heard.index) & complete] = DataStatus.STOPPED.value
    seen[dates.isin(record.operating) & complete] = DataStatus.GOOD.value
    seen[fault.notna()] = DataStatus.BAD_SENSOR.value
    seen[~((dates + DAY).clip(upper=now) - heard < stale_days * DAY)] = DataStatus.STALE.value
    # A short silence, and the day in progress, keep the last word.
    data_status = seen.ffill().fillna(DataStatus.GOOD.value)
    alarm = days["alarm"].mask(days["acknowledged"], Alarm.OK)
    rules = {
        Status.ACT: alarm == Alarm.ACT,
        Status.WATCH: alarm == Alarm.WATCH,
        Status.BAD_SENSOR: data_status == DataStatus.BAD_SENSOR,
        Status.NO_DATA: data_status == DataStatus.STALE,
        Status.LEARNING: days["learning"],
    }
    status = np.select(list(rules.values()), [status.value for status in rules], Status.OK.value)
    return days.assign(status=status, data_status=data_status, fault=fault.ffill())
