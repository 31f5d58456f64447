"""A site's main bearings, and each one's service history."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bearingwatch.alerts.fatigue import FatigueStatus, assess_wear, assumptions
from bearingwatch.errors import InputError
from bearingwatch.features.daily_cache import DailyCache
from bearingwatch.features.service import Service, service_of
from bearingwatch.models.fatigue.base import GreaseLaw
from bearingwatch.pipelines.ingest import ingest_in_memory
from bearingwatch.quality.findings import Finding
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.schema import Site
from bearingwatch.tasks.fatigue import identify_fatigue
from bearingwatch.tasks.outcome import Trained
from bearingwatch.tracking.champions import Champions, find_champions
from bearingwatch.tracking.registry import Registry
from bearingwatch.tracking.store import Store


@dataclass(frozen=True)
class MainBearings:
    """What is known of them before `end`."""

    site: Site
    bearings: list[str]
    fleet: Fleet
    events: EventLog
    grease: pd.DataFrame
    end: pd.Timestamp

    def services(self, unit: str) -> list[Service]:
        tables = {bearing: self.fleet.bearing(unit, bearing, end=self.end) for bearing in self.bearings}
        found = (service_of(unit, b, tables[b], self.site, self.events, self.grease, self.end) for b in tables)
        return list(filter(None, found))

    def assess(
        self, model: Trained, daily_cache: DailyCache, unit: str
    ) -> list[tuple[FatigueStatus, list[Finding], list[str]]]:
        law = model.model.law
        return [
            (*assess_wear(service, law, model.label, self.site, daily_cache), assumptions([service], law, self.site))
            for service in self.services(unit)
        ]


def services_with_champion(site: Site, workspace: Path) -> tuple[list[Service], GreaseLaw]:
    """For `bearingwatch what-if`, which reads the workspace and runs no pipeline."""
    data, store = ingest_in_memory(site), Store(workspace)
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
    known = MainBearings(site, bearings, data.fleet, data.events, data.grease, end)
    return [service for unit in data.survey.usable for service in known.services(unit)], champion.model.law
