"""The nowcast's baseline: the temperature stays as it was."""

import numpy as np

from bearingwatch.models.base import FitConfig
from bearingwatch.models.thermal.base import Nowcast
from bearingwatch.physics.heat import Floats


class Persistence(Nowcast):
    def fit_change(self, windows: Floats, change: Floats, effort: FitConfig) -> None:
        """There is nothing to learn."""

    def predict_change(self, windows: Floats) -> Floats:
        return np.zeros(len(windows))
