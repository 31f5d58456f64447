"""Say, without any model, how each day's sensors behaved, and how hot a temperature got."""

from enum import IntEnum

import numpy as np
import pandas as pd

from bearingwatch.features.summaries import Field, TurbineRows
from bearingwatch.features.windows import held
from bearingwatch.physics.heat import Floats
from bearingwatch.quality.flags import Flag
from bearingwatch.site.tables import DRIVERS, Columns, flag_column

#: What the second axis of `fault` and `empty` stands for.
SIGNALS = (*(name.replace("_", " ") for name in DRIVERS), "bearing temperature")

RECORD_FIELDS: list[Field] = [
    ("recorded", "i2"),  # ten-minute rows
    ("usable", "i2"),  # those that have the temperature and every driver
    ("last_usable_at", "i2"),  # minutes after midnight
    ("fault", "i1", len(SIGNALS)),  # a `Fault`
    ("empty", "?", len(SIGNALS)),
    ("jump_k", "f4"),  # the net step over the temperature's jumps
    ("hottest_c", "f4"),  # the highest temperature that was held for half an hour
    ("hottest_at", "i2"),
    ("fingerprint", "f8"),  # the same for two signals only if one is a copy of the other
]

_FROZEN_SHARE, _DRIVER_SHARE = 0.25, 0.5
_WILD_ROWS = 6
_HALF_HOUR_ROWS = 3
#: Two sound sensors that read in whole degrees can agree for a few quiet hours, but not over this many changes.
_FEWEST_CHANGES = 12


class Fault(IntEnum):
    """What is wrong with a sensor."""

    NONE = 0
    JUMPING = 1
    IMPOSSIBLE = 2
    ZERO_AT_WORK = 3
    FROZEN = 4


def daily_record(turbine: TurbineRows, column: str) -> Columns:
    """Return the `RECORD_FIELDS` of one temperature, each with the days as its first axis."""
    table, rows = turbine.table, np.diff(turbine.starts, append=len(turbine.table))
    faults, empty = [], []
    for signal in (*DRIVERS, column):
        flags = table[flag_column(signal)].to_numpy()
        jumps, impossible = turbine.count(flags == Flag.JUMP), turbine.count(flags >= Flag.OUT_OF_RANGE)
        wild = jumps + impossible >= (_WILD_ROWS if signal == column else _DRIVER_SHARE * rows)
        found = {
            Fault.FROZEN: turbine.count(flags == Flag.FROZEN) >= _FROZEN_SHARE * rows,
            Fault.ZERO_AT_WORK: turbine.count(flags == Flag.CONTRADICTED) >= _DRIVER_SHARE * rows,
            Fault.IMPOSSIBLE: wild & (impossible >= jumps),
            Fault.JUMPING: wild,
        }
        faults.append(np.select(list(found.values()), list(found), Fault.NONE))
        empty.append(turbine.count(np.isnan(table[signal].to_numpy()) & (flags == Flag.GOOD)) > _DRIVER_SHARE * rows)

    values = table[column].to_numpy(np.float64)
    usable = np.isfinite(values + sum(table[signal].to_numpy() for signal in DRIVERS))
    hottest_c, hottest_row = turbine.peak(held(values, table["time"], _HALF_HOUR_ROWS))
    varied = turbine.count(np.abs(np.diff(values, prepend=np.nan)) > 0) >= _FEWEST_CHANGES
    fingerprint = np.add.reduceat(np.nan_to_num(values) * np.sqrt(turbine.minute + np.pi), turbine.starts)
    return {
        "recorded": rows,
        "usable": turbine.count(usable),
        "last_usable_at": np.maximum.reduceat(turbine.minute * usable, turbine.starts),
        "fault": np.column_stack(faults),
        "empty": np.column_stack(empty),
        "jump_k": np.add.reduceat(_steps(values, table[flag_column(column)].to_numpy() == Flag.JUMP), turbine.starts),
        "hottest_c": hottest_c,
        "hottest_at": turbine.minute[hottest_row],
        "fingerprint": np.where(varied, fingerprint, np.nan),
    }


def _steps(values: Floats, jumped: np.ndarray) -> Floats:
    """Return (rows,) K by which a jump has moved the temperature, at the row where that is known, and 0 elsewhere."""
    steps, reach = np.zeros(len(values)), np.arange(1, _HALF_HOUR_ROWS + 1)
    rows = np.flatnonzero(jumped[1:] & ~jumped[:-1]) + 1
    if len(rows := rows[rows + _HALF_HOUR_ROWS < len(values)]):
        after, before = (
            pd.DataFrame(values[(rows[:, None] + side).clip(0)]).median(axis=1) for side in (reach, -reach)
        )
        steps[rows + _HALF_HOUR_ROWS] = (after - before).fillna(0.0)
    return steps
