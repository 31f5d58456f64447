"""Carry a main bearing's fatigue from its installation to today, and on through weather like its own."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bearingwatch.features.blocks import GRID, Climate, Record, block_edges, grid_weights
from bearingwatch.features.service import STEPS_A_DAY, STEPS_A_YEAR, Duty, Service
from bearingwatch.models.fatigue.base import GreaseLaw
from bearingwatch.models.fatigue.recurrence import Fillings, advance, damage_nodes, look_up
from bearingwatch.physics.heat import Floats
from bearingwatch.site.fatigue import Fatigue

#: Fatigue is smooth in grease damage, so it is tabulated at only this many.
_WEAR_NODES = 12
_GREASE, _WEAR = slice(GRID**2), slice(GRID**2, None)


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
        """Each path's age at the rating life. Past the forecast, its mean future rate is carried on."""
        rate = (fatigue[:, -1] - self.used(fatigue)) / (self.step[-1] - self.now)
        beyond = self.step[-1] + (1 - fatigue[:, -1]) / np.maximum(rate, 1e-30)
        within = [np.interp(1.0, path, self.step) for path in fatigue]
        return (np.where(fatigue[:, -1] >= 1, within, beyond) - self.installed) / STEPS_A_YEAR


def climate_of(duty: Duty, law: GreaseLaw, spec: Fatigue) -> Climate:
    """Each day's steps at each node of the grid, and then its fatigue at each grease damage."""
    corners, weights = grid_weights(duty, law.bounds)
    wear = spec.damage(duty.load[:, None], duty.temperature[:, None], duty.speed[:, None], damage_nodes(_WEAR_NODES))
    columns = np.hstack([corners, np.broadcast_to(GRID**2 + np.arange(_WEAR_NODES), wear.shape)])
    return Climate(Record(duty.step, columns, np.hstack([weights, wear]), GRID**2 + _WEAR_NODES))


def project(
    service: Service, law: GreaseLaw, spec: Fatigue, members: int = 20, scenario: Scenario | None = None, seed: int = 0
) -> Projection:
    """Each member pairs one of the law's starts with its own draw of the weather. Scenarios share the draws."""
    interval_days, *change = scenario or Scenario()
    interval = (interval_days or spec.regrease_days) * STEPS_A_DAY
    past_edges = block_edges(service.installed, service.end, service.regreased)
    climate = climate_of(service.duty, law, spec)
    past, missing = climate.filled(past_edges)
    coming = climate_of(service.duty.altered(spec, *change), law, spec) if any(change) else climate  # type: ignore[arg-type]

    edges = service.end + STEPS_A_DAY * np.arange(round(spec.forecast_years * 365.25) + 1)
    due = np.arange(max(service.regreased[-1] + interval, service.end), edges[-1] - STEPS_A_DAY, interval)
    planned = np.isin(np.arange(len(edges) - 1), np.round((due - service.end) / STEPS_A_DAY))
    fresh = np.append(np.isin(past_edges[:-1], service.regreased), planned)
    fresh[0] = True
    fillings = Fillings.of(fresh)

    rng, grease, fatigue, bounds = np.random.default_rng(seed), [], [], []
    days = np.concatenate([past, STEPS_A_DAY * coming.rates])
    increments = [days[:, _GREASE] @ rates for rates in law.rates]
    for member in range(members):
        drawn = np.append(np.arange(len(past)), len(past) + coming.draw(edges[:-1], rng))
        damage, middle = advance(fillings.spread(increments[member % len(increments)][drawn]))
        wear = days[drawn, _WEAR]
        grease.append(damage[fillings.day + 1, fillings.filling].clip(max=1))
        # Fatigue is nearly exponential in grease damage, so it is interpolated by its logarithm.
        fatigue.append(np.exp(look_up(np.log(wear + 1e-300), middle[fillings.day, fillings.filling])).cumsum())
        bounds.append(wear[:, [0, -1]].cumsum(axis=0).T)
    filled = missing.sum() / max(service.end - service.installed, 1)
    step = np.append(past_edges[1:], edges[1:])
    return Projection(
        service.installed, service.end, step, np.array(grease), np.array(fatigue), np.mean(bounds, axis=0), filled
    )
