"""The physics-constrained RNN of Exenberger et al. (2024): the heat balance is a second loss."""

import numpy as np
import torch
from torch import Tensor, nn

from bearingwatch.features.windows import AMBIENT, POWER, PREVIOUS, SPEED
from bearingwatch.models.base import Real
from bearingwatch.models.network import Network
from bearingwatch.models.thermal.rnn import Lstm, Rnn


def _heat_terms(windows: Tensor) -> Tensor:
    now = windows[:, -1]
    return torch.stack([now[:, AMBIENT] - now[:, PREVIOUS], now[:, SPEED], now[:, POWER]], dim=1)


class ConstrainedLstm(Lstm):
    def __init__(self, units: int, physics_weight: float) -> None:
        super().__init__(units)
        self.physics_weight = physics_weight
        self.log_lambdas = nn.Parameter(torch.zeros(3))

    def prepare(self, inputs: Tensor, target: Tensor) -> None:
        """Start each λ at its least-squares value, or just above zero where that is negative."""
        super().prepare(inputs, target)
        terms = _heat_terms(inputs)
        size = terms.abs().mean(0).clamp(min=1e-6)
        fitted = np.linalg.lstsq((terms / size).double().numpy(), target.double().numpy())[0]
        self.log_lambdas.data = (torch.tensor(fitted).float().clamp(min=0.01) / size).log()

    def loss(self, inputs: Tensor, target: Tensor) -> Tensor:
        change = self(inputs)
        balance = _heat_terms(inputs) @ self.log_lambdas.exp()
        return nn.functional.mse_loss(change, target) + self.physics_weight * nn.functional.mse_loss(change, balance)


class PcRnn(Rnn):
    space = {
        **Rnn.space,
        "physics_weight": Real(0.25, 0.02, 1.0, log=True),
    }

    def build(self) -> Network:
        return ConstrainedLstm(self.settings["units"], self.settings["physics_weight"])

    def coefficients(self) -> dict[str, float]:
        lambdas = np.exp(self.learned["net.log_lambdas"]).tolist()
        return dict(zip(("cooling", "friction", "load"), lambdas, strict=True))
