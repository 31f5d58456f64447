"""Alarm limits from a false-alarm budget, and the rule that turns a level into an alarm."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.stats import gumbel_r

from bearingwatch.physics.heat import Floats
from bearingwatch.site.schema import Alerts

RAISE_DAYS = 2
CLEAR_DAYS = 5
CLEAR_SHARE = 0.7
#: A false `act` is allowed this many times less often than a false `watch`.
ACT_RARITY = 20

_BLOCK_DAYS = 30
_FEWEST_BLOCKS = 4


class Alarm(IntEnum):
    OK = 0
    WATCH = 1
    ACT = 2


class Limits(NamedTuple):
    watch_k: float
    act_k: float


def alarms(level: Floats, limits: Limits) -> NDArray[np.intp]:
    """The `Alarm` after each of a bearing's operating days.

    One is raised by `RAISE_DAYS` in a row at its limit, and cleared by `CLEAR_DAYS` under `CLEAR_SHARE` of it.
    """
    return np.sum([latch(level >= limit, level < CLEAR_SHARE * limit) for limit in limits], axis=0)


def latch(high: NDArray[np.bool_], low: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """On after `RAISE_DAYS` highs in a row, and off after `CLEAR_DAYS` lows."""
    day = np.arange(len(high))

    def last_run_end(condition: NDArray[np.bool_], length: int) -> NDArray[np.intp]:
        run = day - np.maximum.accumulate(np.where(condition, -1, day))
        return np.maximum.accumulate(np.where(run >= length, day, -1))

    return last_run_end(high, RAISE_DAYS) > last_run_end(low, CLEAR_DAYS)


def calibrate(healthy_levels: Iterable[Floats], policy: Alerts, spread_k: float, allowance_k: float = 0.0) -> Limits:
    """The limits that healthy bearings would cross as seldom as the policy allows, but not under its least.

    A few bearing-years cannot show a rate of one in forty, so the tail is a Gumbel law fitted to the monthly peaks.
    """
    peaks = []
    for level in healthy_levels:
        if blocks := len(level) // _BLOCK_DAYS:
            sustained = np.lib.stride_tricks.sliding_window_view(level, RAISE_DAYS).min(axis=1)
            peaks += [block.max() for block in np.array_split(sustained, blocks)]
    watch, act = policy.min_watch_k, policy.min_act_k
    if len(peaks) < _FEWEST_BLOCKS:  # too short a record to show its own peaks
        watch, act = max(watch, 2 * spread_k), max(act, 4 * spread_k)
    else:
        scale = np.std(peaks, ddof=1) * np.sqrt(6) / np.pi + 1e-9
        law = gumbel_r(np.mean(peaks) - np.euler_gamma * scale, scale)
        chance = -np.expm1(-policy.false_alarms_per_year * _BLOCK_DAYS / 365.25)
        watch, act = max(watch, law.isf(chance)), max(act, law.isf(chance / ACT_RARITY))
    return Limits(float(watch + allowance_k), float(act + allowance_k))
