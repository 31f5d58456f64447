"""The baseline for `expected`: the heat balance run on its own output."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar, nnls

from bearingwatch.features.windows import AMBIENT, POWER, SPEED, Drivers, Positions, memory_of
from bearingwatch.models.base import FitConfig
from bearingwatch.models.thermal.base import FreeRunning, Stretch
from bearingwatch.physics.heat import Floats, steady_temperature
from bearingwatch.site.tables import STEP

_SLOWEST_COOLING = 0.003  # a time constant of 55 hours


class HeatBalance(FreeRunning):
    @property
    def memory(self) -> pd.Timedelta:
        return min(memory_of(self.learned["lambdas"][0]), super().memory)

    def fit_temperature(self, stretches: list[Stretch], effort: FitConfig) -> None:
        """Minimise the free-running error. For a given λ1 that is linear in λ2 and λ3, so only λ1 is searched."""
        temperature = np.concatenate([stretch.temperature for stretch in stretches])

        def best_gains(log_cooling: float) -> tuple[Floats, float]:
            lagged = np.concatenate([s.drivers.lagged(np.exp(log_cooling))[s.chosen] for s in stretches])
            return nnls(lagged[:, [SPEED, POWER]], temperature - lagged[:, AMBIENT])

        bounds = (np.log(_SLOWEST_COOLING), 0.0)
        found = minimize_scalar(lambda x: best_gains(x)[1], bounds=bounds, options={"xatol": 2e-3}).x
        self.learned = {"lambdas": np.exp(found) * np.array([1.0, *best_gains(found)[0]])}

    def predict_temperature(self, drivers: Drivers, chosen: Positions) -> Floats:
        cooling, friction, load = self.learned["lambdas"]
        ambient, speed, power = drivers.lagged(cooling)[chosen].T
        return steady_temperature(ambient, speed, power, cooling, friction, load)

    def coefficients(self) -> dict[str, float]:
        cooling, friction, load = self.learned["lambdas"].tolist()
        hours = STEP.total_seconds() / 3600 / cooling
        return {"cooling": cooling, "friction": friction, "load": load, "time_constant_h": hours}
