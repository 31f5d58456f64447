"""`health.csv`: one row a bearing and complete day."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bearingwatch.alerts.bearing_status import precedence
from bearingwatch.alerts.memory import Key
from bearingwatch.alerts.replay import Timeline
from bearingwatch.site.tables import DAY_US, microseconds

_READ, _STATUSES = ("residual_k", "measured_c", "expected_c"), ("status", "data_status")
_COLUMNS = ["date", "unit", "bearing", "residual_k", "health_index", "status", "in_sample", "data_status"]
_COLUMNS += ["measured_c", "expected_c", "residual_from_drivers_k"]
_DECIMALS = {"residual_k": 3, "residual_from_drivers_k": 3, "health_index": 4, "measured_c": 2, "expected_c": 2}


def health_table(
    timelines: Sequence[Timeline],
    vibration: Sequence[tuple[Key, pd.DataFrame]],
    training_ends: Mapping[str, pd.Timestamp | None],
) -> pd.DataFrame:
    """`training_ends` is by bearing. A bearing with two sources takes the leading status and the higher index."""
    frames: list[tuple[Key, pd.DataFrame]] = []
    for timeline in timelines:
        days, end = timeline.days, training_ends.get(timeline.bearing)
        columns = {name: days[name].array for name in (*_READ, *_STATUSES)}
        columns |= {"residual_from_drivers_k": columns["residual_k"], "health_index": timeline.health_index.array}
        if timeline.local:
            own = timeline.local.days
            usable = own["residual_k"].notna() & ~own["doubted"]
            columns |= {name: own[name].where(usable).fillna(days[name]).array for name in _READ}
        columns["in_sample"] = days.index < end if end is not None else np.zeros(len(days), bool)
        frames.append(((timeline.unit, timeline.bearing), pd.DataFrame(columns, days.index).iloc[:-1]))
    frames += [(key, days[["health_index", *_STATUSES]].assign(in_sample=False)) for key, days in vibration]
    if not frames:
        return pd.DataFrame(columns=_COLUMNS)
    keys = sorted({key for key, _ in frames})
    table, ranks = pd.concat([days for _, days in frames]), {key: rank for rank, key in enumerate(keys)}
    rank = np.repeat([ranks[key] for key, _ in frames], [len(days) for _, days in frames])
    row = microseconds(table.index) // DAY_US * len(keys) + rank
    codes, statuses = pd.factorize(table["status"])
    order = np.lexsort([np.array(list(map(precedence, statuses)), int)[codes], row])
    table, row = table.reindex(columns=_COLUMNS[3:]).take(order).reset_index(drop=True), row[order]
    if (again := np.diff(row, prepend=-1) == 0).any():
        rules = dict.fromkeys([*_READ, "residual_from_drivers_k"], "first") | {
            "health_index": "max",
            "in_sample": "max",
        }
        merged = table.groupby((~again).cumsum()).agg(rules)
        table, row = table[~again].assign(**{name: merged[name].to_numpy() for name in rules}), row[~again]
    numbers, dates = pd.factorize(row // len(keys))
    units, bearings = (pd.array(names, "str").take(row % len(keys)) for names in zip(*keys, strict=True))
    table = table.assign(
        date=pd.array(dates.astype("M8[D]").astype(str), "str").take(numbers), unit=units, bearing=bearings
    )
    return table[_COLUMNS].reset_index(drop=True).round(_DECIMALS)
