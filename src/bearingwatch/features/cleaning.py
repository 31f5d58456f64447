"""From a turbine's rows as exported to its clean ten-minute table."""

from typing import Literal

import numpy as np
import pandas as pd

from bearingwatch.quality.findings import Finding, count
from bearingwatch.quality.flags import Flag, flag_readings
from bearingwatch.site.tables import DAY, STEP, flag_column, signals_among

_LONGEST_STEP = pd.Timedelta(hours=1)
_STEP_EVIDENCE_ROWS = 12


def order_rows(
    unit: str, table: pd.DataFrame, stamp: Literal["start", "end"], as_of: pd.Timestamp | None
) -> tuple[pd.DataFrame, list[Finding]]:
    """One row a time, in order, stamped with the start of its period, which `duration` gives.

    Of different rows for one time, each signal takes the last value read: a later export corrects an earlier one.
    """
    if as_of is not None:
        table = table[table["time"] < as_of if stamp == "start" else table["time"] <= as_of]
    exact = table.duplicated()
    clashing = table[~exact].duplicated("time")
    findings = count(unit, "", "duplicate", table["time"][exact])
    findings += count(unit, "", "conflicting_duplicate", table["time"][~exact][clashing], "the last one is used")
    table = table.groupby("time", as_index=False).last()
    stray = _strays(table["time"])
    findings += count(unit, "time", "stray_time", table["time"][stray])
    table = table[~stray].reset_index(drop=True)
    duration = _durations(table["time"])
    if stamp == "end":
        table["time"] -= duration
    return table.assign(duration=duration).sort_values("time", kind="stable", ignore_index=True), findings


def _strays(time: pd.Series) -> pd.Series:
    """Lone stamps far before or after the record. One would otherwise move the whole site's clock."""
    attended = time[(time.diff() <= DAY) | (time.diff(-1) >= -DAY)]
    return (time < attended.min()) | (time > attended.max())


def _durations(time: pd.Series) -> pd.Series:
    """Each row's averaging period: the usual spacing of the rows before it, so a logger's step may change."""
    spacing = time.diff().dt.total_seconds()
    spacing = spacing.where(spacing <= _LONGEST_STEP.total_seconds())
    usual = spacing.rolling(_STEP_EVIDENCE_ROWS, min_periods=1).quantile(0.25, interpolation="lower")
    opening = spacing.head(_STEP_EVIDENCE_ROWS).quantile(0.25, interpolation="lower")
    usual.iloc[:_STEP_EVIDENCE_ROWS] = opening
    # Sparse rows of a logger that has shown a finer step are gaps, not long averages.
    finest = usual.cummin().clip(lower=STEP.total_seconds())
    seconds = np.minimum(usual, finest).ffill().fillna(STEP.total_seconds())
    return pd.to_timedelta(seconds, unit="s").dt.as_unit("us")


def clean(unit: str, table: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """Flag the bad readings of ordered rows, then average the others over ten minutes."""
    flagged = flag_readings(table)
    findings = []
    for signal in signals_among(table.columns):
        if signal != "wind_speed" or table[signal].notna().any():
            findings += count(unit, signal, "missing", table["time"][table[signal].isna()])
        for flag in set(Flag) - {Flag.GOOD}:
            findings += count(unit, signal, flag.name.lower(), table["time"][flagged[flag_column(signal)] == flag])
    return resample(flagged), findings


def resample(table: pd.DataFrame) -> pd.DataFrame:
    """Ten-minute means, each row weighted by the time that it covers. A slot with no row is left out.

    A row shorter than a slot counts toward the slot in which it starts; a longer one fills several.
    """
    slots = np.maximum((table["duration"] / STEP).round().astype(int), 1)
    rows = table.loc[table.index.repeat(slots)]
    slot = (rows["time"].dt.floor(STEP) + rows.groupby(level=0).cumcount() * STEP).dt.as_unit("us").rename("time")
    signals = signals_among(table.columns)
    flags = list(map(flag_column, signals))
    if slot.is_unique and slot.is_monotonic_increasing:
        return rows[[*signals, *flags]].set_axis(slot).reset_index()
    weight = rows["duration"].clip(upper=STEP) / STEP
    total = rows[signals].mul(weight, axis=0).groupby(slot).sum()
    covered = rows[signals].notna().mul(weight, axis=0).groupby(slot).sum()
    return pd.concat([total / covered, rows[flags].groupby(slot).max()], axis=1).reset_index()
