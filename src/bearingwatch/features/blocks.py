"""Reduce a duty to one row a day. Grease damage moves slowly, so nothing that matters is lost."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bearingwatch.features.service import STEPS_A_DAY, Duty
from bearingwatch.features.windows import Positions
from bearingwatch.physics.heat import Floats

#: Nodes along load and along temperature.
GRID = 12

_YEAR_DAYS = 365.25
_SEASON_DAYS = 15
_FEWEST_DONORS = 30
_SPELL_DAYS = 7


def grid_weights(duty: Duty, bounds: Floats) -> tuple[Positions, Floats]:
    """Return each row's nine nearest nodes of the (load, temperature) grid, with their weights.

    Outside it, the edge holds.

    The weights are quadratic. Linear ones overrate a convex law everywhere, and the recurrence compounds that.
    """
    low, high = bounds[:, :, None]
    place = ((np.array([duty.load, duty.temperature]) - low) / (high - low)).clip(0, 1) * (GRID - 1)
    centre = place.round().astype(np.intp).clip(1, GRID - 2)
    x = place - centre
    across, up = np.stack([x * (x - 1) / 2, 1 - x**2, x * (x + 1) / 2], axis=-1)
    around = (np.array([-GRID, 0, GRID])[:, None] + [-1, 0, 1]).ravel()
    return (centre[0] * GRID + centre[1])[:, None] + around, (across[:, :, None] * up[:, None]).reshape(-1, 9)


def block_edges(start: float, end: float, breaks: Floats) -> Floats:
    """Return every midnight from `start` to `end`, and the breaks between them."""
    midnights = np.arange(np.ceil(start / STEPS_A_DAY), end / STEPS_A_DAY) * STEPS_A_DAY
    return np.unique([start, *midnights, *breaks[(breaks > start) & (breaks < end)], end])


@dataclass(frozen=True)
class Record:
    """Values that add up over time, for each row of a duty: `values[row, k]` belongs to column `columns[row, k]`."""

    step: Floats
    columns: Positions
    values: Floats
    width: int
    rows: Floats | None = None  # how many rows each stands for, if they have been summed already

    def sums(self, edges: Floats) -> tuple[Floats, Floats]:
        """Return the totals between each pair of edges, and how many rows they hold."""
        inside = slice(*np.searchsorted(self.step, edges[[0, -1]]))
        block, blocks = np.searchsorted(edges, self.step[inside], side="right") - 1, len(edges) - 1
        cells = (block[:, None] * self.width + self.columns[inside]).ravel()
        totals = np.bincount(cells, self.values[inside].ravel(), blocks * self.width)
        rows = np.bincount(block, None if self.rows is None else self.rows[inside], blocks)
        return totals.reshape(blocks, self.width).astype(float), rows.astype(float)


class Climate:
    """A turbine's own days, as stand-ins for those that were not recorded or have not come."""

    def __init__(self, record: Record) -> None:
        first, last = record.step[[0, -1]] // STEPS_A_DAY
        totals, rows = record.sums(np.arange(first, last + 2) * STEPS_A_DAY)
        full = rows >= min(STEPS_A_DAY / 2, np.median(rows[rows > 0]))
        self.record = record
        self.days = first + np.flatnonzero(full)
        self.rates = totals[full] / rows[full, None]  # per step
        apart = np.abs(np.arange(366)[:, None] - self.days % _YEAR_DAYS)
        apart = np.minimum(apart, _YEAR_DAYS - apart)
        fewest = min(_FEWEST_DONORS, len(self.days))
        reach = np.partition(apart, fewest - 1, axis=1)[:, fewest - 1].clip(_SEASON_DAYS)
        self._in_season: NDArray[np.bool_] = apart <= reach[:, None]
        self._choices = self._in_season.sum(axis=1)
        self._donors = np.argsort(~self._in_season, axis=1, kind="stable")

    def _season(self, step: Floats) -> Positions:
        return (step // STEPS_A_DAY % _YEAR_DAYS).astype(np.intp)

    def filled(self, edges: Floats) -> tuple[Floats, Floats]:
        """Return the totals between edges, with missing steps at the season's mean; and how many steps were missing."""
        totals, rows = self.record.sums(edges)
        missing = np.maximum(np.diff(edges) - rows, 0)
        usual = self._in_season @ self.rates / self._choices[:, None]
        return totals + missing[:, None] * usual[self._season(edges[:-1])], missing

    def draw(self, steps: Floats, rng: np.random.Generator) -> Positions:
        """Return a recorded day for each of these days to come. Drawing by the week keeps calms and storms."""
        choices, season = self._choices, self._season(steps[::_SPELL_DAYS])
        week = (rng.integers(choices[season])[:, None] + np.arange(_SPELL_DAYS)) % choices[season, None]
        return self._donors[season[:, None], week].ravel()[: len(steps)]
