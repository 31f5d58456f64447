"""Alarm limits from a false-alarm budget, and what counts as being back at normal."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bearingwatch.features.windows import Mask
from bearingwatch.physics.heat import Floats
from bearingwatch.site.schema import Alerts

#: Readings under this share of the watch limit are normal, and this many operating days of them end an alert.
CLEAR_SHARE, CLEAR_DAYS = 0.7, 15
#: Under this share, fewer days do. So a departure that hovers about its limit stays one alert.
WELL_CLEAR_SHARE, WELL_CLEAR_DAYS = 0.4, 5
#: A false `act` is allowed this many times less often than a false `watch`.
ACT_RARITY = 20
#: Heat that comes and goes is this many hot days among the last so many.
HOT_DAYS, HOT_AMONG_DAYS = 3, 21

#: A noisy residual wanders for weeks, further than training days show. No limit is under so many of its daily SDs.
WANDER_SPREADS = (2.0, 3.0)

_FLOOR_SPREADS, _LEAST_WATCH_K = 3.0, 0.6
_BLOCK_DAYS = 30
_FEWEST_BLOCKS = 4
_GUMBEL_MEDIAN, _GUMBEL_DEVIATION = 0.3665, 0.7670  # those of the standard law
#: Single hours and days have longer tails than a year shows.
_TAIL_MARGIN = 1.5


class Limits(NamedTuple):
    """The lasting rises, in K, at which a bearing goes on `watch` and on `act`."""

    watch_k: float
    act_k: float


class QuickLimits(NamedTuple):
    """Limits in K on a residual held for an hour, on the nowcast's errors over three hours, and on a day's mean."""

    hour_k: float
    sudden_k: float
    day_k: float

    @classmethod
    def from_spread(cls, spread_k: float) -> "QuickLimits":
        """Return wide limits for a model that has learned none. `spread_k` is the SD of a healthy day's residual."""
        return cls(max(18.0, 13 * spread_k), max(25.0, 13 * spread_k), max(LEAST_QUICK.day_k, 6 * spread_k))


LEAST_QUICK = QuickLimits(15.0, 15.0, 5.0)


def floors(policy: Alerts, spread_k: float) -> Limits:
    """Return the lowest limits. Unless the site sets it, a quiet residual's `watch` follows its daily SD in K."""
    given = "min_watch_k" in policy.model_fields_set
    own = np.clip(_FLOOR_SPREADS * spread_k, _LEAST_WATCH_K, policy.min_watch_k)
    return Limits(policy.min_watch_k if given else float(own), policy.min_act_k)


def recovery(level: Floats, watch_k: float) -> Floats:
    """Return each day's progress toward ending an alert: 1/5 if well clear of the limit, 1/15 if clear, else 0."""
    shares = [level < WELL_CLEAR_SHARE * watch_k, level < CLEAR_SHARE * watch_k]
    return np.select(shares, [1 / WELL_CLEAR_DAYS, 1 / CLEAR_DAYS], 0.0)


def is_proof(share: Floats | float) -> Mask:
    """Whether a sum of `recovery` values has reached 1, to within rounding."""
    return np.greater(share, 1 - 1e-6)


def on_alert(level: Floats, limits: Limits) -> Mask:
    """Whether the lasting rise alone holds an alert open, after each of a bearing's operating days."""
    day, share = np.arange(len(level)), recovery(level, limits.watch_k)
    proof = share.cumsum() - np.maximum.accumulate(share.cumsum() * (share == 0))
    raised, cleared = (np.maximum.accumulate(np.where(m, day, -1)) for m in (level >= limits.watch_k, is_proof(proof)))
    return raised > cleared


def _months(lives: Iterable[Floats]) -> list[Floats]:
    known = (values[np.isfinite(values)] for values in lives)
    split = (np.array_split(values, len(values) // _BLOCK_DAYS) for values in known if len(values) >= _BLOCK_DAYS)
    return [month for life in split for month in life]


def _low(month: Floats) -> float:
    """Its 20th percentile. `numpy.quantile` takes ten times as long over so few."""
    return float(np.interp(0.2 * (len(month) - 1), np.arange(len(month)), np.sort(month)))


def _chance_a_month(policy: Alerts) -> float:
    return float(-np.expm1(-policy.false_alarms_per_year * _BLOCK_DAYS / 365.25))


def calibrate(healthy_levels: Iterable[Floats], policy: Alerts) -> Limits | None:
    """The limits that these healthy lives would cross as seldom as the policy allows; None if they are too short.

    A few bearing-years cannot show a rate of one in forty, so the tail is a Gumbel law fitted to the monthly peaks.
    A month that stays high throughout is left out: that is one fault or step going on, and no false alarm of its own.
    """
    months, high = _months(healthy_levels), WELL_CLEAR_SHARE * policy.min_watch_k
    peaks = [month.max() for month in months if _low(month) < max(high, WELL_CLEAR_SHARE * month.max())]
    if len(peaks) < _FEWEST_BLOCKS:
        return None
    scale = np.std(peaks, ddof=1) * np.sqrt(6) / np.pi + 1e-9
    mode, chance = np.mean(peaks) - np.euler_gamma * scale, _chance_a_month(policy)
    return Limits(_gumbel_level(mode, scale, chance), _gumbel_level(mode, scale, chance / ACT_RARITY))


def _gumbel_level(mode: float, scale: float, chance: float) -> float:
    """The level that is passed with this chance."""
    return float(mode - scale * np.log(-np.log1p(-chance)))


def quick_limit(healthy_values: Iterable[Floats], policy: Alerts) -> float:
    """A limit on daily peaks that is crossed as seldom as a false `act` is allowed; NaN if they are too few.

    The law is fitted by medians, so that an overheating in the training period does not become normal.
    """
    if len(peaks := [month.max() for month in _months(healthy_values)]) < _FEWEST_BLOCKS:
        return np.nan
    scale = np.median(np.abs(peaks - (middle := np.median(peaks)))) / _GUMBEL_DEVIATION + 1e-9
    return _TAIL_MARGIN * _gumbel_level(middle - _GUMBEL_MEDIAN * scale, scale, _chance_a_month(policy) / ACT_RARITY)


def recurring_heat(residual: Floats) -> Floats:
    """For each operating day, the residual that `HOT_DAYS` of the last `HOT_AMONG_DAYS` have reached, K."""
    padded = np.append(np.full(HOT_AMONG_DAYS, -np.inf), residual)
    return np.sort(np.lib.stride_tricks.sliding_window_view(padded, HOT_AMONG_DAYS)[1:], axis=1)[:, -HOT_DAYS]
