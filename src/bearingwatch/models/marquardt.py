"""The Lightning module that trains a small network by Levenberg–Marquardt."""

import torch
from pytorch_lightning import LightningModule
from pytorch_lightning.callbacks import EarlyStopping
from torch import Tensor
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from bearingwatch.models.base import FitConfig
from bearingwatch.models.callbacks import TRAIN_LOSS, VALIDATION_LOSS, KeepBest, ReportAndPrune
from bearingwatch.models.layers import Network
from bearingwatch.models.trainer import PATIENCE, fit

_MOST_STEPS = 40
_LEAST_DAMPING, _MOST_DAMPING = 1e-7, 1e8


class LevenbergMarquardt(LightningModule):
    """Each epoch is one damped Gauss–Newton step on all the training rows. The step is solved for by hand."""

    def __init__(self, network: Network) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.network, self.damping = network, 1.0

    def forward(self, inputs: Tensor) -> Tensor:
        return self.network(inputs)

    def configure_optimizers(self) -> None:
        """There is no optimiser."""

    @torch.no_grad()
    def training_step(self, batch: tuple[Tensor, Tensor], batch_idx: int) -> None:
        inputs, target = batch
        weights, residual = parameters_to_vector(self.parameters()), self(inputs) - target
        jacobian = self.network.jacobian(inputs)
        gram, gradient = jacobian.T @ jacobian, jacobian.T @ residual
        while self.damping < _MOST_DAMPING:
            damped = gram + self.damping * torch.eye(len(weights))
            vector_to_parameters(weights - torch.linalg.solve(damped, gradient), self.parameters())
            if (loss := self.network.error(inputs, target)) < residual.square().mean():
                self.damping = max(self.damping / 10, _LEAST_DAMPING)
                self.log(TRAIN_LOSS, loss)
                return
            self.damping *= 10
        vector_to_parameters(weights, self.parameters())  # no step lowers the loss, so this is its minimum
        self.trainer.should_stop = True

    def validation_step(self, batch: tuple[Tensor, Tensor], batch_idx: int) -> None:
        self.log(VALIDATION_LOSS, self.network.error(*batch), batch_size=len(batch[1]))


def run_least_squares(network: Network, inputs: Tensor, target: Tensor, watched: Tensor, effort: FitConfig) -> None:
    """Train in place on the rows that are not `watched`, and end on the weights that did best on those that are."""
    callbacks = [ReportAndPrune(effort.report), EarlyStopping(VALIDATION_LOSS, patience=PATIENCE), KeepBest()]
    training, validation = ([(inputs[rows], target[rows])] for rows in (~watched, watched))
    fit(LevenbergMarquardt(network), _MOST_STEPS, callbacks, training, validation)
