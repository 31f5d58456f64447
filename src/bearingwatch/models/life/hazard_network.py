"""The Weibull-hazard network (Nawaz et al., ESREL 2023), on curves fitted only to what was known at the time."""

import numpy as np
import torch
from scipy.special import logit
from torch import Tensor, nn

from bearingwatch.features.hazard import HAZARD_COLUMNS
from bearingwatch.features.runs import Trajectory
from bearingwatch.features.windows import Mask
from bearingwatch.models import network
from bearingwatch.models.base import Choice, FitConfig
from bearingwatch.models.life.base import LifeFamily, Runs, checkpoints, readable
from bearingwatch.models.life.forecast import LEVELS
from bearingwatch.models.network import Network, Standardise
from bearingwatch.physics.heat import Floats

_USED = (0.005, 0.995)


class UsedLife(Network):
    """Two log-sigmoid layers, and a linear output for the used fraction of life."""

    def __init__(self, units: int) -> None:
        super().__init__()
        self.standardise = Standardise(6, hold=True)
        self.first, self.second, self.output = nn.Linear(6, units), nn.Linear(units, 2), nn.Linear(2, 1)

    def _layers(self, inputs: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        standard = self.standardise(inputs)
        first = self.first(standard).sigmoid()
        return standard, first, self.second(first).sigmoid()

    def forward(self, inputs: Tensor) -> Tensor:
        return self.output(self._layers(inputs)[-1])[:, 0]

    def jacobian(self, inputs: Tensor) -> Tensor:
        standard, first, second = self._layers(inputs)
        at_second = self.output.weight * second * (1 - second)
        at_first = at_second @ self.second.weight * first * (1 - first)
        layers = ((at_first, standard), (at_second, first), (torch.ones_like(second[:, :1]), second))
        return torch.cat(
            [part for out, into in layers for part in ((out[:, :, None] * into[:, None]).flatten(1), out)], 1
        )


class HazardNetwork(LifeFamily):
    space = {"units": Choice(3, (2, 3, 5, 8))}

    def _build(self) -> UsedLife:
        return UsedLife(self.settings["units"])

    def _inputs(self, run: Trajectory, ages: Floats) -> Floats:
        """Return age and both fitted values, at this inspection and the one before."""
        curves = np.log(run.table[HAZARD_COLUMNS].to_numpy().clip(0.1))
        values = np.column_stack([run.age / self.parts["weibull"].notes["scale_h"], curves])
        rows = run.rows_at(ages)
        return np.column_stack([values[rows], values[np.maximum(rows - 1, 0)]])

    def fit_runs(self, data: Runs, effort: FitConfig) -> None:
        samples = [(run, ages) for run in data.failed if len(ages := readable(run, checkpoints(run, 49)))]
        if not self.informed or len(samples) < 2:
            return
        inputs = np.concatenate([self._inputs(run, ages) for run, ages in samples])
        used = np.concatenate([ages / run.end_h for run, ages in samples])
        # Early stopping watches whole bearings, every fourth one.
        watched = np.concatenate([np.full(len(ages), number % 4 == 1) for number, (_, ages) in enumerate(samples)])
        self.fit_used(inputs, used, watched, effort)
        self.learned["errors"] = np.quantile(-logit(used) - self._log_share(inputs), LEVELS)

    def fit_used(self, inputs: Floats, used: Floats, watched: Mask, effort: FitConfig) -> None:
        self.learned = network.train_least_squares(self._build, inputs, used, watched, effort)

    def predict_used(self, inputs: Floats) -> Floats:
        return network.apply(network.load(self._build, self.learned), inputs)

    def _log_share(self, inputs: Floats) -> Floats:
        """Return ln(remaining life ÷ age)."""
        return -logit(self.predict_used(inputs).clip(*_USED))

    def log_quantiles(self, run: Trajectory, ages: Floats) -> Floats:
        if not self.learned:
            return np.full((len(ages), len(LEVELS)), np.nan)
        return (np.log(ages) + self._log_share(self._inputs(run, ages)))[:, None] + self.learned["errors"]
