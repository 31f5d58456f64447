"""From a turbine's rows as exported to its clean ten-minute table."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bearingwatch.features.windows import Mask
from bearingwatch.physics.heat import Floats
from bearingwatch.quality.findings import Finding, count
from bearingwatch.quality.flags import Flag, Usual, flag_readings
from bearingwatch.quality.zero_fills import zero_filled_rows
from bearingwatch.site.tables import DAY_US, STEP, STEP_US, flag_column, microseconds, signals_among

_LONGEST_STEP = pd.Timedelta(hours=1)
_STEP_EVIDENCE_ROWS = 12
_COARSER_STEP_ROWS = 24


def order_rows(
    unit: str,
    table: pd.DataFrame,
    stamp: Literal["start", "end"],
    as_of: pd.Timestamp | None,
    step_s: float | None = None,
    blanks_count: bool = False,
    counted_us: tuple[int, int] | None = None,
) -> tuple[pd.DataFrame, list[Finding]]:
    """Return one row a time, in order, stamped with the start of its period, which `duration` gives.

    Of different rows for one time, each signal takes the last value read: a later export corrects an earlier one.
    With `blanks_count` that may be a blank, as when a historian has since found a reading to be bad.
    With `counted_us`, the findings count only the rows from its first moment and before its second.
    """
    if as_of is not None:
        table = table[table["time"] < as_of if stamp == "start" else table["time"] <= as_of]
    if not table["time"].is_monotonic_increasing:
        table = table.iloc[np.argsort(microseconds(table["time"]), kind="stable")]
    table = table.reset_index(drop=True)
    again = np.diff(microseconds(table["time"]), prepend=-1) == 0
    moments, findings = moments_within(table["time"], stamp), []
    counted = (moments >= counted_us[0]) & (moments < counted_us[1]) if counted_us else np.ones(len(table), bool)
    if again.any():
        shared = table[again | np.append(again[1:], False)]
        findings = _repeats(unit, shared[counted[shared.index]])
        table.loc[shared.index, table.columns.drop("time")] = shared.groupby("time").transform(
            "last", skipna=not blanks_count
        )
    stray = _strays(microseconds(table["time"]), ~again)
    findings += count(unit, "time", "stray_time", table["time"][stray & counted])
    table = table[~again & ~stray].reset_index(drop=True)
    duration = _durations(table["time"], stamp, step_s)
    table["duration"] = duration
    if stamp == "end":
        table = table.assign(time=table["time"] - duration).sort_values("time", kind="stable", ignore_index=True)
    return table, findings


def moments_within(stamps: pd.Series, stamp: Literal["start", "end"]) -> NDArray[np.int64]:
    """Return a moment within each row's period, in microseconds. A row that ends at midnight is of the day before."""
    return microseconds(stamps) - (stamp == "end")


def _repeats(unit: str, rows: pd.DataFrame) -> list[Finding]:
    """Mark the repeats among ordered rows that share a time. Rows with different signals only complete each other."""
    time, values = rows["time"], rows.drop(columns="time")
    empty = values.isna().all(axis=1)
    padding = empty & (time.isin(time[~empty]) | time.duplicated())
    exact = rows.duplicated() & ~empty
    before = values.groupby(time).ffill().groupby(time).shift()
    clashing = (values.notna() & before.notna() & (values != before)).any(axis=1) & ~exact
    return [
        *count(unit, "", "empty_repeat", time[padding]),
        *count(unit, "", "duplicate", time[exact]),
        *count(unit, "", "conflicting_duplicate", time[clashing], "the last one is used"),
    ]


def _strays(time: NDArray[np.int64], among: Mask) -> Mask:
    """Return lone stamps far before or after the record. One would otherwise move the whole site's clock."""
    close = np.flatnonzero(np.diff(distinct := time[among]) <= DAY_US)
    return among & ((time < distinct[close[0]]) | (time > distinct[close[-1] + 1]) if len(close) else False)


