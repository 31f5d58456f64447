"""The recurrent baseline of Exenberger et al. (2024): an LSTM and a dense layer.

It predicts the change, not the temperature. It trains on large batches with a one-cycle learning rate, where the paper
has batches of 16. That costs about 1 % in error; batches of 512 close the gap, and take two fifths longer.
"""

from torch import Tensor, nn

from bearingwatch.models import network
from bearingwatch.models.base import Choice, FitConfig, Real
from bearingwatch.models.network import Network, Standardise
from bearingwatch.models.thermal.base import Nowcast
from bearingwatch.physics.heat import Floats


class Lstm(Network):
    def __init__(self, units: int) -> None:
        super().__init__()
        self.standardise = Standardise(4)
        self.lstm = nn.LSTM(4, units, batch_first=True)
        self.dense = nn.Linear(units, 1)

    def forward(self, windows: Tensor) -> Tensor:
        states, _ = self.lstm(self.standardise(windows))
        return self.dense(states[:, -1])[:, 0]


class Rnn(Nowcast):
    space = {
        "units": Choice(16, (8, 16, 32)),
        "learning_rate": Real(0.03, 0.005, 0.08, log=True),
    }

    def build(self) -> Network:
        return Lstm(self.settings["units"])

    def fit_change(self, windows: Floats, change: Floats, effort: FitConfig) -> None:
        self.learned = network.train(self.build, windows, change, effort, self.settings["learning_rate"])

    def predict_change(self, windows: Floats) -> Floats:
        return network.apply(network.load(self.build, self.learned), windows)
