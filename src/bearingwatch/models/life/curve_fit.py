"""Fit a·e^(bt) + c to the latest measurements, and solve for the threshold."""

import numpy as np

from bearingwatch.features.windows import Positions
from bearingwatch.models.base import Choice
from bearingwatch.models.life.forecast import LEVELS
from bearingwatch.models.life.trend import Trend, condense
from bearingwatch.physics.heat import Floats

_RATES = np.geomspace(0.02, 8, 60)  # b, in e-foldings over the window


def exponential_crossing(time: Floats, index: Floats, now: Floats) -> Floats:
    """Return, for each row of points, the time from `now` until its least-squares exponential reaches 1."""
    width = (now - time[:, 0])[:, None]
    curves = np.exp(_RATES[:, None] * ((time - now[:, None]) / width)[:, None])  # (row, rate, point)
    centred = curves - curves.mean(axis=2, keepdims=True)
    covariance = (centred * index[:, None]).sum(axis=2)
    gains = covariance.clip(0) / np.square(centred).sum(axis=2)
    row, best = np.arange(len(time)), (gains * covariance).argmax(axis=1)
    gain = gains[row, best]
    offset = index.mean(axis=1) - gain * curves[row, best].mean(axis=1)
    foldings = np.log(np.maximum((1 - offset) / np.maximum(gain, 1e-300), 1.0))
    return np.where(gain > 1e-12, foldings / _RATES[best] * width[:, 0], np.inf)


class CurveFit(Trend):
    space = {"window": Choice(40, (10, 20, 40, 80, 160, 320))}

    def extrapolate(self, age: Floats, index: Floats, spans: Positions) -> Floats:
        last = spans[:, 1]
        windows = np.column_stack([np.maximum(last - self.settings["window"] + 1, 0), last])
        hours = exponential_crossing(*condense(age, index, windows, min(self.settings["window"], 40)), age[last])
        return np.repeat(hours[:, None], len(LEVELS), axis=1)
