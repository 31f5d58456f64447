"""The Lightning callbacks that every fit has, beside `EarlyStopping`."""

import math
from collections.abc import Callable
from typing import Any

import pytorch_lightning as pl
from torch import Tensor

from bearingwatch.models.base import Checkpoint

TRAIN_LOSS, VALIDATION_LOSS = "train_loss", "val_loss"


class ReportAndPrune(pl.Callback):
    """Hand each epoch's logged losses to `report`, which draws the learning curve and raises to prune a trial."""

    def __init__(self, report: Callable[[Checkpoint], None]) -> None:
        self._report = report

    def on_train_epoch_end(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        losses = (float(trainer.callback_metrics.get(name, math.nan)) for name in (TRAIN_LOSS, VALIDATION_LOSS))
        self._report(Checkpoint(trainer.fit_loop.total_batch_idx + 1, *losses))


class KeepBest(pl.Callback):
    """End a fit on the weights with the lowest validation loss. Unlike `ModelCheckpoint`, it writes no file."""

    def __init__(self, only_if_stopped: bool = False) -> None:
        self._only_if_stopped = only_if_stopped
        self._lowest = math.inf
        self._weights: dict[str, Tensor] | None = None

    def on_validation_end(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        if not trainer.sanity_checking and (loss := float(trainer.callback_metrics[VALIDATION_LOSS])) < self._lowest:
            self._lowest, self._weights = loss, {name: value.clone() for name, value in module.state_dict().items()}

    def on_train_end(self, trainer: pl.Trainer, module: Any) -> None:
        if self._weights and (trainer.should_stop or not self._only_if_stopped):
            module.load_state_dict(self._weights)
