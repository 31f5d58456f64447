"""The convolutional autoencoder index (after De Florio et al., 2026).

It reads four weeks of z-scores and operating conditions, and draws them as they would be on a healthy bearing.
An ordinary autoencoder redraws a level shift too, so this one is trained to remove shifts added to its input.
The level is what it removes from the last days.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor, nn

from bearingwatch.models import network
from bearingwatch.models.base import Choice, FitConfig, Real, Serializable
from bearingwatch.models.health.base import Detector, Life
from bearingwatch.models.network import Network, Standardise
from bearingwatch.physics.heat import Floats

_DAYS = 28
_CHANNELS = 5  # the z-score, then the conditions
_LAST_DAYS = 5
_REACH_DAYS = 12  # all that the convolutions read in drawing those
_MOST_FOLDS = 2
_MOST_WINDOWS = 20_000
_STEP_SHARE = 0.25  # a few hundred days need fewer steps than a year of ten-minute rows


class Denoiser(Network):
    def __init__(self, filters: int, code: int) -> None:
        super().__init__()
        self.standardise = Standardise(_CHANNELS, hold=True)
        self.encoder = nn.Sequential(
            nn.Conv1d(_CHANNELS, filters, 4, stride=2, padding=1),
            nn.SiLU(),
            nn.Conv1d(filters, code, 4, stride=2, padding=1),
            nn.Tanh(),
        )
        self.decoder = nn.Sequential(
            nn.ConvTranspose1d(code, filters, 4, stride=2, padding=1),
            nn.SiLU(),
            nn.ConvTranspose1d(filters, _CHANNELS, 4, stride=2, padding=1),
        )

    def prepare(self, inputs: Tensor, target: Tensor) -> None:
        """Learn the conditions' scales.

        The z-score is standard already, and must be free to leave its healthy range.
        """
        super().prepare(inputs, target)
        scaler = self.standardise
        scaler.mean[0], scaler.scale[0], scaler.low[0], scaler.high[0] = 0.0, 1.0, -12.0, 12.0

    def forward(self, windows: Tensor) -> Tensor:
        """Return (batch, day, channel) windows as they would be on a healthy bearing, standardised."""
        return self.decoder(self.encoder(self.standardise(windows).mT)).mT

    def error(self, inputs: Tensor, target: Tensor) -> Tensor:
        size = len(inputs)
        onset, slope = _DAYS * (2 * torch.rand(size, 1) - 1), 0.5 * torch.rand(size, 1)
        ramp = (slope * (torch.arange(_DAYS) - onset).clamp(min=0) * (torch.rand(size, 1) < 0.5)).to(inputs)
        faulty = torch.cat([inputs[..., :1] + ramp[..., None], inputs[..., 1:]], dim=-1)
        squared = (self(faulty) - self.standardise(target)).square()
        return squared[..., 0].mean() + 0.1 * squared[..., 1:].mean()


class Autoencoder(Detector):
    space = {
        "filters": Choice(16, (8, 16)),
        "code": Choice(4, (2, 4, 8)),
        "learning_rate": Real(0.01, 0.003, 0.03, log=True),
    }

    def _build(self) -> Denoiser:
        return Denoiser(self.settings["filters"], self.settings["code"])

    def _windows(self, life: Life, stride: int = 1, days: int = _DAYS) -> Floats:
        """Return a window ending on each day. Before the first day the bearing counts as healthy."""
        series = np.column_stack([life.residual / self.spread_k, np.nan_to_num(life.conditions)])
        lead_in = np.tile([0.0, *series[0, 1:]], (days - 1, 1))
        return np.concatenate([lead_in, series])[np.arange(0, len(series), stride)[:, None] + np.arange(days)]

    def fit_lives(self, lives: list[Life], effort: FitConfig) -> None:
        """Train a network for each half of the turbines on the other half. A lone turbine trains its own."""
        units = sorted({life.unit for life in lives})
        folds = self.notes["folds"] = {unit: number % _MOST_FOLDS for number, unit in enumerate(units)}
        effort = replace(effort, steps=int(effort.steps * _STEP_SHARE))
        for fold in sorted(set(folds.values())):
            others = [life for life in lives if folds[life.unit] != fold] or lives
            stride = sum(len(life.residual) for life in others) // _MOST_WINDOWS + 1
            windows = np.concatenate([self._windows(life, stride) for life in others])
            part = self.parts[f"fold{fold}"] = Serializable()
            rate = self.settings["learning_rate"]
            part.learned = network.train(self._build, windows, windows, effort, rate, batch_size=32)
            effort = replace(effort, report=FitConfig().report)  # the first fold's curve stands for all

    @cached_property
    def _networks(self) -> dict[int, nn.Module]:
        folds = set(self.notes["folds"].values())
        return {fold: network.load(self._build, self.parts[f"fold{fold}"].learned) for fold in folds}

    def level(self, life: Life) -> Floats:
        windows = self._windows(life, days=_REACH_DAYS)
        healthy = network.apply(self._networks[self.notes["folds"].get(life.unit, 0)], windows)
        return self.spread_k * np.median((windows - healthy)[:, -_LAST_DAYS:, 0], axis=1)
