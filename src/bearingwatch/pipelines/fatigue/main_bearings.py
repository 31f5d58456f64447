"""A site's main bearings, and each one's service history."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from zlib import crc32

import pandas as pd

from bearingwatch.datasets.memory import AlertMemory
from bearingwatch.errors import InputError
from bearingwatch.explain.fatigue import FatigueStatus, assess_wear, assumptions
from bearingwatch.features.daily_cache import DailyCache
from bearingwatch.features.day_book import day_number
from bearingwatch.features.service import Service, service_of
from bearingwatch.models.fatigue.base import GreaseLaw
from bearingwatch.monitor.memory import Key
from bearingwatch.pipelines.ingest.in_memory import Ingested, ingested
from bearingwatch.pipelines.places import find_workspace
from bearingwatch.quality.findings import Finding, from_json, to_json
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY, STEP
from bearingwatch.tasks.fatigue import identify_fatigue
from bearingwatch.tasks.outcome import Trained
from bearingwatch.tracking.champions import Champions, find_champions
from bearingwatch.tracking.registry import Registry
from bearingwatch.tracking.store import Store

#: A main bearing's figures, what was found on the way, and what was assumed.
Assessed = tuple[FatigueStatus, list[Finding], list[str]]


@dataclass(frozen=True)
class MainBearings:
    """What is known of them before `end`."""

    site: Site
    bearings: list[str]
    fleet: Fleet
    events: EventLog
    grease: pd.DataFrame
    end: pd.Timestamp
    first_days: Mapping[Key, pd.Timestamp]

    def services(self, unit: str) -> list[Service]:
        tables = {bearing: self.fleet.bearing(unit, bearing, end=self.end) for bearing in self.bearings}
        found = (
            service_of(
                unit, b, tables[b], self.site, self.events, self.grease, self.end, self.first_days.get((unit, b))
            )
            for b in tables
        )
        return list(filter(None, found))

    def today(self, unit: str) -> "MainBearings":
        """Return what is known as of a midnight, or of any later entry in the turbine's log.

        Fatigue moves slowly, so that midnight advances by a day for each year on record, and by a week at most. The
        turbines take turns. An entry that is later than the data counts from their end.
        """
        log, samples = self.events.of(unit, "", ("replacement", "regrease")), self.grease[self.grease["unit"] == unit]
        log, samples = log.assign(time=log["time"].clip(upper=self.end - STEP)), samples[samples["time"] <= self.end]
        years = (self.end - self.fleet.marks(unit).index[0]).days // 365
        waited = (day_number(self.end) + crc32(unit.encode())) % min(max(years, 1), 7)
        end = max([self.end.floor("D") - waited * DAY, *(log["time"] + STEP), *samples["time"]])
        return replace(self, events=EventLog(log), grease=samples, end=end)

    def assess(self, model: Trained, daily_cache: DailyCache, unit: str) -> list[Assessed]:
        """Return the figures as of `today`. They are kept until the rows, log, samples or settings change."""
        known, law, site = self.today(unit), model.model.law, self.site

        def compute() -> list[Any]:
            found = ((assess_wear(one, law, model.label, site, daily_cache), one) for one in known.services(unit))
            return [
                [wear.to_json(), to_json(findings), assumptions([one], law, site)] for (wear, findings), one in found
            ]

        marks = self.fleet.marks(unit)
        rows = int(marks.to_numpy()[: marks.index.searchsorted(known.end)].sum())
        logs = [table.to_numpy().tolist() for table in (known.events.table, known.grease)]
        archived = [day for (name, _), day in self.first_days.items() if name == unit and day < marks.index[0]]
        stored = daily_cache.latest(f"wear {unit}", compute, self._recipe(model), known.end, rows, logs, archived)
        return [(FatigueStatus.from_json(wear), from_json(findings), assumed) for wear, findings, assumed in stored]

    def _recipe(self, model: Trained) -> object:
        site = self.site
        settings = site.fatigue.model_dump_json(exclude_unset=True), site.horizon_days, site.training.seed
        return (
            model.label,
            model.model.digest(),
            settings,
            [(name, site.bearing(name).installed) for name in self.bearings],
        )


def services_with_champion(site: Site, workspace: Path) -> tuple[list[Service], GreaseLaw]:
    """Return the main bearings' services and the fatigue champion, from the workspace and without a pipeline."""
    with ingested(site, workspace) as data:
        return _services_with_champion(site, workspace, data)


def _services_with_champion(site: Site, workspace: Path, data: Ingested) -> tuple[list[Service], GreaseLaw]:
    store = Store(workspace)
    if not (bearings := site.main_bearings(data.survey.bearings)):
        raise InputError(
            site.path, "has no main bearing.", "Name it `main` under scada.bearings, or give it `kind: main`."
        )
    identity = identify_fatigue(site, bearings)
    found = find_champions(Registry(store), [identity], site, None) if store.exists else Champions({})
    if (champion := found.by_key.get(identity.key)) is None:
        cause = " ".join(["has no fatigue champion that fits the site file.", *(p.message for p in found.problems)])
        raise InputError(workspace, cause, "Use `bearingwatch run` first, or check --workspace.")
    end = pd.Timestamp.now("UTC") if site.now == "clock" else data.survey.data_end
    memory = AlertMemory.of(find_workspace(workspace), site.name).load()
    known = MainBearings(site, bearings, data.fleet, data.events, data.grease, end, memory.first_days)
    return [service for unit in data.survey.usable for service in known.today(unit).services(unit)], champion.model.law
