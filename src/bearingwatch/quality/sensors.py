"""The days on which a sensor, rather than a reading, is at fault. Each day is judged by its end."""

from collections.abc import Sequence

import pandas as pd

from bearingwatch.quality.flags import Flag
from bearingwatch.site.tables import DAY, DRIVERS, TARGET, flag_column

_FROZEN_SHARE = 0.25
_DRIVER_SHARE = 0.5
_WILD_ROWS = 6
_DISPLACED_K = 10.0
_LONGEST_PAUSE = 5 * DAY


def sensor_faults(table: pd.DataFrame) -> dict[pd.Timestamp, str]:
    """For one bearing's flagged table: each day with a bad sensor, and what is wrong in plain words."""
    day = table["time"].dt.floor("D")
    faults: dict[pd.Timestamp, str] = {}
    for signal in (*DRIVERS, TARGET):
        flags, name = table[flag_column(signal)], signal.replace("_", " ")
        flags = flags.clip(upper=Flag.OUT_OF_RANGE.value)  # a no-data code is as impossible as any value
        counts = pd.DataFrame({flag: flags == flag for flag in Flag}).groupby(day).sum()
        rows, wild = counts.sum(axis=1), counts[Flag.JUMP] + counts[Flag.OUT_OF_RANGE]
        too_wild = wild >= (_WILD_ROWS if signal == TARGET else _DRIVER_SHARE * rows)
        found = {
            "jumps about": too_wild,
            "gives impossible values": too_wild & (counts[Flag.OUT_OF_RANGE] >= counts[Flag.JUMP]),
            "is frozen": counts[Flag.FROZEN] >= _FROZEN_SHARE * rows,
        }
        for fault, days in found.items():
            faults |= dict.fromkeys(days.index[days], f"the {name} sensor {fault}")
    return faults


def displaced_days(table: pd.DataFrame, residual: pd.Series, resets: Sequence[pd.Timestamp]) -> dict[pd.Timestamp, str]:
    """The days after a jump, too quick for a bearing, for as long as the daily residual stays where it jumped to."""
    faults: dict[pd.Timestamp, str] = {}
    for jump in table["time"][table[flag_column(TARGET)] == Flag.JUMP].dt.floor("D").unique():
        before, after = residual[residual.index < jump].tail(3), residual[residual.index > jump]
        # Across days of standstill, a different level more likely means a repair.
        if before.empty or after.empty or after.index[0] - before.index[-1] > _LONGEST_PAUSE:
            continue
        reset = min((day for day in resets if day >= before.index[0]), default=None)
        step = (after if reset is None else after[after.index < reset]) - before.median()
        if len(step) and abs(step.iloc[0]) > _DISPLACED_K:
            fault = f"the bearing temperature jumped by {step.iloc[0]:+.0f} K on {jump:%Y-%m-%d} and stayed there"
            faults |= dict.fromkeys(step.index[(step.abs() > _DISPLACED_K / 2).cummin()], fault)
    return faults
