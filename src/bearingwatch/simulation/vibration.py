"""A condition-monitoring system's daily measurement of one bearing."""

import numpy as np
import pandas as pd

from bearingwatch.physics.growth import LAWS, crack_size, growth_integral
from bearingwatch.physics.heat import Floats
from bearingwatch.simulation.turbine import RATED_POWER_KW

_START = 0.05


def measure(rng: np.random.Generator, scada: pd.DataFrame, used: Floats) -> pd.DataFrame:
    """Return one row for each day that reaches a third of rated power.

    `used` is, for each SCADA row, the share of the way from a crack's onset to failure. The crack follows Head's law.
    """
    loaded = scada[scada["power"] > RATED_POWER_KW / 3]
    rows = loaded.groupby(loaded["time"].dt.floor("D")).head(1)
    law = LAWS["head"]
    rate = float(growth_integral(1.0, law) - growth_integral(_START, law))
    damage = (crack_size(used[rows.index], _START, rate, law) - _START) / (1 - _START)
    noise = np.exp(0.04 * rng.normal(size=(3, len(rows))))
    rms = rng.uniform(0.4, 0.6) * (rows["power"] / RATED_POWER_KW) ** 0.1 * (1 + 4 * damage) * noise[0]
    signals = {"rms": rms, "peak": 3.6 * rms * (1 + 0.5 * damage) * noise[1], "kurtosis": 3 * (1 + damage) * noise[2]}
    return rows[["time"]].assign(**pd.DataFrame({**signals, "power": rows["power"]}).round(3))
