"""Put side by side the readings of signals that each have their own stamps."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bearingwatch.features.cleaning import order_rows
from bearingwatch.physics.heat import Floats
from bearingwatch.quality.findings import Finding
from bearingwatch.site.schema import Scada
from bearingwatch.site.tables import STEP_US, TIME_DTYPE, microseconds


class _Readings(NamedTuple):
    """One signal's, in order, with the period of each in microseconds."""

    start: NDArray[np.int64]
    end: NDArray[np.int64]
    values: Floats


def align_readings(
    unit: str, readings: pd.DataFrame, signals: list[str], scada: Scada, as_of: pd.Timestamp | None
) -> tuple[pd.DataFrame, list[Finding]]:
    """Turn readings with `time`, `signal` and `value` into rows as `order_rows` gives them.

    A row begins whenever a reading does, and has every reading whose period is still running.
    """
    own, findings, tables = {}, [], _by_stamps(readings)
    for table in tables:
        ordered, found = order_rows(unit, table, scada.stamp, as_of, scada.step_s, blanks_count=True)
        if len(tables) == 1 and not (scada.long and scada.long.hold_s):
            return ordered.reindex(columns=["time", *signals, "duration"]), found
        findings += [one._replace(signal=signal) for one in found for signal in table.columns[1:]]
        start = microseconds(ordered["time"])
        for signal in table.columns[1:] if len(ordered) else ():
            own[signal] = _Readings(start, start + microseconds(ordered["duration"]), ordered[signal].to_numpy())
    if scada.long and scada.long.hold_s and own:
        latest = max(int(one.start[-1]) for one in own.values())
        own = {name: _held(one, int(scada.long.hold_s * 1e6), latest) for name, one in own.items()}
    else:
        own = {name: _in_slots(one) for name, one in own.items()}

    start = np.array([], np.int64)
    for one in own.values():
        start = start if np.array_equal(start, one.start) else np.union1d(start, one.start) if len(start) else one.start
    end, columns = start.copy(), {}
    for signal, one in own.items():
        last = np.arange(len(start)) if len(one.start) == len(start) else np.searchsorted(one.start, start, "right") - 1
        running = (last >= 0) & (one.end[last] > start)
        end, columns[signal] = (
            np.where(running, np.maximum(end, one.end[last]), end),
            np.where(running, one.values[last], np.nan),
        )
    end[:-1] = np.minimum(end[:-1], start[1:])
    table = pd.DataFrame({"time": pd.Series(start.view("M8[us]")).dt.tz_localize("UTC").astype(TIME_DTYPE), **columns})
    return table.reindex(columns=["time", *signals]).assign(duration=(end - start).view("m8[us]")), findings


def _by_stamps(readings: pd.DataFrame) -> list[pd.DataFrame]:
    """Return a table for each set of signals that have the very same stamps."""
    tables: dict[bytes, dict[str, Any]] = {}
    for signal, rows in readings.groupby("signal").indices.items():
        time = readings["time"].array[rows]
        tables.setdefault(time.asi8.tobytes(), {"time": time})[signal] = readings["value"].to_numpy()[rows]
    return [pd.DataFrame(columns, copy=False) for columns in tables.values()]


def _held(readings: _Readings, hold_us: int, latest: int) -> _Readings:
    """Hold each reading until the next, but not for longer than this, nor beyond the slot of the turbine's latest."""
    following = np.append(readings.start[1:], (latest // STEP_US + 1) * STEP_US)
    return readings._replace(end=np.minimum(following, readings.start + hold_us))


def _in_slots(readings: _Readings) -> _Readings:
    """Put readings into ten-minute slots.

    A ten-minute mean goes whole to the nearest slot, so that stamps a few seconds apart blur nothing.
    """
    whole = np.abs(readings.end - readings.start - STEP_US) <= STEP_US // 20
    if whole.all() and not (readings.start % STEP_US).any():
        return readings._replace(end=readings.start + STEP_US)
    start = np.where(whole, (readings.start + int(0.49 * STEP_US)) // STEP_US * STEP_US, readings.start)
    kept = start < np.append(np.minimum.accumulate(start[::-1])[::-1][1:], np.iinfo(np.int64).max)
    return _Readings(start[kept], np.where(whole, start + STEP_US, readings.end)[kept], readings.values[kept])
