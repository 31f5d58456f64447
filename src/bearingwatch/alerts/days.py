"""`health.csv`: one row a bearing and complete day."""

from collections.abc import Mapping, Sequence

import pandas as pd

from bearingwatch.alerts.bearing_status import precedence
from bearingwatch.alerts.replay import Timeline
from bearingwatch.alerts.status import URGENCY

_PRECEDENCE = {str(status): precedence(status) for status in URGENCY}
_KEYS = ["date", "unit", "bearing"]
_COLUMNS = [*_KEYS, "residual_k", "health_index", "status", "in_sample", "data_status", "measured_c", "expected_c"]
_COLUMNS += ["residual_from_drivers_k"]


def health_table(
    timelines: Sequence[Timeline], vibration: Sequence[pd.DataFrame], training_ends: Mapping[str, pd.Timestamp | None]
) -> pd.DataFrame:
    """`training_ends` is by bearing. A bearing with two sources takes the leading status and the higher index."""
    frames = []
    for timeline in timelines:
        days, end = timeline.complete_days, training_ends.get(timeline.bearing)
        days = days.assign(residual_from_drivers_k=days["residual_k"], health_index=timeline.health_index)
        if timeline.local:
            own = timeline.local.days
            days.update(
                own.loc[own["residual_k"].notna() & ~own["doubted"], ["residual_k", "measured_c", "expected_c"]]
            )
        frames.append(
            days.assign(unit=timeline.unit, bearing=timeline.bearing, in_sample=end is not None and days.index < end)
        )
    frames += [days.assign(in_sample=False) for days in vibration]
    if not frames:
        return pd.DataFrame(columns=_COLUMNS)
    table = pd.concat(frames).reset_index().reindex(columns=_COLUMNS)
    if vibration:
        shared = table.duplicated(_KEYS, keep=False)
        both = table[shared].sort_values("status", key=lambda statuses: statuses.map(_PRECEDENCE), kind="stable")
        rules = dict.fromkeys(_COLUMNS[3:], "first") | {"health_index": "max", "in_sample": "max"}
        table = pd.concat([table[~shared], both.groupby(_KEYS, as_index=False).agg(rules)])
    table = table.sort_values(_KEYS, ignore_index=True)
    numbers, dates = pd.factorize(table["date"])
    table["date"] = dates.strftime("%Y-%m-%d").take(numbers)
    return table.round(
        {"residual_k": 3, "residual_from_drivers_k": 3, "health_index": 4, "measured_c": 2, "expected_c": 2}
    )
