"""The days on which a sensor, rather than a reading, is at fault. Each day is judged by its end."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bearingwatch.quality.flags import Flag
from bearingwatch.site.tables import DAY, DRIVERS, TARGET, day_starts, flag_column, microseconds

_FROZEN_SHARE = 0.25
_DRIVER_SHARE = 0.5
_WILD_ROWS = 6
_DISPLACED_K = 10.0
_LONGEST_PAUSE = 5 * DAY


def daily_record(table: pd.DataFrame) -> pd.DataFrame:
    """For each day of one bearing's flagged table: how many rows, the last usable one, and any sensor's fault."""
    days, starts = day_starts(table["time"])
    rows = np.diff(starts, append=len(table))

    def count(marked: NDArray[np.bool_]) -> NDArray[np.intp]:
        return np.diff(np.searchsorted(np.flatnonzero(marked), np.append(starts, len(table))))

    fault = np.full(len(days), "", object)
    for signal in (*DRIVERS, TARGET):
        flags, name = table[flag_column(signal)].to_numpy(), signal.replace("_", " ")
        jumps, impossible = count(flags == Flag.JUMP), count(flags >= Flag.OUT_OF_RANGE)  # no-data codes too
        too_wild = jumps + impossible >= (_WILD_ROWS if signal == TARGET else _DRIVER_SHARE * rows)
        fault[too_wild] = f"the {name} sensor jumps about"
        fault[too_wild & (impossible >= jumps)] = f"the {name} sensor gives impossible values"
        fault[count(flags == Flag.FROZEN) >= _FROZEN_SHARE * rows] = f"the {name} sensor is frozen"
    usable = np.isfinite(sum(table[signal].to_numpy() for signal in (*DRIVERS, TARGET)))
    last = np.maximum.reduceat(np.where(usable, microseconds(table["time"]), np.iinfo(np.int64).min), starts)
    record = {
        "rows": rows,
        "usable": count(usable),
        "producing": count(usable & (table["power"].to_numpy() > 0)),
        "last_usable": pd.DatetimeIndex(last.view("M8[us]"), tz="UTC"),
        "fault": pd.array(fault, "str"),
        "jumped": jumps > 0,
    }
    return pd.DataFrame(record, days)


def sensor_faults(record: pd.DataFrame) -> dict[pd.Timestamp, str]:
    """From a `daily_record`: each day with a bad sensor, and what is wrong in plain words."""
    faulty = record["fault"].array != ""
    return record["fault"][faulty].to_dict() if faulty.any() else {}


def displaced_days(
    record: pd.DataFrame, residual: pd.Series, resets: Sequence[pd.Timestamp]
) -> dict[pd.Timestamp, str]:
    """The days after a jump, too quick for a bearing, for as long as the daily residual stays where it jumped to."""
    faults: dict[pd.Timestamp, str] = {}
    jumps, values = record.index[record["jumped"]], residual.to_numpy()
    ends, starts = (residual.index.searchsorted(jumps, side) for side in ("left", "right"))
    for jump, end, start in zip(jumps, ends, starts, strict=True):
        if end == 0 or start == len(values) or abs(values[start] - np.median(values[:end][-3:])) <= _DISPLACED_K:
            continue
        before, after = residual.iloc[:end].tail(3), residual.iloc[start:]
        # Across days of standstill, a different level more likely means a repair.
        if after.index[0] - before.index[-1] > _LONGEST_PAUSE:
            continue
        reset = min((day for day in resets if day >= before.index[0]), default=None)
        step = (after if reset is None else after[after.index < reset]) - before.median()
        if len(step):
            fault = f"the bearing temperature jumped by {step.iloc[0]:+.0f} K on {jump:%Y-%m-%d} and stayed there"
            faults |= dict.fromkeys(step.index[(step.abs() > _DISPLACED_K / 2).cummin()], fault)
    return faults
