"""The hybrid network of Yucesan and Viana: an MLP for grease damage, inside the physical recurrence.

It starts from a plane with physical signs, and is trained through the recurrence on the samples alone, by L-BFGS in
place of RMSprop. It is evaluated on a grid of load and temperature, whose edge holds outside the sampled range. The
architecture is chosen once on two folds of turbines, and the leave-one-turbine-out figure uses that choice.
"""

import numpy as np

from bearingwatch.errors import TooLittleDataError
from bearingwatch.models import network
from bearingwatch.models.base import Choice, FitConfig
from bearingwatch.models.fatigue.base import GreaseLaw, Observations
from bearingwatch.models.fatigue.grease_network import ARCHITECTURES, HEADROOM, GreaseNetwork
from bearingwatch.site.fatigue import Fatigue


class Hybrid(GreaseLaw):
    space = {"architecture": Choice(4, tuple(ARCHITECTURES))}

    def fit_rates(self, observations: Observations | None, spec: Fatigue, effort: FitConfig) -> None:
        """Train one network for each of the ensemble's starts, and keep its rates on the grid."""
        if observations is None:
            raise TooLittleDataError("there are no grease samples")
        from bearingwatch.models.fatigue.training import train_hybrid  # scoring needs no Lightning

        mean_rate = max(observations.damage.sum(), 1e-3) / observations.steps.sum()
        tables = []
        for member in range(effort.starts):
            with network.seeded(effort.seed + member):
                net = GreaseNetwork(self.settings["architecture"], HEADROOM * mean_rate)
                train_hybrid(net, observations, effort if member == 0 else FitConfig(steps=effort.steps))
                tables.append(net.table().detach().numpy())
        self.learned["rates"] = np.array(tables)
