"""The metal that simulated bearings shed: iron in the main bearing's grease, and debris in the gearbox's oil.

No real samples were at hand, so every figure here is an assumption.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bearingwatch.features.service import STEPS_A_DAY
from bearingwatch.physics.heat import Floats

#: What a day adds to the grease of a sound bearing, and at most of one that is about to fail, in ppm.
_SOUND_IRON_PPM, _FAILING_IRON_PPM = 1.5, 250.0
#: The share of the iron that stays behind at a regreasing.
_LEFT_BY_REGREASING = 0.4
_LABORATORY_SCATTER = 0.25  # of the logarithm
#: The particles that the counter sees in a day, likewise.
_SOUND_PARTICLES, _FAILING_PARTICLES = 3.0, 120.0
_COUNTER_SERVICE_DAYS = 365


def iron_ppm(
    rng: np.random.Generator, worn: Floats, regreased: Sequence[int], replaced: Sequence[int], sampled: Sequence[int]
) -> Floats:
    """Return the laboratory's iron at the `sampled` SCADA rows.

    `worn` is (rows,), from 0 while the bearing is sound to 1 at its failure. The other arguments are numbers of rows.
    """
    sound = _SOUND_IRON_PPM * rng.lognormal(0, 0.3)
    shed = (sound + _FAILING_IRON_PPM * worn) / STEPS_A_DAY
    starts = sorted({0, *regreased, *replaced})
    iron = np.empty(len(worn))
    for start, end in zip(starts, [*starts[1:], len(worn)], strict=True):
        is_new = start in (0, *replaced)
        left = 120 * sound if is_new else _LEFT_BY_REGREASING * iron[start - 1]  # a new bearing runs in
        iron[start:end] = left + np.cumsum(shed[start:end])
    return (iron[list(sampled)] * rng.lognormal(0, _LABORATORY_SCATTER, len(sampled))).round()


def debris_counts(rng: np.random.Generator, time: pd.Series, worn: Floats) -> pd.DataFrame:
    """Return each day's `time` and running total of `particles`, which is reset at a yearly service."""
    days = slice(STEPS_A_DAY - 1, None, STEPS_A_DAY)
    rate = _SOUND_PARTICLES * rng.lognormal(0, 0.3) + _FAILING_PARTICLES * worn[days] ** 2
    counts = pd.Series(rng.poisson(rate * rng.gamma(4, 1 / 4, len(rate))))  # they come in bursts
    services = (counts.index + rng.integers(_COUNTER_SERVICE_DAYS)) // _COUNTER_SERVICE_DAYS
    return pd.DataFrame({"time": time.iloc[days].to_numpy(), "particles": counts.groupby(services).cumsum()})
