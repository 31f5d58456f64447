"""The healthy-temperature CNN (after De Florio et al., 2026), on the last hours of the drivers."""

import numpy as np
from torch import Tensor, nn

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
        """Return (n,) temperatures in °C for windows of the drivers, shaped (n, steps, 3)."""
        return self._in_celsius(self.layers(self.standardise(windows).mT))

    def along(self, drivers: Drivers, chosen: Positions) -> Floats:
        """Return what `forward` gives for these rows' windows.

        Neighbouring windows overlap, so each convolution is applied once to each distinct patch, not once a window.
        """
        tops, top_of = _distinct(drivers.looking_back(chosen, self.steps // 12, stride=12))
        patches, patch_of = _distinct(drivers.looking_back(tops, 3, stride=4))
        first = network.apply(lambda x: _convolve(self.layers[:2], self.standardise(x)), drivers.windows(patches, 4))
        second = network.apply(lambda x: _convolve(self.layers[2:4], x), first.take(patch_of, axis=0))
        return network.apply(lambda x: self._in_celsius(self.layers[4:](x.mT)), second.take(top_of, axis=0))

    def _in_celsius(self, standard: Tensor) -> Tensor:
        return standard[:, 0] * self.output.scale + self.output.mean


def _convolve(layers: nn.Module, patches: Tensor) -> Tensor:
    """Return (n, filters) values for (n, stride, channels) patches, which are laid end to end as one sequence."""
    return layers(patches.flatten(end_dim=1).T).T


def _distinct(positions: Positions) -> tuple[Positions, Positions]:
    """Return what `np.unique` gives with its inverse, without sorting."""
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
        steps = self.settings["steps"]
        windows = np.concatenate([s.drivers.windows(s.chosen, steps).astype(np.float32) for s in stretches])
        temperature = np.concatenate([stretch.temperature for stretch in stretches])
        rate = self.settings["learning_rate"]
        self.learned = network.train(self._build, windows, temperature, effort, rate, batch_size=128)

    def predict_temperature(self, drivers: Drivers, chosen: Positions) -> Floats:
        net = network.load(self._build, self.learned)
        batches = np.array_split(chosen, len(chosen) // _WINDOWS_AT_ONCE + 1)
        return np.concatenate([net.along(drivers, rows) for rows in batches])
