"""The Lightning module that trains every network."""

import logging
import signal
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import pytorch_lightning as pl
import torch
from torch import Tensor
from torch.utils.data import DataLoader

from bearingwatch.models.base import Checkpoint, FitConfig, Hardware
from bearingwatch.models.layers import Network

for _name in ("pytorch_lightning", "lightning_fabric"):
    logging.getLogger(_name).setLevel(logging.ERROR)

_EPOCHS = 10
_VALIDATION_ROWS = 4096


class Recipe(NamedTuple):
    learning_rate: float
    weight_decay: float
    batch_size: int


class Batches:
    """Random batches cut straight from tensors, which is several times as quick as a `DataLoader`."""

    def __init__(self, inputs: Tensor, target: Tensor, size: int, count: int) -> None:
        self.inputs, self.target, self.size, self.count = inputs, target, size, count

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[tuple[Tensor, Tensor]]:
        for rows in torch.randint(len(self.target), (self.count, self.size)):
            yield self.inputs[rows], self.target[rows]


class Regression(pl.LightningModule):
    """AdamW on a one-cycle schedule. Each epoch ends with a point on the learning curve.

    The curve goes to `effort.report`, which also prunes trials. `self.log` would cost about as much as the step itself.
    """

    def __init__(self, network: Network, recipe: Recipe, effort: FitConfig) -> None:
        super().__init__()
        self.network, self.recipe, self.effort = network, recipe, effort
        self._losses: list[Tensor] = []

    def training_step(self, batch: tuple[Tensor, Tensor]) -> Tensor:
        loss = self.network.loss(*batch)
        self._losses.append(loss.detach())
        return loss

    def validation_step(self, batch: tuple[Tensor, Tensor]) -> None:
        train_loss = float(torch.stack(self._losses).mean())
        self._losses.clear()
        self.effort.report(Checkpoint(self.global_step, train_loss, float(self.network.error(*batch))))

    def configure_optimizers(self) -> Any:
        rate, decay, _ = self.recipe
        groups = [
            {"params": [p for p in self.parameters() if p.ndim > 1], "weight_decay": decay},
            {"params": [p for p in self.parameters() if p.ndim <= 1], "weight_decay": 0.0},
        ]
        optimizer = torch.optim.AdamW(groups, rate, fused=True)
        steps = int(self.trainer.estimated_stepping_batches)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, rate, total_steps=steps)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}


def run_training(network: Network, inputs: Tensor, target: Tensor, recipe: Recipe, effort: FitConfig) -> None:
    """Train in place. A tenth of the rows, in ten stretches, is kept out to draw the learning curve.

    Where there are too few rows to spare any, the curve is drawn on all of them.
    """
    kept_out = torch.arange(len(target)) * 100 // len(target) % 10 == 5
    watched = (kept_out if kept_out.any() else ~kept_out).nonzero()[:, 0]
    watched = watched[:: len(watched) // _VALIDATION_ROWS + 1]
    batches = Batches(inputs[~kept_out], target[~kept_out], recipe.batch_size, max(effort.steps // _EPOCHS, 1))
    module = Regression(network, recipe, effort)
    fit(module, _EPOCHS, batches, [(inputs[watched], target[watched])], hardware=effort.hardware)


def fit(module: pl.LightningModule, epochs: int, *batches: Any, hardware: Hardware | None = None) -> None:
    """Run Lightning on training batches, and on validation batches if there are any."""
    # Lightning would take a plain list for several loaders.
    loaders: list[Any] = [DataLoader(cast(Any, one), None) if isinstance(one, list) else one for one in batches]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pytorch_lightning")
        trainer = pl.Trainer(**(hardware or Hardware())._asdict(), max_epochs=epochs, barebones=True)
        # Lightning makes exit status 1 of Ctrl-C and 0 of SIGTERM. Each is to do here what it does anywhere else.
        unhandled = signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
        try:
            trainer.fit(module, *loaders)
        except SystemExit as error:
            if isinstance(error.__context__, KeyboardInterrupt):
                raise error.__context__ from None
            raise
        finally:
            if trainer.received_sigterm and unhandled:
                signal.raise_signal(signal.SIGTERM)
