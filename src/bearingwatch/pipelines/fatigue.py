"""Train the grease law, and assess each main bearing's fatigue."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd
from kedro.pipeline import Node, Pipeline

from bearingwatch.alerts.fatigue import Wear, assess_wear, assumptions
from bearingwatch.errors import InputError
from bearingwatch.evaluation.fatigue import FatigueTask, identify_fatigue
from bearingwatch.evaluation.outcome import Outcome
from bearingwatch.features.service import Service, service_of
from bearingwatch.models.fatigue.base import GreaseLaw
from bearingwatch.pipelines.ingest import ingest_in_memory
from bearingwatch.pipelines.training import Plan
from bearingwatch.progress import track
from bearingwatch.quality.findings import Finding
from bearingwatch.quality.survey import Survey
from bearingwatch.site.events import EventLog
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import one_bearing
from bearingwatch.tracking.champions import Champions, find_champions
from bearingwatch.tracking.registry import Registry
from bearingwatch.tracking.store import Store

Tables = Mapping[str, pd.DataFrame]


def _services(
    site: Site, fleet: Tables, survey: Survey, events: EventLog, grease: pd.DataFrame, end: pd.Timestamp, doing: str
) -> Iterator[Service]:
    for unit in track(survey.usable, doing):
        for bearing in site.main_bearings(survey.bearings):
            if service := service_of(unit, bearing, one_bearing(fleet[unit], bearing), site, events, grease, end):
                yield service


def train_fatigue(
    site: Site,
    plan: Plan,
    fleet: Tables,
    survey: Survey,
    events: EventLog,
    grease: pd.DataFrame,
    champions: Champions,
    now: pd.Timestamp,
) -> list[Outcome]:
    if not (bearings := site.main_bearings(survey.bearings)):
        return []

    def task() -> FatigueTask:
        end = min(now, pd.Timestamp(site.train_until or now))
        samples = grease[grease["time"] < end] if site.train_until else grease
        services = _services(site, fleet, survey, events, samples, end, "Preparing main bearings")
        # One turbine without samples is enough to stand for the others, which teach nothing.
        kept = [service for number, service in enumerate(services) if number == 0 or len(service.samples)]
        return FatigueTask(site, bearings, kept)

    identity = identify_fatigue(site, bearings)
    return [plan.trainer.train(identity, task, plan.families[identity.kind], champions.by_key.get(identity.key))]


def assess_fatigue(
    site: Site,
    fleet: Tables,
    survey: Survey,
    events: EventLog,
    grease: pd.DataFrame,
    outcomes: list[Outcome],
    now: pd.Timestamp,
) -> tuple[list[Wear], list[str], list[Finding]]:
    """Each main bearing's wear, and what was assumed to get it."""
    model = next((outcome.serving for outcome in outcomes if outcome.identity.kind == FatigueTask.kind), None)
    wears, findings = [], []
    assumed: dict[str, None] = {}
    if model:
        for service in _services(site, fleet, survey, events, grease, now, "Projecting fatigue"):
            wear, found = assess_wear(service, model.model.law, model.label, site)
            wears.append(wear)
            assumed |= dict.fromkeys(assumptions([service], model.model.law, site))
            findings += found
    return wears, list(assumed), findings


def services_with_champion(site: Site, workspace: Path) -> tuple[list[Service], GreaseLaw]:
    """For `bearingwatch what-if`, which reads the workspace and runs no pipeline."""
    data, store = ingest_in_memory(site), Store(workspace)
    if not (bearings := site.main_bearings(data.survey.bearings)):
        raise InputError(
            site.path, "has no main bearing.", "Name it `main` under scada.bearings, or give it `kind: main`."
        )
    identity = identify_fatigue(site, bearings)
    champion = (
        find_champions(Registry(store), [identity], site, None).by_key.get(identity.key) if store.exists else None
    )
    if champion is None:
        cause = "has no fatigue champion that fits the site file."
        raise InputError(workspace, cause, "Use `bearingwatch run` first, or check --workspace.")
    end = pd.Timestamp.now("UTC") if site.now == "clock" else data.survey.data_end
    services = _services(site, data.fleet, data.survey, data.events, data.grease, end, "Preparing main bearings")
    return list(services), champion.model.law


TRAINING = Pipeline(
    [
        Node(
            train_fatigue,
            ["site", "plan", "scada", "survey", "events", "grease", "champions", "now"],
            "fatigue",
            name="train_fatigue",
        )
    ]
)

SCORING = Pipeline(
    [
        Node(
            assess_fatigue,
            ["site", "scada", "survey", "events", "grease", "outcomes", "now"],
            ["wear", "assumptions", "fatigue_findings"],
            name="assess_fatigue",
        )
    ]
)
