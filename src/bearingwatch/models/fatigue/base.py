"""What the fatigue families share, and the registered model that holds one.

A family says only how fast grease is damaged. Fatigue then follows from the physics.
"""

from abc import abstractmethod
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bearingwatch.features.blocks import GRID, Climate, Record, block_edges, grid_weights
from bearingwatch.features.service import STEPS_A_DAY, Duty, Service, to_steps
from bearingwatch.features.windows import Positions
from bearingwatch.models.base import FitConfig, Model, Serializable
from bearingwatch.models.fatigue.recurrence import NODES, Fillings, advance, damage_nodes
from bearingwatch.models.inputs import turbine_tables
from bearingwatch.physics.heat import Floats
from bearingwatch.quality.flags import blank_impossible
from bearingwatch.site.fatigue import Fatigue
from bearingwatch.site.tables import TARGET


class Sampled(NamedTuple):
    """What a fatigue family is fitted on."""

    services: Sequence[Service]
    spec: Fatigue


@dataclass(frozen=True)
class Observations:
    """The grease fillings that were sampled, up to their last samples."""

    weights: Floats  # (day, filling, grid node): the steps spent at each load and temperature
    day: Positions  # for each sample, the day at whose start it was taken
    filling: Positions
    damage: Floats

    @classmethod
    def of(cls, services: Sequence[Service], bounds: Floats) -> "Observations":
        weights: list[Floats] = []
        fresh, days, fillings, damages = [], [], [], []
        for service in (service for service in services if len(service.samples)):
            climate = Climate(Record(service.duty.step, *grid_weights(service.duty, bounds), GRID**2))
            steps = np.round(service.samples["step"].to_numpy())
            # A sample that bears the time of a regreasing was taken from the old grease.
            starts = service.regreased[np.maximum(np.searchsorted(service.regreased, steps) - 1, 0)]
            for start in np.unique(starts):
                taken = np.maximum(steps[starts == start], start + 1)
                edges = block_edges(start, taken[-1], taken)
                fillings += [len(weights)] * len(taken)
                weights.append(climate.filled(edges)[0])
                fresh.append(np.arange(len(edges) - 1) == 0)
                days.append(np.searchsorted(edges, taken))
                damages.append(service.samples["damage"].to_numpy()[starts == start])
        padded = Fillings.of(np.concatenate(fresh)).spread(np.concatenate(weights))
        return cls(padded, np.concatenate(days), np.array(fillings), np.concatenate(damages))

    @property
    def steps(self) -> Floats:
        """The age of the grease at each sample."""
        return self.weights.sum(axis=2).cumsum(axis=0)[self.day - 1, self.filling]

    def predicted(self, rates: Floats) -> Floats:
        return advance(self.weights @ rates)[0][self.day, self.filling].clip(max=1)


class GreaseLaw(Model[Sampled]):
    slot = "grease"

    @abstractmethod
    def fit_rates(self, observations: Observations | None, spec: Fatigue, effort: FitConfig) -> None:
        """Set `learned["rates"]`: damage per step, shaped (member of the ensemble, grid node, damage node)."""

    @property
    def bounds(self) -> Floats:
        """The least and the greatest (load, temperature) seen in training."""
        return self.learned["bounds"]

    @property
    def rates(self) -> Floats:
        return self.learned["rates"]

    def fit(self, data: Sampled, effort: FitConfig) -> Self:
        sampled = [service for service in data.services if len(service.samples)]
        duties = [service.duty for service in sampled or data.services]
        extremes = np.array([[pick(d.load), pick(d.temperature)] for d in duties for pick in (np.min, np.max)])
        self.learned = {"bounds": np.array([extremes.min(axis=0), extremes.max(axis=0) + 1e-6])}
        self.notes["samples"] = sum(len(service.samples) for service in sampled)
        self.fit_rates(Observations.of(sampled, self.bounds) if sampled else None, data.spec, effort)
        return self

    def outside(self, duty: Duty) -> dict[str, np.ndarray]:
        """Return the rows whose load, or temperature, lies beyond what the samples covered."""
        signals = {"load": duty.load, "temperature": duty.temperature} if self.notes["samples"] else {}
        return {
            name: (v < low) | (v > high) for (name, v), (low, high) in zip(signals.items(), self.bounds.T, strict=False)
        }


