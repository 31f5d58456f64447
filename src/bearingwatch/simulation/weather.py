"""Wind and air temperature, with seasons, days and fronts."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.stats import norm, weibull_min

from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import STEP


def red_noise(rng: np.random.Generator, size: int, hours: float) -> Floats:
    """Return standard normal noise whose autocorrelation falls to 1/e in this many hours."""
    memory = np.exp(-STEP / pd.Timedelta(hours=hours))
    noise, _ = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=size), zi=[memory * rng.normal()])
    return noise


def site_weather(rng: np.random.Generator, time: pd.DatetimeIndex) -> tuple[Floats, Floats]:
    """Return wind speed (m/s, Weibull, windier in winter) and ambient temperature (°C) of a northern site."""
    winter = np.cos(2 * np.pi * (time.day_of_year.to_numpy() - 20) / 365.25)
    afternoon = np.cos(2 * np.pi * (time.hour.to_numpy() + time.minute.to_numpy() / 60 - 15) / 24)
    fronts = 0.95 * red_noise(rng, len(time), 20) + np.sqrt(1 - 0.95**2) * red_noise(rng, len(time), 1)
    wind_speed = weibull_min.ppf(norm.cdf(fronts), 2.1, scale=8.0 + 1.2 * winter + 0.3 * afternoon)
    return wind_speed, 11 - 8 * winter + 3 * afternoon + 3 * red_noise(rng, len(time), 72)
