"""The shape of a departure: a step, a rise that goes on, or neither. The reason and the life both read it from here."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import theilslopes

from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import DAY

_TREND = 28 * DAY
_LATELY = 14 * DAY
_FEWEST_DAYS = 10
_STEADY_K_A_DAY = 0.2 / 7
#: Days are not independent, so the slope's interval is taken wider than it would need to be if they were.
_CONFIDENCE = 0.99
_FEWEST_DAYS_A_SIDE = 3
#: A step must leave no more than this share of the scatter that the best ramp leaves.
_STEP_SCATTER = 0.8
_LEAST_GROWTH = 0.08


class Step(NamedTuple):
    day: pd.Timestamp
    size_k: float


class Trend(NamedTuple):
    """`rate` is in K a day, and 0 where no trend is clear. It is measured after the `step`, if there was one."""

    rate: float = 0.0
    step: Step | None = None


def trend_of(residual: pd.Series, raised: pd.Timestamp, least_step_k: float) -> Trend:
    """Return the trend of a life's judged daily residuals in K, for an alert that was raised on a given day."""
    last = residual.index[-1]
    windows = (residual[last - 1.5 * _TREND :], residual[raised - _TREND : raised + _TREND])
    step = next(filter(None, (_step(window, least_step_k) for window in windows)), None)
    recent = residual[max(last - _TREND, step.day if step else last - _TREND) :]
    lately = recent[last - _LATELY :]
    if len(recent) < _FEWEST_DAYS or len(lately) < _FEWEST_DAYS / 2:
        return Trend(step=step)
    rate, _, low, high = theilslopes(recent, (recent.index - last) / DAY, alpha=_CONFIDENCE)
    goes_on = theilslopes(lately, (lately.index - last) / DAY).slope * np.sign(rate) > abs(rate) / 3
    return Trend(float(rate) if abs(rate) >= _STEADY_K_A_DAY and low * high > 0 and goes_on else 0.0, step)


def _step(residual: pd.Series, least_k: float) -> Step | None:
    if len(residual) < 2 * _FEWEST_DAYS_A_SIDE:
        return None
    values, age = residual.to_numpy(), ((residual.index - residual.index[0]) / DAY).to_numpy()
    cuts = np.arange(_FEWEST_DAYS_A_SIDE, len(age) - _FEWEST_DAYS_A_SIDE + 1)
    steps = _unexplained((age >= age[cuts, None]).astype(float), values)
    ramps = _unexplained((age - age[:-2, None]).clip(0), values)
    cut = cuts[steps.argmin()]
    size = np.median(values[cut:]) - np.median(values[:cut])
    # A ramp that has levelled off fits a step fairly well, but does not make most of its rise in a day or two.
    abrupt = np.median(values[cut : cut + 3]) - np.median(values[cut - 3 : cut]) >= 0.6 * size
    if size >= least_k and abrupt and steps.min() < _STEP_SCATTER * ramps.min():
        return Step(residual.index[cut], float(size))
    return None


def _unexplained(shapes: Floats, values: Floats) -> Floats:
    """Return, for each of the (shapes, days), the share of the values' variance that a line on it leaves."""
    shapes, values = shapes - shapes.mean(axis=1, keepdims=True), values - values.mean()
    return 1 - (shapes @ values) ** 2 / (np.square(shapes).sum(axis=1) * (values @ values) + 1e-12)


def is_rising(age: Floats, values: Floats) -> bool:
    """Return whether the later half of a spell of measurements, or its last eight, still climbs.

    `values` are logarithms.
    """
    count = max(len(age) // 2, 8)
    rows = np.unique(np.linspace(max(len(age) - count, 0), len(age) - 1, 60).astype(int))
    rows = rows[np.isfinite(values[rows])]
    if len(rows) < 4:
        return False
    slope, _, low, _ = theilslopes(values[rows], age[rows], alpha=0.95)
    return bool(low > 0 and slope * np.ptp(age[rows]) >= _LEAST_GROWTH)
