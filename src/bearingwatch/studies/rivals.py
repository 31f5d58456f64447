"""What the hazard network is compared with. Each has its inputs and its target, and another regressor."""

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from torch import Tensor, nn

from bearingwatch.features.runs import Trajectory
from bearingwatch.features.windows import Mask
from bearingwatch.models import network
from bearingwatch.models.base import FitConfig
from bearingwatch.models.life.hazard_network import HazardNetwork
from bearingwatch.models.network import Network, Standardise
from bearingwatch.physics.heat import Floats

_INSPECTIONS = 10
_LEARNING_RATE, _BATCH = 0.01, 64


class Svr(HazardNetwork):
    def fit_used(self, inputs: Floats, used: Floats, watched: Mask, effort: FitConfig) -> None:
        self._regressor = make_pipeline(StandardScaler(), SVR(epsilon=0.02)).fit(inputs, used)

    def predict_used(self, inputs: Floats) -> Floats:
        return self._regressor.predict(inputs)


class _Deep(Network):
    def __init__(self) -> None:
        super().__init__()
        self.standardise = Standardise(6, hold=True)
        hidden = (layer for into in (6, 32, 32) for layer in (nn.Linear(into, 32), nn.ReLU()))
        self.layers = nn.Sequential(*hidden, nn.Linear(32, 1))

    def forward(self, inputs: Tensor) -> Tensor:
        return self.layers(self.standardise(inputs))[:, 0]


class _Recurrent(Network):
    def __init__(self) -> None:
        super().__init__()
        self.standardise = Standardise(3, hold=True)
        self.lstm, self.dense = nn.LSTM(3, 16, batch_first=True), nn.Linear(16, 1)

    def forward(self, inputs: Tensor) -> Tensor:
        return self.dense(self.lstm(self.standardise(inputs))[0][:, -1])[:, 0]


class Deep(HazardNetwork):
    _network: type[_Deep | _Recurrent] = _Deep

    def fit_used(self, inputs: Floats, used: Floats, watched: Mask, effort: FitConfig) -> None:
        self.learned = network.train(self._network, inputs, used, effort, _LEARNING_RATE, batch_size=_BATCH)

    def predict_used(self, inputs: Floats) -> Floats:
        return network.apply(network.load(self._network, self.learned), inputs)


class Recurrent(Deep):
    _network = _Recurrent

    def _inputs(self, run: Trajectory, ages: Floats) -> Floats:
        """Return the three values at each of the last inspections, not only at two."""
        rows = np.maximum(run.rows_at(ages)[:, None] + np.arange(1 - _INSPECTIONS, 1), 0)
        return super()._inputs(run, run.age[rows.ravel()])[:, :3].reshape(*rows.shape, 3)
