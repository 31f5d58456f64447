"""A test rig that runs one bearing after another to failure."""

from typing import Literal

import numpy as np
import pandas as pd

Loading = Literal["constant", "two-step", "varying"]

FULL_LOAD_N = 4000.0

_INTERVAL_H = 2 / 60
_LIFE_H = 10.0  # the median, at full load


def run_to_failure(rng: np.random.Generator, loading: Loading) -> pd.DataFrame:
    """Simulate one life.

    Wear adds up by Miner's rule and shows exponentially, most in vibration. Load moves every signal too.
    """
    steps = round(40 * _LIFE_H / _INTERVAL_H)
    load = {
        "constant": np.ones(steps),
        "two-step": np.where(np.arange(steps) // 30 % 2, 0.4, 1.0),
        "varying": np.repeat(rng.uniform(0.4, 1.0, steps), rng.integers(3, 15, steps))[:steps],
    }[loading]
    used = np.cumsum(load**3) * _INTERVAL_H / (_LIFE_H * rng.lognormal(0, 0.3))
    load, used = load[used <= 1], used[used <= 1]
    steepness = rng.uniform(4, 9)
    wear = np.expm1(steepness * used) / np.expm1(steepness)
    noise = rng.lognormal(0, [[0.08], [0.08], [0.01], [0.05]], (4, len(load)))
    signals = {
        "rms": rng.uniform(0.4, 0.6) * load**0.7 * (1 + rng.uniform(4, 6) * wear),
        "kurtosis": 3 * (1 + rng.uniform(0.3, 1.2) * wear),
        "temperature": 25 + 45 * load * -np.expm1(-used / 0.05) + 15 * wear,
        "torque": 4 * load * (1 + 0.3 * wear),
    }
    measured = {name: values * error for (name, values), error in zip(signals.items(), noise, strict=True)}
    return pd.DataFrame({"age_h": _INTERVAL_H * np.arange(1, len(load) + 1), "load": FULL_LOAD_N * load, **measured})
