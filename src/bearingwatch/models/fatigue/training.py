"""The Lightning module that trains the grease network through the recurrence, on sparse samples alone."""

from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningModule
from torch import Tensor

from bearingwatch.features.service import Duty
from bearingwatch.models.base import FitConfig
from bearingwatch.models.callbacks import TRAIN_LOSS, ReportAndPrune
from bearingwatch.models.fatigue import recurrence
from bearingwatch.models.fatigue.base import Observations
from bearingwatch.models.fatigue.grease_network import HEADROOM, GreaseNetwork
from bearingwatch.models.trainer import fit
from bearingwatch.physics.heat import Floats

_PLANE_STEPS = 80
_EPOCHS, _EPOCHS_A_STEP = (100, 300), 25
_SMOOTHING = 1e-6  # a few dozen samples cannot pin down a sharp law
_LOSS_SCALE = 1e3  # keeps the loss clear of the optimiser's tolerances


class _Advance(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, increments: Tensor) -> Tensor:
        table = increments.detach().numpy()
        ctx.state = table, *recurrence.advance(table)
        return torch.tensor(ctx.state[1])

    @staticmethod
    def backward(ctx: Any, by_damage: Tensor) -> Tensor:
        table, damage, middle = ctx.state
        return torch.from_numpy(recurrence.gradient(table, damage, middle, by_damage.numpy()))


def fast_damage(network: GreaseNetwork, observations: Observations) -> Tensor:
    """Return the grease damage at each sample: the network on the grid, and the recurrence by day."""
    damage = _Advance.apply(torch.from_numpy(observations.weights) @ network.table())
    return damage[observations.day, observations.filling]


def stepwise_damage(network: GreaseNetwork, duties: list[Duty], bounds: Floats) -> Tensor:
    """Run the paper's cell step by step, as a reference, on gapless duties of one length.

    Return (step, duty) damages.
    """
    signals = np.array([[duty.load, duty.temperature] for duty in duties]).transpose(2, 0, 1)
    damage = torch.zeros(len(duties), dtype=torch.float64)
    path = []
    for scaled in torch.tensor(((signals - bounds[0]) / (bounds[1] - bounds[0])).clip(0, 1), dtype=torch.float32):
        damage = damage + network(torch.column_stack([scaled, damage.clamp(max=1).float()]))
        path.append(damage)
    return torch.stack(path)


def start_from_plane(network: GreaseNetwork) -> None:
    """Fit a random plane about the mean rate that rises with load, temperature and damage."""
    inputs = torch.rand(256, 3)
    plane = (1 + (inputs - 0.5) @ (0.6 * torch.rand(3))) / HEADROOM
    optimizer = torch.optim.Adam(network.parameters(), 0.02, fused=True)
    for _ in range(_PLANE_STEPS):
        optimizer.zero_grad()
        torch.nn.functional.mse_loss(network.share(inputs), plane).backward()
        optimizer.step()


class HybridRecurrence(LightningModule):
    """Full-batch L-BFGS. The loss is masked: only the moments of the samples count."""

    def __init__(self, network: GreaseNetwork, observations: Observations) -> None:
        super().__init__()
        self.network, self.observations = network, observations
        self._measured, self._loss = torch.tensor(observations.damage), torch.tensor(torch.nan)

    def training_step(self, batch: Tensor, batch_idx: int) -> Tensor:
        error = fast_damage(self.network, self.observations) - self._measured
        # A sample of spent grease says only that the damage has reached 1.
        loss = torch.where(self._measured >= 1, error.clamp(max=0), error).square().mean()
        self._loss = loss.detach()
        roughness = sum(weight.square().sum() for weight in self.parameters() if weight.ndim > 1)
        return _LOSS_SCALE * (loss + _SMOOTHING * roughness)

    def on_train_batch_end(self, *_: Any) -> None:
        """Log once for each L-BFGS step, which calls `training_step` many times."""
        self.log(TRAIN_LOSS, self._loss)

    def configure_optimizers(self) -> Any:
        return torch.optim.LBFGS(
            self.parameters(),
            max_iter=_EPOCHS_A_STEP,
            max_eval=_EPOCHS_A_STEP,
            history_size=30,
            line_search_fn="strong_wolfe",
        )


def train_hybrid(network: GreaseNetwork, observations: Observations, effort: FitConfig) -> None:
    start_from_plane(network)
    steps = int(np.clip(effort.steps // 8, *_EPOCHS)) // _EPOCHS_A_STEP
    fit(HybridRecurrence(network, observations), steps, [ReportAndPrune(effort.report)], [torch.zeros(1)])
