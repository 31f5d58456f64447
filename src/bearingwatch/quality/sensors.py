"""The days on which a sensor, rather than a reading, is at fault. Each day is judged by its end."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bearingwatch.features.hours import peak_rows
from bearingwatch.features.windows import held
from bearingwatch.physics.heat import Floats
from bearingwatch.quality.flags import Flag
from bearingwatch.site.tables import DAY, DRIVERS, TARGET, Columns, day_starts, flag_column, microseconds

_FROZEN_SHARE = 0.25
_DRIVER_SHARE = 0.5
_WILD_ROWS = 6
#: Half an hour: longer than a spike.
_LASTING_ROWS = 3
_DISPLACED_K = 18.0
_USUAL_DAYS, _USUAL_WITHIN_K = 60, 1.5


def daily_record(table: pd.DataFrame) -> Columns:
    """For each day of one bearing's flagged table, what can be said without a model.

    That is how many rows it has, the last usable one, any sensor's `fault`, the signals that are `lacking`, the net
    step in K over the bearing's jumps, and the highest temperature that was held for half an hour, with its time.
    """
    days, starts = day_starts(table["time"])
    edges = np.append(starts, len(table))
    rows = edges[1:] - starts

    def count(marked: NDArray[np.bool_]) -> NDArray[np.intp]:
        before = marked.nonzero()[0].searchsorted(edges)
        return before[1:] - before[:-1]

    fault, lacking = np.full(len(days), "", object), np.full(len(days), "", object)
    for signal in (*DRIVERS, TARGET):
        flags, name = table[flag_column(signal)].to_numpy(), signal.replace("_", " ")
        jumps, impossible = count(flags == Flag.JUMP), count(flags >= Flag.OUT_OF_RANGE)  # no-data codes too
        too_wild = jumps + impossible >= (_WILD_ROWS if signal == TARGET else _DRIVER_SHARE * rows)
        fault[too_wild] = f"the {name} sensor jumps about"
        fault[too_wild & (impossible >= jumps)] = f"the {name} sensor gives impossible values"
        fault[count(flags == Flag.CONTRADICTED) >= _DRIVER_SHARE * rows] = (
            f"the {name} reads zero while the turbine runs"
        )
        fault[count(flags == Flag.FROZEN) >= _FROZEN_SHARE * rows] = f"the {name} sensor is frozen"
        empty = count(table[signal].isna().to_numpy() & (flags == Flag.GOOD)) > _DRIVER_SHARE * rows
        lacking[empty] = [f"{others}, {name}" if others else name for others in lacking[empty]]
    usable = np.isfinite(sum(table[signal].to_numpy() for signal in (*DRIVERS, TARGET)))
    last = np.maximum.reduceat(np.where(usable, microseconds(table["time"]), np.iinfo(np.int64).min), starts)
    lasting = held(table[TARGET].to_numpy(np.float64), table["time"], _LASTING_ROWS)
    hottest = peak_rows(lasting, starts)
    return {
        "rows": rows,
        "usable": count(usable),
        "producing": count(usable & (table["power"].to_numpy() > 0)),
        "last_usable": pd.DatetimeIndex(last.view("M8[us]"), tz="UTC"),
        "fault": pd.array(fault, "str"),
        "lacking": pd.array(lacking, "str"),
        "jump_k": np.add.reduceat(_steps(table), starts),
        "hottest_c": lasting[hottest],
        "hottest_at": table["time"].array[hottest],
    }


def _steps(table: pd.DataFrame) -> Floats:
    """By row, how far a jump of the bearing's temperature has left it, at the row where that is known. Else 0."""
    values, jumped = table[TARGET].to_numpy(), table[flag_column(TARGET)].to_numpy() == Flag.JUMP
    steps, reach = np.zeros(len(values)), np.arange(1, _LASTING_ROWS + 1)
    rows = np.flatnonzero(jumped[1:] & ~jumped[:-1]) + 1
    if len(rows := rows[rows + _LASTING_ROWS < len(values)]):
        after, before = (
            pd.DataFrame(values[(rows[:, None] + side).clip(0)]).median(axis=1) for side in (reach, -reach)
        )
        steps[rows + _LASTING_ROWS] = (after - before).fillna(0.0)
    return steps


def sensor_faults(record: pd.DataFrame) -> dict[pd.Timestamp, str]:
    """From a `daily_record`: each day with a bad sensor, and what is wrong in plain words."""
    faulty = (fault := record["fault"]).array != ""
    return fault[faulty].to_dict() if faulty.any() else {}


class Jump(NamedTuple):
    """A step in a bearing's temperature that was too quick for a bearing."""

    day: pd.Timestamp
    step_k: float

    @property
    def words(self) -> str:
        return f"the bearing temperature jumped by {self.step_k:+.0f} K and stayed there"


def has_jumps(record: pd.DataFrame) -> bool:
    return bool((np.abs(record["jump_k"].to_numpy()) >= _DISPLACED_K).any())


def displaced_days(
    record: pd.DataFrame, residual: pd.Series, curtailed: pd.DatetimeIndex, resets: Sequence[pd.Timestamp]
) -> dict[pd.Timestamp, Jump]:
    """The days from a jump until the daily residual is back where it was, or at the bearing's usual level.

    A logged change explains a jump. So does a turbine that holds its power back after a jump up: the heat is real.
    """
    displaced: dict[pd.Timestamp, Jump] = {}
    last_end, jumps = None, record["jump_k"][record["jump_k"].abs() >= _DISPLACED_K]
    for day, step in jumps.items():
        if last_end is not None and day <= last_end:
            continue
        start = max((reset for reset in resets if reset <= day), default=record.index[0] - 2 * DAY)
        end = min((reset for reset in resets if reset > day), default=record.index[-1] + DAY)
        sound = residual[(residual.index > start) & (residual.index < day) & ~residual.index.isin(displaced)]
        if sound.empty:
            continue
        after = residual[(residual.index > day) & (residual.index < end)]
        back = (after - sound.tail(3).median()) / step < 0.5
        back |= (after.rolling(3).median() - sound.head(_USUAL_DAYS).median()).abs() < _USUAL_WITHIN_K
        back &= ~after.index.isin(jumps.index)  # the day on which it jumps back has hours of both
        last_end = min([end, *after.index[back][:1], *(curtailed[curtailed >= day][:1] if step > 0 else ())])
        displaced |= dict.fromkeys(record.index[(record.index >= day) & (record.index < last_end)], Jump(day, step))
    return displaced
