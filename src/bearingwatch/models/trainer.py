"""The Lightning module that trains a network by gradient descent, and the `Trainer` that runs every fit."""

import logging
import signal
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pkgutil import resolve_name
from typing import Any, cast

import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import EarlyStopping
from pytorch_lightning.loggers import Logger
from pytorch_lightning.profilers import Profiler
from torch import Tensor
from torch.utils.data import DataLoader

from bearingwatch.errors import InputError
from bearingwatch.models.base import FitConfig, Hardware
from bearingwatch.models.callbacks import TRAIN_LOSS, VALIDATION_LOSS, KeepBest, ReportAndPrune
from bearingwatch.models.layers import Network
from bearingwatch.redaction import describe

for _name in ("pytorch_lightning", "lightning_fabric"):
    logging.getLogger(_name).setLevel(logging.ERROR)

#: A fit stops once this many validations in a row have brought no new best.
PATIENCE = 6

_EPOCHS = 10
_VALIDATION_ROWS = 4096
#: MLflow keeps the curves and the weights, and a run has hundreds of fits of under a second.
_QUIET = {
    "logger": False,
    "enable_checkpointing": False,
    "enable_progress_bar": False,
    "enable_model_summary": False,
    "num_sanity_val_steps": 0,
}
_SET_ELSEWHERE = {
    "accelerator": "training.accelerator",
    "devices": "training.devices",
    "max_epochs": "the budget's steps",
    "max_steps": "the budget's steps",
}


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
    """Train a network with AdamW on a one-cycle schedule. It logs `train_loss` and `val_loss` for each epoch."""

    def __init__(self, network: Network, learning_rate: float, weight_decay: float) -> None:
        super().__init__()
        self.save_hyperparameters(ignore="network")
        self.network = network
        self._losses: list[Tensor] = []

    def forward(self, inputs: Tensor) -> Tensor:
        return self.network(inputs)

    def training_step(self, batch: tuple[Tensor, Tensor], batch_idx: int) -> Tensor:
        loss = self.network.loss(*batch)
        self._losses.append(loss.detach())
        if self.trainer.is_last_batch:  # logging each step would cost as much as the step
            self.log(TRAIN_LOSS, torch.stack(self._losses).mean(), on_step=False, on_epoch=True, batch_size=1)
            self._losses.clear()
        return loss

    def validation_step(self, batch: tuple[Tensor, Tensor], batch_idx: int) -> None:
        self.log(VALIDATION_LOSS, self.network.error(*batch), batch_size=len(batch[1]))

    def configure_optimizers(self) -> Any:
        rate, decay = self.hparams["learning_rate"], self.hparams["weight_decay"]
        groups = [
            {"params": [p for p in self.parameters() if p.ndim > 1], "weight_decay": decay},
            {"params": [p for p in self.parameters() if p.ndim <= 1], "weight_decay": 0.0},
        ]
        optimizer = torch.optim.AdamW(groups, rate, fused=True)
        steps = int(self.trainer.estimated_stepping_batches)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, rate, total_steps=steps)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}


def run_training(module: Regression, inputs: Tensor, target: Tensor, batch_size: int, effort: FitConfig) -> None:
    """Train in place. A tenth of the rows, in ten stretches, is kept out for validation.

    Where there are too few rows to spare any, it validates on all of them.
    """
    kept_out = torch.arange(len(target)) * 100 // len(target) % 10 == 5
    watched = (kept_out if kept_out.any() else ~kept_out).nonzero()[:, 0]
    watched = watched[:: len(watched) // _VALIDATION_ROWS + 1]
    batches = Batches(inputs[~kept_out], target[~kept_out], batch_size, max(effort.steps // _EPOCHS, 1))
    callbacks = [
        ReportAndPrune(effort.report),
        EarlyStopping(VALIDATION_LOSS, patience=PATIENCE),
        KeepBest(only_if_stopped=True),  # a schedule that has run its course ends on its best weights
    ]
    try:
        fit(module, _EPOCHS, callbacks, batches, [(inputs[watched], target[watched])], hardware=effort.hardware)
    finally:
        del batches.inputs  # the Trainer lingers in a reference cycle, and would keep every trial's rows alive


def make_trainer(epochs: int, callbacks: Sequence[pl.Callback], hardware: Hardware) -> pl.Trainer:
    """Return a `Trainer` with the site's options. A callback of the site's replaces ours of the same class."""
    options: dict[str, Any] = _QUIET | {name: _built(value) for name, value in hardware.options.items()}
    own = options.pop("callbacks", None) or []
    own = own if isinstance(own, list) else [own]
    kept = [one for one in callbacks if not any(isinstance(other, type(one)) for other in own)]
    return pl.Trainer(
        accelerator=hardware.accelerator, devices=hardware.devices, max_epochs=epochs, callbacks=kept + own, **options
    )


def _built(value: Any) -> Any:
    """Build the objects that are given by `class_path` and `init_args`, as in Lightning's own configuration files."""
    if isinstance(value, list):
        return list(map(_built, value))
    if isinstance(value, Mapping) and "class_path" in value:
        found = resolve_name(value["class_path"])
        if not (isinstance(found, type) and issubclass(found, (pl.Callback, Logger, Profiler))):
            raise TypeError(f"{value['class_path']} is not a Lightning callback, logger or profiler")
        return found(**value.get("init_args", {}))
    return value


def check_options(hardware: Hardware, site_file: object) -> None:
    """Raise `InputError` unless Lightning accepts the site's options, so that a mistake is told once and early."""
    for name in sorted(hardware.options.keys() & _SET_ELSEWHERE.keys()):
        raise InputError(site_file, f"training.trainer may not set `{name}`.", f"Use {_SET_ELSEWHERE[name]}.")
    try:
        make_trainer(_EPOCHS, [], hardware)
    except Exception as error:
        remedy = "Give arguments of pytorch_lightning.Trainer."
        raise InputError(site_file, f"Lightning refuses training.trainer: {describe(error)}", remedy) from error


def fit(
    module: pl.LightningModule,
    epochs: int,
    callbacks: Sequence[pl.Callback],
    *batches: Any,
    hardware: Hardware | None = None,
) -> None:
    """Run Lightning on training batches, and on validation batches if there are any."""
    # Lightning would take a plain list for several loaders.
    loaders: list[Any] = [DataLoader(cast(Any, one), None) if isinstance(one, list) else one for one in batches]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pytorch_lightning")
        trainer = make_trainer(epochs, callbacks, hardware or Hardware())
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
