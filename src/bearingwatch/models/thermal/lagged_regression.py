"""A closed-form free-running model: too stiff to learn a fault, and quick enough to screen training data."""

import numpy as np

from bearingwatch.features.windows import LAG_MEMORY, POWER, Drivers, Positions
from bearingwatch.models.base import FitConfig
from bearingwatch.models.thermal.base import FreeRunning, Stretch
from bearingwatch.physics.heat import Floats

_RIDGE = 1e-3


def _terms(drivers: Drivers, chosen: Positions) -> Floats:
    lags = drivers.lag_features(chosen)
    return np.vstack([lags.T, np.sqrt(lags.T[POWER:-1:3].clip(0))]).T


class LaggedRegression(FreeRunning):
    memory = LAG_MEMORY

    def fit_temperature(self, stretches: list[Stretch], effort: FitConfig) -> None:
        terms = np.concatenate([_terms(stretch.drivers, stretch.chosen) for stretch in stretches])
        temperature = np.concatenate([stretch.temperature for stretch in stretches])
        mean, scale = terms.mean(axis=0), terms.std(axis=0) + 1e-6
        standard = (terms - mean) / scale
        gram = standard.T @ standard / len(terms) + _RIDGE * np.eye(len(mean))
        weights = np.linalg.solve(gram, standard.T @ temperature / len(terms)) / scale
        self.learned = {"weights": np.append(weights, temperature.mean() - mean @ weights)}

    def predict_temperature(self, drivers: Drivers, chosen: Positions) -> Floats:
        weights = self.learned["weights"]
        return _terms(drivers, chosen) @ weights[:-1] + weights[-1]
