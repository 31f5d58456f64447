"""`health.csv`: one row a bearing and complete day."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bearingwatch.alerts.sources import precedence
from bearingwatch.monitor.memory import Key
from bearingwatch.monitor.timeline import Timeline
from bearingwatch.site.tables import DAY_US, Columns, microseconds

_READ, _STATUSES = ("residual_k", "measured_c", "expected_c"), ("status", "data_status")
_COLUMNS = ["date", "unit", "bearing", "residual_k", "health_index", "status", "in_sample", "data_status"]
_COLUMNS += ["measured_c", "expected_c", "residual_from_drivers_k"]
_DECIMALS = {"residual_k": 3, "residual_from_drivers_k": 3, "health_index": 4, "measured_c": 2, "expected_c": 2}


def health_table(
    timelines: Sequence[Timeline],
    vibration: Sequence[tuple[Key, pd.DataFrame]],
    training_ends: Mapping[str, pd.Timestamp | None],
) -> pd.DataFrame:
    """Return the rows of `health.csv`.

    `training_ends` is by bearing. A bearing with two sources takes the leading status and the higher index.
    """
    parts = [((one.unit, one.bearing), _of_temperature(one, training_ends.get(one.bearing))) for one in timelines]
    parts += [(key, _of_vibration(days)) for key, days in vibration]
    if not parts:
        return pd.DataFrame(columns=_COLUMNS)
    keys = sorted({key for key, _ in parts})
    ranks = {key: rank for rank, key in enumerate(keys)}
    row = np.concatenate([days["date"] // DAY_US * len(keys) + ranks[key] for key, days in parts])

    def joined(name: str) -> Any:
        values = [days[name] for _, days in parts]
        return pd.concat(values, ignore_index=True).array if name in _STATUSES else np.concatenate(values)

    codes, statuses = pd.factorize(joined("status"))
    order = np.lexsort([np.array(list(map(precedence, statuses)), int)[codes], row])
    first = np.diff(row := row[order], prepend=-1) != 0
    starts = np.flatnonzero(first)
    numbers, dates = pd.factorize(row[first] // len(keys))
    units, bearings = (pd.array(names, "str").take(row[first] % len(keys)) for names in zip(*keys, strict=True))
    table = {"date": pd.array(dates.astype("M8[D]").astype(str), "str").take(numbers), "unit": units}
    table |= {"bearing": bearings} | {name: joined(name).take(order[first]) for name in _STATUSES}
    table["in_sample"] = np.logical_or.reduceat(joined("in_sample")[order], starts)
    # Of the figures, the two sources share only the index.
    table |= {name: np.fmax.reduceat(joined(name)[order], starts).round(digits) for name, digits in _DECIMALS.items()}
    return pd.DataFrame({name: table[name] for name in _COLUMNS}, copy=False)


def _of_temperature(timeline: Timeline, training_end: pd.Timestamp | None) -> Columns:
    days = timeline.complete_days
    columns = {name: days[name].to_numpy(np.float64) for name in _READ} | {name: days[name] for name in _STATUSES}
    columns["residual_from_drivers_k"] = columns["residual_k"]
    local = days["local_residual_k"].notna().to_numpy()
    columns |= {name: np.where(local, days[f"local_{name}"], columns[name]) for name in ("residual_k", "expected_c")}
    return columns | {
        "date": microseconds(days.index),
        "health_index": timeline.health_index.to_numpy(np.float64)[:-1],
        "in_sample": days.index < training_end if training_end else np.zeros(len(days), bool),
    }


def _of_vibration(days: pd.DataFrame) -> Columns:
    columns = dict.fromkeys(_DECIMALS, np.broadcast_to(np.nan, len(days))) | {name: days[name] for name in _STATUSES}
    return columns | {
        "date": microseconds(days.index),
        "health_index": days["health_index"].to_numpy(np.float64),
        "in_sample": np.zeros(len(days), bool),
    }
