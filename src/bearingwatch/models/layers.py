"""The PyTorch modules that every network is built on."""

import torch
from torch import Tensor, nn


class Standardise(nn.Module):
    """Centre and scale the last axis as in training. With `hold`, values stop at the edge of that range."""

    mean: Tensor
    scale: Tensor
    low: Tensor
    high: Tensor

    def __init__(self, channels: int, hold: bool = False) -> None:
        super().__init__()
        self.hold = hold
        for name in ("mean", "scale", "low", "high"):
            self.register_buffer(name, torch.ones(channels))

    def learn(self, values: Tensor) -> None:
        flat = values.flatten(end_dim=-2)
        self.mean, self.scale = flat.mean(0), torch.where(flat.std(0) > 1e-6, flat.std(0), 1.0)
        self.low, self.high = flat.amin(0), flat.amax(0)

    def forward(self, values: Tensor) -> Tensor:
        return ((values.clamp(self.low, self.high) if self.hold else values) - self.mean) / self.scale


class Network(nn.Module):
    """A network that takes inputs in their own units."""

    standardise: Standardise

    def prepare(self, inputs: Tensor, target: Tensor) -> None:
        """Take what is needed from the training data before the first step."""
        self.standardise.learn(inputs)

    def error(self, inputs: Tensor, target: Tensor) -> Tensor:
        """Return what validation measures."""
        return nn.functional.mse_loss(self(inputs), target)

    def loss(self, inputs: Tensor, target: Tensor) -> Tensor:
        """Return what training minimises."""
        return self.error(inputs, target)

    def jacobian(self, inputs: Tensor) -> Tensor:
        """Return each output's derivatives by the parameters, in their order. Only Levenberg–Marquardt needs it."""
        raise NotImplementedError
