"""Each day's `status` and `data_status`. `ok` has to be earned; what is left when nothing applies is `no_data`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bearingwatch.alerts.latch import Alarm, Log
from bearingwatch.alerts.status import DataStatus, Status
from bearingwatch.features.days import FEWEST_ROWS_A_DAY
from bearingwatch.features.windows import Mask, Positions
from bearingwatch.site.schema import Alerts
from bearingwatch.site.tables import DAY_US, STEP_US, Columns, microseconds

_FEWEST_USABLE_SHARE = 0.25
_TOO_COLD = "the bearing reads far colder than it can be, as a loose probe does"
_TOO_COOL = "the bearing reads too far under its normal to count as recovered, so check the probe"


def day_statuses(
    days: pd.DataFrame, alarm: Positions, log: Log, now: pd.Timestamp, policy: Alerts, modelled: bool
) -> Columns:
    """With the last `fault` by each of a timeline's `days`. Without a model, any production counts as operating."""

    def column(name: str) -> Any:
        return days[name].to_numpy()

    starts, complete = microseconds(days.index), np.arange(len(days)) < len(days) - 1
    ends = (starts + DAY_US).clip(max=now.value // 1000)
    fault = days["fault"].array.copy()
    for rows, words in ((column("cold"), _TOO_COLD), (column("too_cool") & (alarm > 0), _TOO_COOL)):
        if rows.any():
            fault[rows & fault.isna()] = words
    faulty, life = ~fault.isna(), column("life")
    renewed = np.diff(life, prepend=life[0]) != 0
    heard = column("usable") >= np.maximum(FEWEST_ROWS_A_DAY, _FEWEST_USABLE_SHARE * column("rows"))
    read = ~np.isnan(column("residual_k")) | column("curtailed")
    operating = (read if modelled else column("producing") >= FEWEST_ROWS_A_DAY) & complete & ~faulty

    # A bad sensor is still heard from, so it is not stale. It stays bad until it has read soundly, or is changed.
    last_heard = np.where(faulty, ends, np.where(heard, microseconds(days["last_usable"]) + STEP_US, 0))
    stale = ends - np.maximum.accumulate(last_heard) >= policy.stale_days * DAY_US
    bad = (_last(faulty) > _last(operating)) & (_last(faulty) >= _last(renewed))
    # A short silence, and the day in progress, keep the last word.
    last_word = _last(stale | faulty | operating | (heard & complete)).clip(0)
    stale = stale[last_word]
    states = {DataStatus.STALE: stale, DataStatus.BAD_SENSOR: bad, DataStatus.GOOD: operating[last_word]}

    inspected = np.isin(starts // DAY_US, np.array(log.inspections, np.int64) // DAY_US)
    judged = column("judged") & complete
    earned = _last(judged | inspected)
    today = np.arange(len(days))
    waited = today - ~complete - np.maximum(_last(operating & column("learning") | renewed), earned).clip(0)
    learning = column("learning") | (earned < _last(renewed)) | (earned < 0)
    rules = {
        Status.ACT: alarm == Alarm.ACT,
        Status.WATCH: alarm == Alarm.WATCH,
        Status.BAD_SENSOR: bad & ~stale,
        Status.LEARNING: learning & ~stale & (waited < policy.unjudged_days),
        Status.OK: ~learning & ~stale & (waited < policy.unjudged_days),
    }
    return {
        "status": _first(rules, Status.NO_DATA),
        "data_status": _first(states, DataStatus.STOPPED),
        "fault": fault.take(_last(faulty), allow_fill=True),
    }


def _last(marks: Mask) -> Positions:
    """For each day, the last marked one up to it; −1 before the first."""
    return np.maximum.accumulate(np.where(marks, np.arange(len(marks)), -1))


def _first(rules: Mapping[Any, Mask], otherwise: str) -> Any:
    """For each day, the name of the first rule that holds."""
    names = pd.array([*map(str, rules), str(otherwise)], "str")
    return names.take(np.select(list(rules.values()), range(len(rules)), len(rules)))
