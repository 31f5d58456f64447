"""The fatigue task: grease laws are judged on the samples of turbines that were left out."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bearingwatch.errors import TooLittleDataError
from bearingwatch.features.service import STEPS_A_DAY, Service, to_time
from bearingwatch.models.base import Serializable
from bearingwatch.models.fatigue.base import FatigueModel, GreaseLaw, Observations, Sampled
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import TARGET
from bearingwatch.tasks.base import HOLDOUT, Identity, Score, Split, Task, digest, over_units, split_units
from bearingwatch.tasks.bearing_data import identify

#: With samples from fewer turbines than this, there is nothing to validate a network on.
FEWEST_TURBINES = 3

_MOST_FOLDS, _TUNING_FOLDS = 10, 2


def identify_fatigue(site: Site, bearings: Sequence[str], fingerprint: str = "") -> Identity:
    columns = [identify(site, FatigueTask.kind, bearing).site_key for bearing in bearings]
    spec = site.fatigue.model_dump(mode="json", exclude={"forecast_years"})
    return Identity(site.name, FatigueTask.kind, "", digest([columns, spec]), fingerprint)


class FatigueTask(Task[Sampled, Sequence[Service]]):
    kind = "fatigue"
    objective = "grease_rmse"
    baselines = {"grease": "steady_rate"}
    bundle = FatigueModel
    gated_on_folds = True
    nested = False

    def __init__(
        self, site: Site, bearings: Sequence[str], services: Sequence[Service], held: Sequence[Service] = ()
    ) -> None:
        if not services:
            raise TooLittleDataError("no main bearing has a day of usable rows in the training period")
        self.site, self._bearings, self._services, self._held = site, bearings, services, held
        self._sampled = [service for service in services if len(service.samples)]
        self._units = sorted({service.unit for service in self._sampled})
        # Without samples nothing is learned, so no date can leak.
        self.training_end = max((to_time(s.samples["step"].max()) for s in self._sampled), default=None)
        content = hashlib.sha256()
        for service in self._sampled:
            last, duty = service.samples["step"].max(), service.duty
            known = [values[duty.step <= last] for values in (duty.step, duty.load, duty.temperature)]
            for values in (
                *known,
                service.regreased[service.regreased < last],
                service.samples[["step", "damage"]].to_numpy(),
            ):
                content.update(values.tobytes())
        self.identity = identify_fatigue(site, bearings, content.hexdigest()[:16])

    def _parts(self, count: int) -> list[tuple[list[Service], list[Service]]]:
        folds = split_units(self._units, count) if len(self._units) >= FEWEST_TURBINES else []
        return [
            ([s for s in self._sampled if s.unit not in held], [s for s in self._sampled if s.unit in held])
            for held in folds
        ]

    def entrants(self, families: Mapping[str, Any]) -> Mapping[str, Any]:
        return families if self._parts(1) else {name: families[name] for name in self.baselines.values()}

    def validation(self) -> list[Split[Sampled, Sequence[Service]]]:
        return [
            Split(Sampled(train, self.site.fatigue), {"turbines": test}) for train, test in self._parts(_TUNING_FOLDS)
        ]

    def final(self) -> Split[Sampled, Sequence[Service]]:
        return Split(Sampled(self._services, self.site.fatigue), {HOLDOUT: self._held} if self._held else {})

    def folds(self) -> list["FatigueTask"]:
        return [FatigueTask(self.site, self._bearings, train, test) for train, test in self._parts(_MOST_FOLDS)]

    def measure(self, model: GreaseLaw, test: Sequence[Service]) -> Score:
        figures = {}
        for service in test:
            observations = Observations.of([service], model.bounds)
            error = np.mean([observations.predicted(rates) for rates in model.rates], axis=0) - observations.damage
            figures[f"{service.unit}/{service.bearing}"] = {
                "grease_rmse": float(np.sqrt(np.square(error).mean())),
                "grease_bias": float(error.mean()),
            }
        return over_units(figures)

    def assemble(self, slots: Mapping[str, Serializable]) -> FatigueModel:
        model = super().assemble(slots)
        model.notes = {"spec": self.site.fatigue.model_dump(mode="json")}
        return model

    def example(self) -> pd.DataFrame:
        service, rows = self._services[0], slice(STEPS_A_DAY)
        duty = service.duty
        signals = {"wind_speed": duty.wind, "power": duty.power, "rotor_speed": duty.speed, TARGET: duty.temperature}
        frame = pd.DataFrame({name: values[rows] for name, values in signals.items()})
        times = [f"{to_time(step):%Y-%m-%dT%H:%M:%SZ}" for step in duty.step[rows]]
        return frame.assign(turbine=service.unit, time=times, regreased=frame.index == STEPS_A_DAY // 2)
