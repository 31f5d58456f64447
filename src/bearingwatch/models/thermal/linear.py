"""The linear model of Exenberger et al. (2024), equation 5, fitted to the change in temperature."""

import numpy as np

from bearingwatch.features.windows import AMBIENT, POWER, PREVIOUS, SPEED, WINDOW
from bearingwatch.models.base import FitConfig
from bearingwatch.models.thermal.base import Nowcast
from bearingwatch.physics.heat import Floats


def _terms(windows: Floats) -> Floats:
    cooling = windows[..., AMBIENT] - windows[..., PREVIOUS]
    return np.vstack([np.ones(len(windows)), cooling.T, windows[..., SPEED].T, windows[..., POWER].T]).T


class Linear(Nowcast):
    def fit_change(self, windows: Floats, change: Floats, effort: FitConfig) -> None:
        self.learned = {"weights": np.linalg.lstsq(_terms(windows), change)[0]}

    def predict_change(self, windows: Floats) -> Floats:
        return _terms(windows) @ self.learned["weights"]

    def coefficients(self) -> dict[str, float]:
        lags = [f"{term}_lag{lag}" for term in ("cooling", "friction", "load") for lag in reversed(range(WINDOW))]
        return dict(zip(["intercept", *lags], self.learned["weights"].tolist(), strict=True))
