"""Give each day its status and its data's status. `ok` has to be earned; when nothing applies, it is `no_data`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bearingwatch.features.summaries import FEWEST_ROWS_A_DAY, Records, blank
from bearingwatch.features.windows import Mask, Positions, last_marked
from bearingwatch.models.health.base import health_index
from bearingwatch.monitor.figures import FORTNIGHT, WEEK
from bearingwatch.monitor.guards import Position, evidence
from bearingwatch.monitor.latch import Alarm, Evidence, Log, OpenAlert, latch
from bearingwatch.monitor.sensitivity import smallest_rise
from bearingwatch.monitor.status import DataStatus, Status
from bearingwatch.site.tables import DAY_US, MINUTE_US, STEP_US

#: What is said of one bearing's day.
VERDICT = np.dtype(
    [
        ("status", "i1"),  # a position in `Status`
        ("data_status", "i1"),  # and in `DataStatus`
        ("alarm", "i1"),  # an `Alarm`
        ("failed", "?"),  # a logged failure has not been mended
        ("acknowledged", "?"),  # an inspection keeps an alert quiet
        ("faulty", "?"),  # a sensor is at fault on this very day
        ("judged", "?"),
        ("health_index", "f4"),
        ("smallest_rise_k", "f4"),
    ]
)

_FEWEST_USABLE_SHARE = 0.25


class Verdicts(NamedTuple):
    """(turbines, days) records of `VERDICT`, and each turbine's open alerts."""

    days: Records
    alerts: list[tuple[OpenAlert, ...]]


def follow_guards(
    position: Position, rows: Iterable[Evidence], logs: Sequence[Log], remembered: Sequence[Sequence[OpenAlert]]
) -> Verdicts:
    """Return verdicts that hold only the alarms. A turbine's row is followed only if it has ever raised an alert."""
    followed: list[list[Evidence]] = [[] for _ in logs]
    open_keys = [{alert.key for alert in kept} for kept in remembered]
    for row in rows:
        for place, has_called in enumerate(np.asarray((row.figure >= row.watch).any(axis=1))):
            if has_called or row.key in open_keys[place]:
                followed[place].append(_of_turbine(row, place))
    days, alerts = blank(position.own.found.shape, VERDICT), []
    for place, (own, log, kept) in enumerate(zip(followed, logs, remembered, strict=True)):
        latched = latch(own, position.starts, log, position.policy, kept)
        days["alarm"][place], days["acknowledged"][place] = latched.alarm, latched.acknowledged
        alerts.append(latched.open)
    return Verdicts(days, alerts)


def _of_turbine(row: Evidence, place: int) -> Evidence:
    """Return a copy of one turbine's part, so that the fleet's arrays can be let go."""
    return replace(row, **{name: value[place].copy() for name, value in vars(row).items() if np.ndim(value) == 2})


def verdicts(
    position: Position, logs: Sequence[Log], remembered: Sequence[Sequence[OpenAlert]], failed: Mask, now: pd.Timestamp
) -> Verdicts:
    """Judge a position. `failed` marks the (turbines, days) between a logged failure and its mending."""
    days, alerts = follow_guards(position, evidence(position), logs, remembered)
    found, policy = position.own.found, position.policy
    days["failed"], days["alarm"] = failed, np.where(failed, Alarm.ACT, days["alarm"])
    level = np.fmax(found["figures"][..., WEEK], found["figures"][..., FORTNIGHT])
    if position.local:
        counts = position.local_counts & ~position.neighbour_reads_low()
        level = np.fmax(level, np.where(counts, position.local.found["figures"][..., WEEK], np.nan))
    days["health_index"] = health_index(level, position.end_of_life_k)
    days["smallest_rise_k"] = smallest_rise(position)

    day = np.arange(found.shape[1])
    complete, renewed = day < day[-1], (found["life"] == day) & (day > 0)
    days["faulty"] = faulty = _sensor_at_fault(position, days["alarm"] > 0)
    operating = found["operating"] & complete & ~faulty
    days["judged"] = operating & ~found["learning"]
    stale, good = _freshness(position, faulty, operating, now)
    # A bad sensor stays bad until it has read soundly, or is changed.
    bad = (last_marked(faulty) > last_marked(operating)) & (last_marked(faulty) >= last_marked(renewed))
    states = {DataStatus.STALE: stale, DataStatus.BAD_SENSOR: bad, DataStatus.GOOD: good}
    days["data_status"] = _first_that_holds(states, DataStatus.STOPPED)

    inspected = np.array([np.isin(position.starts // DAY_US, np.array(log.inspections, int) // DAY_US) for log in logs])
    earned = last_marked(days["judged"] | inspected)
    begun = (position.own.days["recorded"] > 0).argmax(axis=1)[:, None]
    waited = day - ~complete - np.maximum(np.maximum(last_marked(operating | renewed), earned), begun)
    learning = found["learning"] | (earned < last_marked(renewed)) | (earned < 0)
    recent = ~stale & (waited < policy.unjudged_days)
    rules = {
        Status.ACT: days["alarm"] == Alarm.ACT,
        Status.WATCH: days["alarm"] == Alarm.WATCH,
        Status.BAD_SENSOR: bad & ~stale,
        Status.LEARNING: recent & learning,
        Status.TOO_NOISY: recent & (days["smallest_rise_k"] > policy.limit_k),
        Status.OK: recent,
    }
    days["status"] = _first_that_holds(rules, Status.NO_DATA)
    return Verdicts(days, alerts)


def _sensor_at_fault(position: Position, alerted: Mask) -> Mask:
    """Return where a sensor is plainly at fault, or is in doubt while that keeps an alert open."""
    own = position.own
    plain = own.days["fault"].any(axis=-1) | own.copied | (own.found["displaced_k"] != 0)
    air_off = np.abs(own.air_error_k) / position.policy.air_k
    plain |= air_off > 2
    by_the_day = own.found["cold"] | (alerted & (own.found["too_cool"] | (air_off > 1) | own.overrated))
    by_the_day[:, -1] = False
    return plain | by_the_day


def _freshness(position: Position, faulty: Mask, operating: Mask, now: pd.Timestamp) -> tuple[Mask, Mask]:
    """Return where the data are stale, and where the turbine was last seen operating."""
    days, starts = position.own.days, position.starts
    ends, complete = (starts + DAY_US).clip(max=now.value // 1000), starts < starts[-1]
    heard = days["usable"] >= np.maximum(FEWEST_ROWS_A_DAY, _FEWEST_USABLE_SHARE * days["recorded"])
    last_usable = starts + days["last_usable_at"].astype(np.int64) * MINUTE_US + STEP_US
    # A bad sensor is still heard from, so it is not stale.
    last_heard = np.where(faulty & (days["recorded"] > 0), ends, np.where(heard, last_usable, 0))
    stale = ends - np.maximum.accumulate(last_heard, axis=1) >= position.policy.stale_days * DAY_US
    # A short silence, and the day in progress, keep the last word.
    last_word = last_marked(stale | faulty | operating | (heard & complete)).clip(0)
    return np.take_along_axis(stale, last_word, axis=1), np.take_along_axis(operating, last_word, axis=1)


def _first_that_holds(rules: Mapping[Any, Mask], otherwise: Any) -> Positions:
    """Return, for each day, the position in its enumeration of the first member whose rule holds."""
    members = [*type(otherwise).__members__.values()]
    return np.select(list(rules.values()), [members.index(one) for one in rules], members.index(otherwise))
