"""Carry a main bearing's fatigue from its installation to today, and on through weather like its own.

Gaps, and years in service before the data, count at the turbine's own mean for the season. The future is drawn from its
own days, a week at a time and in season, where the paper samples normal distributions. Each member of the interval is
one such draw.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from bearingwatch.features.blocks import GRID, Climate, Record, block_edges, grid_weights
from bearingwatch.features.daily_cache import DailyCache
from bearingwatch.features.service import STEPS_A_DAY, STEPS_A_YEAR, Duty, Service
from bearingwatch.models.fatigue.base import GreaseLaw
from bearingwatch.models.fatigue.recurrence import Fillings, advance, damage_nodes, look_up
from bearingwatch.physics.heat import Floats
from bearingwatch.site.fatigue import Fatigue

#: Fatigue is smooth in grease damage, so it is tabulated at only this many.
_WEAR_NODES = 12
_GREASE, _WEAR = slice(GRID**2), slice(GRID**2, None)
_WIDTH = GRID**2 + _WEAR_NODES
_BLOCKS_AT_ONCE = 30  # so that the arrays stay in the processor's cache
_QUARTER = 91 * STEPS_A_DAY


class Scenario(NamedTuple):
    """What is to change from today on."""

    regrease_days: float | None = None
    power_limit_kw: float | None = None
    temperature_offset_k: float = 0.0


@dataclass(frozen=True)
class Projection:
    """Values at the end of each block. Fatigue is 1 at the rating life."""

    installed: float
    now: float
    step: Floats
    grease: Floats  # (member, block)
    fatigue: Floats  # (member, block)
    bounds: Floats  # (2, block): with grease that is always virgin, and always spent
    filled_share: float  # of the time in service so far

    def used(self, fatigue: Floats) -> Floats:
        return np.array([np.interp(self.now, self.step, path, left=0.0) for path in fatigue])

    def life_years(self, fatigue: Floats) -> Floats:
        """Return each path's age at the rating life. Past the forecast, its mean future rate is carried on."""
        rate = (fatigue[:, -1] - self.used(fatigue)) / (self.step[-1] - self.now)
        beyond = self.step[-1] + (1 - fatigue[:, -1]) / np.maximum(rate, 1e-30)
        within = [np.interp(1.0, path, self.step) for path in fatigue]
        return (np.where(fatigue[:, -1] >= 1, within, beyond) - self.installed) / STEPS_A_YEAR


def _block_totals(duty: Duty, law: GreaseLaw, spec: Fatigue, edges: Floats) -> Floats:
    """Return each block's steps at each node of the grid, its fatigue at each grease damage, and last its rows."""
    parts, nodes = [np.empty((0, _WIDTH + 1))], damage_nodes(_WEAR_NODES)
    for first in range(0, len(edges) - 1, _BLOCKS_AT_ONCE):
        some = edges[first : first + _BLOCKS_AT_ONCE + 1]
        rows = duty.between(some[0], some[-1])
        corners, weights = grid_weights(rows, law.bounds)
        wear = spec.damage(rows.load[:, None], rows.temperature[:, None], rows.speed[:, None], nodes)
        columns = np.hstack([corners, np.broadcast_to(GRID**2 + np.arange(_WEAR_NODES), wear.shape)])
        parts.append(np.column_stack(Record(rows.step, columns, np.hstack([weights, wear]), _WIDTH).sums(some)))
    return np.concatenate(parts)


def climate_of(
    duty: Duty, law: GreaseLaw, spec: Fatigue, breaks: Floats | None = None, daily_cache: DailyCache | None = None
) -> Climate:
    """Return a duty's daily totals, which can be summed between midnights and `breaks`.

    Past quarters come from the cache.
    """
    edges = block_edges(duty.step[0], duty.step[-1] + 1, np.empty(0) if breaks is None else breaks)
    split = np.searchsorted(edges, duty.step[-1] // _QUARTER * _QUARTER)
    old = duty.between(edges[0], edges[split])
    totals = (daily_cache or DailyCache()).recall(
        partial(_block_totals, old, law, spec, edges[: split + 1]),
        spec.model_dump_json(),
        *(law.bounds, edges[: split + 1], old.step, old.load, old.temperature, old.speed),
    )
    totals = np.concatenate([totals, _block_totals(duty, law, spec, edges[split:])])
    steps, totals = edges[:-1][totals[:, -1] > 0], totals[totals[:, -1] > 0]
    columns = np.broadcast_to(np.arange(_WIDTH), (len(steps), _WIDTH))
    return Climate(Record(steps, columns, totals[:, :-1], _WIDTH, totals[:, -1]))


def project(
    service: Service,
    law: GreaseLaw,
    spec: Fatigue,
    members: int = 20,
    scenario: Scenario | None = None,
    seed: int = 0,
    daily_cache: DailyCache | None = None,
) -> Projection:
    """Project grease and fatigue damage.

    Each member pairs one of the law's starts with its own draw of the weather. Scenarios share the draws.
    """
    interval_days, *change = scenario or Scenario()
    interval = (interval_days or spec.regrease_days) * STEPS_A_DAY
    past_edges = block_edges(service.installed, service.end, service.regreased)
    climate = climate_of(service.duty, law, spec, past_edges, daily_cache)
    past, missing = climate.filled(past_edges)
    coming = climate_of(service.duty.altered(spec, *change), law, spec) if any(change) else climate  # type: ignore[arg-type]

    edges = service.end + STEPS_A_DAY * np.arange(round(spec.forecast_years * 365.25) + 1)
    due = np.arange(max(service.regreased[-1] + interval, service.end), edges[-1] - STEPS_A_DAY, interval)
    planned = np.isin(np.arange(len(edges) - 1), np.round((due - service.end) / STEPS_A_DAY))
    fresh = np.append(np.isin(past_edges[:-1], service.regreased), planned)
    fresh[0] = True
    fillings = Fillings.of(fresh)

    rng, days = np.random.default_rng(seed), np.concatenate([past, STEPS_A_DAY * coming.rates])
    drawn = np.column_stack(  # (block, member)
        [np.append(np.arange(len(past)), len(past) + coming.draw(edges[:-1], rng)) for _ in range(members)]
    )
    starts = np.arange(members) % len(law.rates)
    damage, middle = advance(days[:, _GREASE] @ law.rates, fillings.spread(drawn + len(days) * starts))
    grease, wear = damage[fillings.day + 1, fillings.filling].clip(max=1), days[:, _WEAR]
    # Fatigue is nearly exponential in grease damage, so it is interpolated by its logarithm.
    fatigue = np.exp(look_up(np.log(wear + 1e-300), middle[fillings.day, fillings.filling], drawn)).cumsum(axis=0)
    bounds = np.array([wear[:, node].take(drawn).mean(axis=1).cumsum() for node in (0, -1)])
    filled = missing.sum() / max(service.end - service.installed, 1)
    step = np.append(past_edges[1:], edges[1:])
    return Projection(service.installed, service.end, step, grease.T.copy(), fatigue.T.copy(), bounds, filled)