def _durations(time: pd.Series, stamp: Literal["start", "end"], step_s: float | None) -> pd.Series:
    """Return each row's averaging period: the time to its neighbour, unless that is a gap.

    A logger's step may change.
    """
    slot = STEP.total_seconds()
    spacing = (time.diff() if stamp == "end" else -time.diff(-1)).dt.total_seconds()
    if step_s:
        return pd.to_timedelta(np.fmin(spacing, step_s), unit="s").dt.as_unit("us")
    spacing = spacing.where(spacing <= _LONGEST_STEP.total_seconds())
    if (spacing == slot).head(_STEP_EVIDENCE_ROWS).any() and _ten_minute_means(spacing.to_numpy(), slot):
        return pd.Series(STEP, time.index).dt.as_unit("us")
    # Rows over a slot apart are long averages if a day's worth keep that step, or the record opens with it.
    regular = spacing.groupby((spacing != spacing.shift()).cumsum()).transform("size") >= _COARSER_STEP_ROWS
    opening = spacing == spacing.head(_STEP_EVIDENCE_ROWS).min()
    opening &= opening.head(_STEP_EVIDENCE_ROWS).mean() >= 0.5  # or else they are a few rows picked from a record
    own = spacing.where((spacing <= slot) | regular | (opening & (spacing == spacing.cummin())))
    usual = own.ffill().rolling(_STEP_EVIDENCE_ROWS, min_periods=1).quantile(0.5, interpolation="lower")
    seconds = np.fmin(own.fillna(usual.bfill()).fillna(slot), spacing)
    return pd.to_timedelta(seconds, unit="s").dt.as_unit("us")


def _ten_minute_means(spacing: Floats, slot: float) -> bool:
    """Return whether it is the usual export: no rows under a slot apart, and too few in a row over it to be a step."""
    longer = np.flatnonzero(spacing > slot)
    reach = _COARSER_STEP_ROWS - 1
    return not (spacing < slot).any() and not (longer[reach:] - longer[:-reach] == reach).any()


def clean(
    unit: str, table: pd.DataFrame, rated_kw: float | None = None, usual: Usual | None = None, lead_in: int = 0
) -> tuple[pd.DataFrame, list[Finding]]:
    """Flag the bad readings of ordered rows, then average the others over ten minutes.

    To carry on from earlier rows, give what was `usual` in them, and put `lead_in` of the last in front.
    """
    flagged, table = flag_readings(table, rated_kw, usual).iloc[lead_in:], table.iloc[lead_in:]
    time = table["time"].array
    findings = count(unit, "", "zero_filled", time[zero_filled_rows(table)])
    for signal in signals_among(table.columns):
        missing, flags = np.isnan(table[signal].to_numpy()), flagged[flag_column(signal)].to_numpy()
        if signal != "wind_speed" or not missing.all():
            findings += count(unit, signal, "missing", time[missing])
        rows = np.flatnonzero(flags)
        for flag in map(Flag, np.unique(flags[rows])):
            findings += count(unit, signal, flag.name.lower(), time[rows[flags[rows] == flag]])
    return resample(flagged), findings


def resample(table: pd.DataFrame) -> pd.DataFrame:
    """Return ten-minute means, each row weighted by the time that it spends in the slot.

    A slot with no row is left out.

    A row that is itself a ten-minute mean goes whole to the nearest slot, so that a late clock blurs nothing.
    """
    signals = signals_among(table.columns)
    flags, time = list(map(flag_column, signals)), microseconds(table["time"])
    if (microseconds(table["duration"]) == STEP_US).all() and not (time % STEP_US).any() and (np.diff(time) > 0).all():
        return table[["time", *signals, *flags]].reset_index(drop=True)
    whole = (table["duration"] - STEP).abs() <= STEP / 20
    start = table["time"].mask(whole, (table["time"] + STEP * 0.49).dt.floor(STEP))
    end = start + table["duration"].mask(whole, STEP)
    rows = table.index.repeat((end.dt.ceil(STEP) - start.dt.floor(STEP)) // STEP)
    table, start, end = (part.loc[rows] for part in (table, start, end))
    slot = (start.dt.floor(STEP) + start.groupby(level=0).cumcount() * STEP).dt.as_unit("us").rename("time")
    if slot.is_unique and slot.is_monotonic_increasing:
        return table[[*signals, *flags]].set_axis(slot).reset_index()
    weight = ((end.clip(upper=slot + STEP) - start.clip(lower=slot)) / STEP).to_numpy()
    table, slot = table.reset_index(drop=True), slot.reset_index(drop=True)
    total = table[signals].mul(weight, axis=0).groupby(slot).sum()
    covered = table[signals].notna().mul(weight, axis=0).groupby(slot).sum()
    return pd.concat([total / covered, table[flags].groupby(slot).max()], axis=1).reset_index()