class SteadyRate(GreaseLaw):
    """The baseline: damage grows evenly with time. Without samples, grease is assumed spent when it is due."""

    def fit_rates(self, observations: Observations | None, spec: Fatigue, effort: FitConfig) -> None:
        rate = 1 / (spec.regrease_days * STEPS_A_DAY)
        if observations:
            rate = float(observations.steps @ observations.damage / np.square(observations.steps).sum())
        self.learned["rates"] = np.full((1, GRID**2, NODES), rate)

    def coefficients(self) -> dict[str, float]:
        return {"damage_per_day": float(self.rates[0, 0, 0] * STEPS_A_DAY)}


class FatigueModel(Serializable):
    """What `<site>.fatigue` holds: a grease law, with the site's bearing, grease and turbine in `notes`."""

    required_inputs = ("time", "power", "rotor_speed", TARGET)

    @property
    def law(self) -> GreaseLaw:
        return self.parts[GreaseLaw.slot]

    def predict(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return both damages at the end of each row. A turbine starts new; a gap counts at its mean so far."""
        spec, result = Fatigue.model_validate(self.notes["spec"]), np.zeros((len(frame), 2))
        regreased = frame.get("regreased", pd.Series(False, frame.index)).fillna(False).to_numpy(bool)
        for _, table, source, place in turbine_tables(frame, self.required_inputs):
            step = to_steps(table["time"])
            fresh = np.bincount(place, regreased[source], len(table)) > 0
            result[source] = _follow(step, fresh, Duty.of(blank_impossible(table), spec), self.law, spec)[place]
        return pd.DataFrame(result, frame.index, ["grease_damage", "fatigue_damage"])


def _follow(step: Floats, fresh: np.ndarray, duty: Duty, law: GreaseLaw, spec: Fatigue) -> Floats:
    """Follow both damages row by row, so that no row's answer depends on a later one."""
    corners, weights = grid_weights(duty, law.bounds)
    mean_rates, nodes = law.rates.mean(axis=0), damage_nodes(NODES)
    own = np.maximum(sum(weights[:, [k]] * mean_rates[corners[:, k]] for k in range(weights.shape[1])), 0)
    wear = spec.damage(duty.load[:, None], duty.temperature[:, None], duty.speed[:, None], nodes)
    tables = np.stack([own, wear], axis=1)
    means = tables.cumsum(axis=0) / np.arange(1, len(tables) + 1)[:, None, None]
    seen = np.searchsorted(duty.step, step, side="right")  # the usable rows up to and including each row

    knots = nodes.tolist()

    def gains(table: Floats, grease: float) -> tuple[float, float]:
        node = min(bisect(knots, grease) - 1, NODES - 2)
        share = (grease - knots[node]) / (knots[node + 1] - knots[node])
        (g0, g1), (f0, f1) = table[:, node : node + 2].tolist()
        return g0 + share * (g1 - g0), f0 + share * (f1 - f0)

    result, grease, fatigue = np.zeros((len(step), 2)), 0.0, 0.0
    for row, (count, before) in enumerate(zip(seen.tolist(), [0, *seen[:-1].tolist()], strict=True)):
        gap = step[row] - step[row - 1] - 1 if before else 0.0
        while gap > 0:
            span = min(gap, STEPS_A_DAY / 6)
            more_grease, more_fatigue = gains(means[before - 1], grease)
            grease, fatigue, gap = min(grease + span * more_grease, 1.0), fatigue + span * more_fatigue, gap - span
        grease *= not fresh[row]
        if count:
            more_grease, more_fatigue = gains((tables if count > before else means)[count - 1], grease)
            grease, fatigue = min(grease + more_grease, 1.0), fatigue + more_fatigue
        result[row] = grease, fatigue
    return result
