"""The free-running heat balance with a learned correction for what it leaves out, such as a thermostat."""

from functools import cached_property

import numpy as np
import pandas as pd
from torch import Tensor, nn

from bearingwatch.features.windows import LAG_FEATURES, LAG_MEMORY, Drivers, Positions
from bearingwatch.models import network
from bearingwatch.models.base import Choice, FitConfig, Real
from bearingwatch.models.network import Network, Standardise
from bearingwatch.models.thermal.base import FreeRunning, Stretch
from bearingwatch.models.thermal.heat_balance import HeatBalance
from bearingwatch.physics.heat import Floats

_SCALE_K = 5.0


class Correction(Network):
    """Outside the training range the correction holds still, and the heat balance alone moves the answer."""

    def __init__(self, units: int) -> None:
        super().__init__()
        self.standardise = Standardise(LAG_FEATURES, hold=True)
        self.direct = nn.Linear(LAG_FEATURES, 1)
        self.layers = nn.Sequential(
            nn.Linear(LAG_FEATURES, units), nn.SiLU(), nn.Linear(units, units), nn.Tanh(), nn.Linear(units, 1)
        )

    def forward(self, features: Tensor) -> Tensor:
        standard = self.standardise(features)
        return _SCALE_K * (self.direct(standard) + self.layers(standard))[:, 0]


class CorrectedHeatBalance(FreeRunning):
    space = {
        "units": Choice(16, (8, 16, 32)),
        "learning_rate": Real(0.02, 0.005, 0.05, log=True),
        "weight_decay": Real(0.1, 0.01, 1.0, log=True),
    }

    @property
    def memory(self) -> pd.Timedelta:
        return max(self.parts["balance"].memory, LAG_MEMORY)

    def _build(self) -> Correction:
        return Correction(self.settings["units"])

    def fit_temperature(self, stretches: list[Stretch], effort: FitConfig) -> None:
        balance = self.parts["balance"] = HeatBalance()
        balance.fit_temperature(stretches, effort)
        features = np.concatenate([s.drivers.lag_features(s.chosen) for s in stretches])
        rest = np.concatenate([s.temperature - balance.predict_temperature(s.drivers, s.chosen) for s in stretches])
        rate, decay = self.settings["learning_rate"], self.settings["weight_decay"]
        self.learned = network.train(self._build, features, rest, effort, rate, decay)
        vars(self).pop("_network", None)

    @cached_property
    def _network(self) -> Correction:
        return network.load(self._build, self.learned)

    def predict_temperature(self, drivers: Drivers, chosen: Positions) -> Floats:
        correction = network.apply(self._network, drivers.lag_features(chosen))
        return self.parts["balance"].predict_temperature(drivers, chosen) + correction

    def coefficients(self) -> dict[str, float]:
        return self.parts["balance"].coefficients()
