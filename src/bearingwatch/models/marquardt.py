"""The Lightning module that trains a small network by Levenberg–Marquardt, with early stopping."""

import torch
from pytorch_lightning import LightningModule
from torch import Tensor
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from bearingwatch.models.base import Checkpoint, FitConfig
from bearingwatch.models.layers import Network
from bearingwatch.models.trainer import fit

_MOST_STEPS = 40
_PATIENCE = 6
_MOST_DAMPING = 1e8


class LevenbergMarquardt(LightningModule):
    """Each batch is all the training rows. The weights that did best on the watched rows are kept."""

    def __init__(self, network: Network, watched: tuple[Tensor, Tensor], effort: FitConfig) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.network, self.watched, self.effort = network, watched, effort
        self._damping, self._best_error, self._best_step = 1.0, torch.inf, 0
        self._best = parameters_to_vector(network.parameters()).detach()

    def configure_optimizers(self) -> None:
        """The step is solved for, so there is no optimiser."""

    @torch.no_grad()
    def training_step(self, batch: tuple[Tensor, Tensor], step: int) -> None:
        inputs, target = batch
        weights, residual = parameters_to_vector(self.parameters()), self.network(inputs) - target
        jacobian = self.network.jacobian(inputs)
        gram, gradient = jacobian.T @ jacobian, jacobian.T @ residual
        while self._damping < _MOST_DAMPING:
            damped = gram + self._damping * torch.eye(len(weights))
            vector_to_parameters(weights - torch.linalg.solve(damped, gradient), self.parameters())
            if (loss := self.network.error(inputs, target)) < residual.square().mean():
                self._damping = max(self._damping / 10, 1e-7)
                break
            self._damping *= 10
        else:
            self.trainer.should_stop = True
            return
        error = float(self.network.error(*self.watched))
        self.effort.report(Checkpoint(step, float(loss), error))
        if error < self._best_error:
            self._best, self._best_error, self._best_step = parameters_to_vector(self.parameters()), error, step
        self.trainer.should_stop = step - self._best_step >= _PATIENCE

    def on_train_end(self) -> None:
        vector_to_parameters(self._best, self.parameters())


def run_least_squares(network: Network, inputs: Tensor, target: Tensor, watched: Tensor, effort: FitConfig) -> None:
    module = LevenbergMarquardt(network, (inputs[watched], target[watched]), effort)
    fit(module, 1, [(inputs[~watched], target[~watched])] * _MOST_STEPS)
