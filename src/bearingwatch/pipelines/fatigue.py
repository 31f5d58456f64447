"""Train the grease law, and assess each main bearing's fatigue."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd
from kedro.pipeline import Node, Pipeline

from bearingwatch.alerts.fatigue import FatigueStatus, assess_wear, assumptions
from bearingwatch.errors import InputError
from bearingwatch.features.daily_cache import DailyCache
from bearingwatch.features.service import Service, service_of
from bearingwatch.models.fatigue.base import GreaseLaw
from bearingwatch.pipelines.ingest import ingest_in_memory
from bearingwatch.pipelines.session import Tracking
from bearingwatch.pipelines.training import Plan
from bearingwatch.quality.findings import Finding
from bearingwatch.quality.survey import Survey
from bearingwatch.redaction import describe
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.schema import Site
from bearingwatch.tasks.fatigue import FatigueTask, identify_fatigue
from bearingwatch.tasks.outcome import Outcome, Problem, Trained
from bearingwatch.tracking.champions import Champions, find_champions
from bearingwatch.tracking.registry import Registry
from bearingwatch.tracking.store import Store
from bearingwatch.workers import each

#: The grease law learns from the samples of this many turbines at most: those with the most.
_MOST_SAMPLED = 20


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


def train_fatigue(
    site: Site,
    plan: Plan,
    fleet: Fleet,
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
        known, counts = MainBearings(site, bearings, fleet, events, samples, end), Counter(samples["unit"])
        sampled = sorted(sorted(set(counts) & set(survey.usable)), key=lambda unit: -counts[unit])[:_MOST_SAMPLED]
        services = [service for unit in sorted(sampled) for service in known.services(unit)]
        # Without samples, one turbine is enough to stand for all.
        return FatigueTask(site, bearings, services or next(filter(None, map(known.services, survey.usable)), []))

    identity = identify_fatigue(site, bearings)
    return [plan.trainer.train(identity, task, plan.families[identity.kind], champions.by_key.get(identity.key))]


def assess_fatigue(
    site: Site,
    fleet: Fleet,
    survey: Survey,
    events: EventLog,
    grease: pd.DataFrame,
    outcomes: list[Outcome],
    now: pd.Timestamp,
    daily_cache: DailyCache,
    tracking: Tracking | None = None,
) -> tuple[list[FatigueStatus], list[str], list[Finding]]:
    """Each main bearing's wear, and what was assumed to get it. In a run, a model that fails costs only these."""
    if not (model := next((o.serving for o in outcomes if o.identity.kind == FatigueTask.kind), None)):
        return [], [], []
    known = MainBearings(site, site.main_bearings(survey.bearings), fleet, events, grease, now)
    assess = partial(known.assess, model, daily_cache)
    try:
        found = [one for unit in each(assess, survey.usable, "Projecting fatigue") for one in unit]
    except Exception as error:
        if tracking is None:
            raise
        message = f"{model.label} failed, so there are no fatigue figures: {describe(error)}"
        tracking.problems.append(Problem(message, degrading=True))
        return [], [], []
    assumed = dict.fromkeys(text for _, _, texts in found for text in texts)
    return [wear for wear, _, _ in found], list(assumed), [f for _, findings, _ in found for f in findings]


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
            ["site", "scada", "survey", "events", "grease", "outcomes", "now", "daily_cache", "tracking"],
            ["wear", "assumptions", "fatigue_findings"],
            name="assess_fatigue",
        )
    ]
)
