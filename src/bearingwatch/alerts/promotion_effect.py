"""Say what users would see if a candidate judged a bearing position in place of the models that do."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bearingwatch.alerts.champions import Serving, judge_position
from bearingwatch.monitor.status import ALERTS
from bearingwatch.monitor.streams import Streams
from bearingwatch.monitor.timeline import timelines
from bearingwatch.site.tables import DAY
from bearingwatch.tasks.bearing_data import BearingData

_MOST_NAMED = 8


class Seen(NamedTuple):
    """What one set of models makes of a position."""

    statuses: dict[str, str]  # today's, by turbine
    smallest_rise_k: float  # the turbines' median
    false_alarms: int
    healthy_days: int


def promotion_effect(streams: Streams, data: BearingData, serving: Serving, candidate: Serving) -> str:
    """Return a sentence on the sensitivity, the false alarms since the holdout began, and the statuses that differ."""
    before, after = (_seen(streams.on_trial(), data, models) for models in (serving, candidate))
    moved = [
        f"{unit} from {was} to {after.statuses[unit]}"
        for unit, was in before.statuses.items()
        if was != after.statuses[unit]
    ]
    if len(moved) > _MOST_NAMED:
        moved[_MOST_NAMED:] = [f"{len(moved) - _MOST_NAMED} more"]
    return (
        f"Sensitivity: the smallest rise seen goes from {before.smallest_rise_k:.2f} K "
        f"to {after.smallest_rise_k:.2f} K. "
        f"False alarms: from {before.false_alarms} to {after.false_alarms} in {after.healthy_days} healthy days "
        f"since {data.holdout_start:%Y-%m-%d}. Statuses that change: {', '.join(moved) or 'none'}."
    )


def _seen(streams: Streams, data: BearingData, serving: Serving) -> Seen:
    """Judge the position with these models.

    An alarm is false if it is raised on a day that neither the log nor the rolling model holds to be faulty.
    """
    lines = timelines(judge_position(streams, data, serving), streams, data.bearing)
    false_alarms = healthy_days = 0
    for line in (line for line in lines if line.unit in data.units):
        days = line.complete_days
        alerted = days["status"].isin(ALERTS).to_numpy()
        healthy = (days.index >= data.holdout_start) & data.healthy(line.unit, pd.DatetimeIndex(days.index), DAY)
        false_alarms += int((np.diff(alerted, prepend=False) & alerted & healthy).sum())
        healthy_days += int((healthy & days["judged"]).sum())
    rise_k = pd.Series([line.today["smallest_rise_k"] for line in lines], dtype=float).median()
    return Seen({line.unit: line.today["status"] for line in lines}, rise_k, false_alarms, healthy_days)
