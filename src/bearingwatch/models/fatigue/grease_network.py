"""The MLP that gives the grease damage of one step."""

from itertools import pairwise

import torch
from torch import Tensor, nn

from bearingwatch.features.blocks import GRID
from bearingwatch.models.fatigue.recurrence import NODES, damage_nodes

#: Table 3 of Yucesan and Viana. Each ends in one sigmoid unit.
ARCHITECTURES: dict[int, tuple[tuple[int, type[nn.Module]], ...]] = {
    1: ((40, nn.Sigmoid), (20, nn.ELU), (10, nn.ELU), (5, nn.ELU)),
    2: ((20, nn.Tanh), (10, nn.ELU), (5, nn.Tanh)),
    3: ((20, nn.Tanh), (10, nn.ELU), (5, nn.ELU)),
    4: ((10, nn.Tanh), (5, nn.ELU)),
    5: ((10, nn.ELU), (5, nn.ELU)),
    6: ((10, nn.Tanh), (5, nn.Tanh)),
    7: ((5, nn.ELU),),
    8: ((2, nn.ELU),),
}
#: The greatest rate that the network can give, as a multiple of the samples' mean rate.
HEADROOM = 5.0

# The first tenth of the damage decides when the rest comes, so it is given the steep part of the first layer.
_GAIN, _SHIFT = torch.tensor([4.0, 4.0, 10.0]), torch.tensor([2.0, 2.0, 1.0])


class GreaseNetwork(nn.Module):
    """(load, temperature, damage), each scaled from 0 to 1, to the damage gained in one step."""

    def __init__(self, architecture: int, greatest_rate: float) -> None:
        super().__init__()
        hidden = ARCHITECTURES[architecture]
        sizes, activations = [3, *(size for size, _ in hidden), 1], [*(kind for _, kind in hidden), nn.Sigmoid]
        pairs = zip(pairwise(sizes), activations, strict=True)
        self.layers = nn.Sequential(*(layer for (into, out), kind in pairs for layer in (nn.Linear(into, out), kind())))
        self.greatest_rate = greatest_rate
        axes = torch.linspace(0, 1, GRID), torch.linspace(0, 1, GRID), torch.tensor(damage_nodes(NODES)).float()
        self.nodes = torch.cartesian_prod(*axes)

    def share(self, inputs: Tensor) -> Tensor:
        """Return the rate as a share of the greatest."""
        return self.layers(inputs * _GAIN - _SHIFT)[..., 0]

    def forward(self, inputs: Tensor) -> Tensor:
        """Return the gain in double precision, since a step's gain vanishes beside the sum in single."""
        return self.share(inputs).double() * self.greatest_rate

    def table(self) -> Tensor:
        return self(self.nodes).view(GRID**2, NODES)
