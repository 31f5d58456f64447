"""The true grease damage of a simulated main bearing, and what a laboratory would report of it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bearingwatch.features.service import STEPS_A_DAY
from bearingwatch.physics.grease import grease_life
from bearingwatch.physics.heat import Floats
from bearingwatch.site.fatigue import along

# The paper's figures for these two are not published, so they are assumptions.
NOMINAL_LIFE_H = 8500.0
LOAD_FACTOR = {500.0: 1.0, 1500.0: 0.55}

REGREASE_STEPS = 182 * STEPS_A_DAY
_SAMPLE_STEPS = 30 * STEPS_A_DAY


def true_damage(load: Floats, temperature: Floats, regreased: Sequence[int], exponent: float = 2.0) -> Floats:
    """Return the damage after each step: the used share of the grease's life, to a power.

    `regreased` are rows, from 0.
    """
    used = np.cumsum(1 / 6 / grease_life(temperature, along(LOAD_FACTOR, load), NOMINAL_LIFE_H))
    start = np.asarray(regreased)[np.searchsorted(regreased, np.arange(len(used)), side="right") - 1]
    return np.minimum(used - np.append(0.0, used)[start], 1.0) ** exponent


def monthly_samples(
    rng: np.random.Generator, time: pd.Series, damage: Floats, regreased: Sequence[int], noise: float
) -> pd.DataFrame:
    """Return the `time` and `damage` of a sample each month after fresh grease, indexed by its SCADA row."""
    ends = [*regreased[1:], len(damage)]
    rows = [
        row
        for start, end in zip(regreased, ends, strict=True)
        for row in range(start + _SAMPLE_STEPS, end, _SAMPLE_STEPS)
    ]
    measured = (damage[np.array(rows, int) - 1] + rng.normal(0, noise, len(rows))).clip(0, 1)
    return pd.DataFrame({"time": time.iloc[rows].to_numpy(), "damage": measured.round(4)}, rows)
