"""Count the replacements in simulated futures of a fleet, each future under its own draw of the law."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gamma

from bearingwatch.outlook.law import Law
from bearingwatch.physics.heat import Floats

#: Later replacements in one place, as on a test rig, are counted by the renewal theorem and not one by one.
_MOST_RENEWALS = 20


class Condition(NamedTuple):
    """With this `chance`, a bearing lasts at most a log-normal time, whose ln has one spread on either side."""

    median_years: float
    chance: float = 1.0
    early_spread: float = 0.7
    late_spread: float = 0.7


class InService(NamedTuple):
    """A bearing of this age. One that is on alert has a condition, and one that has failed a median of 0."""

    age_years: float
    condition: Condition | None = None


def count_renewals(bearings: Sequence[InService], law: Law, years: Floats, rng: np.random.Generator) -> Floats:
    """Return (draws, len(years)) replacements within so many years. Each new bearing may itself be replaced."""
    draws = len(law.shapes)
    first = _years_left(bearings, law, rng)
    future, place = np.nonzero(first <= years.max())
    time, counts = first[future, place], np.zeros((draws, len(years)))
    for renewal in range(_MOST_RENEWALS):
        if renewal:
            time = time + law.scales_years[future] * rng.weibull(law.shapes[future])
            future, time = future[time <= years.max()], time[time <= years.max()]
        np.add.at(counts, future, time[:, None] <= years)
    shape, scale = law.shapes[future, None], law.scales_years[future, None]
    lives = (years - time[:, None]).clip(0) / (scale * gamma(1 + 1 / shape))
    variation = gamma(1 + 2 / shape) / gamma(1 + 1 / shape) ** 2 - 1
    further = lives + (variation - 1) / 2 + np.sqrt(lives * variation) * rng.normal(size=shape.shape)
    np.add.at(counts, future, np.where(lives > 0, further.round().clip(0), 0))
    return counts


def _years_left(bearings: Sequence[InService], law: Law, rng: np.random.Generator) -> Floats:
    """Return (draws, bearings): what its age leaves each bearing, or what its condition does if that is less."""
    shape, scale, draws = law.shapes[:, None], law.scales_years[:, None], len(law.shapes)
    age = np.array([one.age_years for one in bearings])
    hazard = (age / scale) ** shape + rng.exponential(size=(draws, len(age)))
    left = (scale * hazard ** (1 / shape) - age).clip(0)
    for place, (_, condition) in enumerate(bearings):
        if condition:
            score = rng.normal(size=draws)
            spread = np.where(score < 0, condition.early_spread, condition.late_spread)
            worn = np.where(
                rng.random(draws) < condition.chance, condition.median_years * np.exp(score * spread), np.inf
            )
            left[:, place] = np.minimum(left[:, place], worn)
    return left
