"""The healthy-temperature CNN (after De Florio et al., 2026), on the last hours of the drivers."""

from typing import Any

import numpy as np
from torch import Tensor, nn
from torch.nn.functional import linear

from bearingwatch.features.windows import Drivers, Positions
from bearingwatch.models import network
from bearingwatch.models.base import Choice, FitConfig, Real
from bearingwatch.models.network import Network, Standardise
from bearingwatch.models.thermal.base import FreeRunning, Stretch
from bearingwatch.physics.heat import Floats

_WINDOWS_AT_ONCE = 16384


class Convolutions(Network):
    def __init__(self, steps: int, filters: int) -> None:
        super().__init__()
        self.steps = steps
        self.standardise = Standardise(3)
        self.output = Standardise(1)
        self.layers = nn.Sequential(
            nn.Conv1d(3, filters, kernel_size=4, stride=4),
            nn.SiLU(),
            nn.Conv1d(filters, filters, kernel_size=3, stride=3),
            nn.SiLU(),
            nn.Flatten(),
            nn.Linear(filters * steps // 12, 1),
        )

    def prepare(self, inputs: Tensor, target: Tensor) -> None:
        self.standardise.learn(inputs[:, -1])
        self.output.learn(target[:, None])

    def forward(self, windows: Tensor) -> Tensor:
        patches = self._first(windows.reshape(-1, 4, 3))
        return self._last(self._second(patches.unflatten(0, (-1, 3))).unflatten(0, (len(windows), -1)))

    def along(self, drivers: Drivers, chosen: Positions) -> Floats:
        """What `forward` gives for these rows' windows. They overlap, so each layer is worked out once a row."""
        tops, top_of = _distinct(drivers.looking_back(chosen, self.steps // 12, stride=12))
        patches, patch_of = _distinct(drivers.looking_back(tops, 3, stride=4))
        values = network.apply(self._first, drivers.windows(patches, 4))
        values = network.apply(self._second, values.take(patch_of, axis=0))
        return network.apply(self._last, values.take(top_of, axis=0))

    def _first(self, patches: Tensor) -> Tensor:
        return self.layers[1](_weigh(self.layers[0], self.standardise(patches)))

    def _second(self, patches: Tensor) -> Tensor:
        return self.layers[3](_weigh(self.layers[2], patches))

    def _last(self, patches: Tensor) -> Tensor:
        return _weigh(self.layers[5], patches)[:, 0] * self.output.scale + self.output.mean


def _weigh(layer: Any, patches: Tensor) -> Tensor:
    """A layer on patches (row, step, channel) as wide as its kernel, by one product: twice as quick as `conv1d`."""
    weight = layer.weight.reshape(len(layer.weight), patches.shape[2], -1).transpose(1, 2)
    return linear(patches.flatten(1), weight.flatten(1), layer.bias)


def _distinct(positions: Positions) -> tuple[Positions, Positions]:
    """As `np.unique` with its inverse, without sorting."""
    offsets = positions - (lowest := positions.min())
    present = np.bincount(offsets.ravel()) > 0
    return lowest + np.flatnonzero(present), (np.cumsum(present) - 1)[offsets]


class Cnn(FreeRunning):
    space = {
        "steps": Choice(48, (24, 48, 72)),
        "filters": Choice(16, (8, 16)),
        "learning_rate": Real(0.02, 0.005, 0.05, log=True),
    }

    def _build(self) -> Convolutions:
        return Convolutions(self.settings["steps"], self.settings["filters"])

    def fit_temperature(self, stretches: list[Stretch], effort: FitConfig) -> None:
        windows = np.concatenate([s.drivers.windows(s.chosen, self.settings["steps"]) for s in stretches])
        temperature = np.concatenate([stretch.temperature for stretch in stretches])
        rate = self.settings["learning_rate"]
        self.learned = network.train(self._build, windows, temperature, effort, rate, batch_size=128)

    def predict_temperature(self, drivers: Drivers, chosen: Positions) -> Floats:
        net = network.load(self._build, self.learned)
        batches = np.array_split(chosen, len(chosen) // _WINDOWS_AT_ONCE + 1)
        return np.concatenate([net.along(drivers, rows) for rows in batches])
