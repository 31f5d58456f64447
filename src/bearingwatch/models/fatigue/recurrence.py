"""The grease recurrence by day, with its exact gradient. Each grease filling runs side by side with the others."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bearingwatch.features.windows import Positions
from bearingwatch.physics.heat import Floats

NODES = 48


def damage_nodes(count: int) -> Floats:
    """Return the grease damages at which values are tabulated. They crowd toward 0, where an error grows most."""
    return np.linspace(0, 1, count) ** 2


@dataclass(frozen=True)
class Fillings:
    """Where each block falls in a (day, filling) array, a filling being the time from one regreasing to the next."""

    day: Positions
    filling: Positions

    @classmethod
    def of(cls, fresh: np.ndarray) -> "Fillings":
        """Place the blocks. `fresh` marks the blocks that start with new grease, as the first does."""
        filling = np.cumsum(fresh) - 1
        return cls(np.arange(len(fresh)) - np.flatnonzero(fresh)[filling], filling)

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        padded = np.zeros((self.day.max() + 1, self.filling[-1] + 1, *values.shape[1:]), values.dtype)
        padded[self.day, self.filling] = values
        return padded


def locate(damage: Floats, nodes: int) -> tuple[Positions, Floats]:
    """Return the node at or below each damage, and the share of the way to the next. Beyond 1, the last value holds."""
    scaled = np.minimum(np.abs(damage), 1.0) * (nodes - 1) ** 2
    node = np.minimum(np.sqrt(scaled).astype(np.intp), nodes - 2)
    return node, (scaled - node * node) / (2 * node + 1)


def look_up(tables: Floats, damage: Floats, rows: Positions | None = None) -> Floats:
    """Return each row of `tables`, or each that `rows` names, interpolated at its own damage."""
    node, share = locate(damage, tables.shape[1])
    cell = (np.arange(len(node)) if rows is None else rows) * tables.shape[1] + node
    low = tables.take(cell)
    return low + share * (tables.take(cell + 1) - low)


def advance(increments: Floats, rows: Positions | None = None) -> tuple[Floats, Floats]:
    """Integrate by the midpoint rule. `increments[day, filling, node]` is a day's gain in damage, were it at that node.

    Where days recur, `increments[rows[day, filling], node]` is. Returns the damage at the start of each day and at the
    end of the last, and in the middle of each day.
    """
    tables = np.ascontiguousarray(increments).reshape(-1, increments.shape[-1])
    rows = np.arange(len(tables)).reshape(increments.shape[:-1]) if rows is None else rows
    damage, middle = np.zeros((len(rows) + 1, *rows.shape[1:])), np.zeros(rows.shape)
    for day, today in enumerate(rows):
        middle[day] = damage[day] + look_up(tables, damage[day], today) / 2
        damage[day + 1] = damage[day] + look_up(tables, middle[day], today)
    return damage, middle


def gradient(increments: Floats, damage: Floats, middle: Floats, by_damage: Floats) -> Floats:
    """Return a loss's gradient by `increments`, from its gradient by the damage that `advance` returned."""
    day, filling = np.indices(middle.shape)
    places = [locate(at, NODES) for at in (damage[:-1], middle)]
    slopes = [
        (increments[day, filling, node + 1] - increments[day, filling, node])
        / np.diff(damage_nodes(NODES))[node]
        * (at < 1)
        for (node, _), at in zip(places, (damage[:-1], middle), strict=True)
    ]
    carried = 1 + slopes[1] * (1 + slopes[0] / 2)  # how a day's end follows its start
    adjoint = by_damage.copy()
    for row in range(len(middle) - 1, 0, -1):
        adjoint[row] += carried[row] * adjoint[row + 1]
    result = np.zeros_like(increments)
    for (node, share), weight in zip(places, (adjoint[1:] * slopes[1] / 2, adjoint[1:]), strict=True):
        result[day, filling, node] += weight * (1 - share)
        result[day, filling, node + 1] += weight * share
    return result
