"""From clean tables to the models that score tonight."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from kedro.pipeline import Node, Pipeline
from pydantic import ValidationError

from bearingwatch.alerts.memory import Memory
from bearingwatch.errors import InputError, TooLittleDataError
from bearingwatch.features.daily_cache import DailyCache
from bearingwatch.models.base import FitConfig, Hardware
from bearingwatch.pipelines.options import Options
from bearingwatch.pipelines.session import Tracking
from bearingwatch.pipelines.watch import Watch, keep_watch
from bearingwatch.progress import track
from bearingwatch.quality.findings import Finding
from bearingwatch.quality.survey import Survey
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.loading import explain
from bearingwatch.site.schema import Site
from bearingwatch.tasks.base import Identity
from bearingwatch.tasks.bearing_data import BearingData, identify
from bearingwatch.tasks.fatigue import FatigueTask, identify_fatigue
from bearingwatch.tasks.health import HealthTask
from bearingwatch.tasks.life import LifeTask, identify_life
from bearingwatch.tasks.outcome import Outcome, Problem, Trained
from bearingwatch.tasks.screening import screen, withheld_rows
from bearingwatch.tasks.thermal import ThermalTask
from bearingwatch.tracking.champions import Champions, find_champions
from bearingwatch.training.schedule import Schedule
from bearingwatch.training.search import Family, ModelSearch, find_families
from bearingwatch.training.trainer import Trainer
from bearingwatch.training.tuning import Budget

_TASKS = (ThermalTask, HealthTask, LifeTask, FatigueTask)


@dataclass(frozen=True)
class Plan:
    """Who trains, and which families compete in each task."""

    trainer: Trainer
    families: Mapping[str, Mapping[str, Family]]


def _identities(site: Site, survey: Survey) -> list[Identity]:
    by_bearing = [
        identify(site, task.kind, bearing) for task in (ThermalTask, HealthTask) for bearing in survey.bearings
    ]
    main = site.main_bearings(survey.bearings)
    return by_bearing + [identify_life(site)] * bool(site.vibration) + [identify_fatigue(site, main)] * bool(main)


def load_champions(site: Site, options: Options, survey: Survey, tracking: Tracking) -> Champions:
    return find_champions(tracking.registry, _identities(site, survey), site, options.cutoff)


def make_search(site: Site, options: Options, budgets: Mapping[str, Any], journals: Path | None) -> ModelSearch:
    own = {"trials": site.training.trials} if site.training.trials and not options.quick else {}
    try:
        budget = Budget.model_validate(budgets["quick" if options.quick else "full"] | own)
    except ValidationError as error:
        raise explain(error, Budget, "The parameter 'budgets'") from error
    return ModelSearch(budget, site.training.seed, journals, Hardware(site.training.accelerator, site.training.devices))


def all_families(site: Site, built_in: Mapping[str, Mapping[str, str]]) -> dict[str, dict[str, Family]]:
    return {task.kind: find_families(site, task, built_in[task.kind]) for task in _TASKS}


def plan_training(
    site: Site,
    options: Options,
    champions: Champions,
    watch: Watch,
    tracking: Tracking,
    now: pd.Timestamp,
    budgets: Mapping[str, Any],
    families: Mapping[str, Mapping[str, str]],
) -> Plan:
    """An experiment is logged, but leaves the registry and the tuning journals alone."""
    real = champions.experiment is None
    search = make_search(site, options, budgets, tracking.journals if real else None)
    tracking.run_logger.log(params={f"budget.{name}": value for name, value in search.budget})
    promote = not real or (options.promote and site.promotion == "auto")
    schedule = Schedule(now, site.training.retune_days, options.retune, watch.drift, real and watch.unsound)
    registry = tracking.registry if real else None
    trainer = Trainer(search, site.training.margin, tracking.run_logger, registry, promote, schedule)
    return Plan(trainer, all_families(site, families))


def healthy_position(position: BearingData) -> BearingData:
    with suppress(TooLittleDataError):  # training will say so
        return screen(position)
    return position


def bearing_positions(
    site: Site,
    fleet: Fleet,
    survey: Survey,
    events: EventLog,
    memory: Memory,
    now: pd.Timestamp,
    daily_cache: DailyCache,
) -> list[BearingData]:
    alerts = memory.alerted(now)
    return [
        BearingData(site, bearing, fleet, survey.trainable(bearing), events, None, {}, alerted, daily_cache)
        for bearing in survey.bearings
        for alerted in [{unit: day for (unit, name), day in alerts.items() if name == bearing}]
    ]


def screen_positions(
    site: Site, whole: list[BearingData], now: pd.Timestamp
) -> tuple[list[BearingData], list[Finding]]:
    """Each bearing position's healthy training data, and a count of the rows that are withheld."""
    until, positions = site.train_until and pd.Timestamp(site.train_until), []
    for position in track(whole, "Screening training data"):
        alerted = {unit: day for unit, day in position.alerted.items() if day < (until or now)}
        positions.append(healthy_position(replace(position, until=until, alerted=alerted)))
    return positions, [finding for position in positions for finding in withheld_rows(position)]


def train_thermal(plan: Plan, positions: list[BearingData], champions: Champions) -> list[Outcome]:
    outcomes = []
    for position in positions:
        identity = identify(position.site, ThermalTask.kind, position.bearing)
        task = partial(ThermalTask, position, plan.trainer.search.budget.rows)
        champion = champions.by_key.get(identity.key)
        outcomes.append(plan.trainer.train(identity, task, plan.families[identity.kind], champion))
    return outcomes


def train_health(
    plan: Plan, positions: list[BearingData], thermal: list[Outcome], champions: Champions
) -> list[Outcome]:
    def task(position: BearingData, temperature: Trained | None) -> HealthTask:
        if temperature is None:
            raise TooLittleDataError("it needs a temperature model")
        parts, search = temperature.model.parts, plan.trainer.search
        effort = FitConfig(search.seed, search.budget.final_steps, hardware=search.hardware)
        return HealthTask(position, parts["expected"], search.budget.rows, parts["nowcast"], effort)

    outcomes = []
    for position, outcome in zip(positions, thermal, strict=True):
        identity = identify(position.site, HealthTask.kind, position.bearing)
        champion = champions.by_key.get(identity.key)
        make_task = partial(task, position, outcome.serving)
        outcomes.append(plan.trainer.train(identity, make_task, plan.families[identity.kind], champion))
    return outcomes


def gather_outcomes(*tasks: list[Outcome]) -> list[Outcome]:
    return [outcome for outcomes in tasks for outcome in outcomes]


def keep_champions(
    site: Site, survey: Survey, champions: Champions, tracking: Tracking
) -> tuple[list[Outcome], list[Finding]]:
    if champions.experiment is not None:
        cause = f"the champions were trained on data after {champions.experiment:%Y-%m-%d}, so they cannot score it."
        raise InputError(site.path, cause, "Use `bearingwatch run --as-of`, which trains models for that date.")
    if not champions.by_key:
        why = " ".join([*(problem.message for problem in champions.problems), tracking.run_logger.store.failure or ""])
        cause = f"the workspace has no champion for this site. {why}".strip()
        raise InputError(site.path, cause, "Use `bearingwatch run` first, or check --workspace.")
    outcomes = []
    for identity in _identities(site, survey):
        champion = champions.by_key.get(identity.key)
        problems = () if champion else (Problem(f"{identity.name} has no champion.", degrading=True),)
        outcomes.append(Outcome(identity, champion, problems=problems))
    return outcomes, []


_CHAMPIONS = Pipeline(
    [
        Node(load_champions, ["site", "options", "survey", "tracking"], "champions", name="load_champions"),
        Node(
            bearing_positions,
            ["site", "scada", "survey", "events", "memory", "now", "daily_cache"],
            "whole_positions",
            name="bearing_positions",
        ),
        Node(
            keep_watch,
            ["champions", "whole_positions", "survey", "ingest_findings", "reach", "now"],
            "watch",
            name="watch_champions",
        ),
    ]
)

PIPELINE = _CHAMPIONS + Pipeline(
    [
        Node(
            plan_training,
            ["site", "options", "champions", "watch", "tracking", "now", "params:budgets", "params:families"],
            "plan",
            name="plan_training",
        ),
        Node(screen_positions, ["site", "whole_positions", "now"], ["positions", "screen_findings"], name="screen"),
        Node(train_thermal, ["plan", "positions", "champions"], "thermal", name="train_thermal"),
        Node(train_health, ["plan", "positions", "thermal", "champions"], "health", name="train_health"),
        Node(gather_outcomes, ["thermal", "health", "life", "fatigue"], "outcomes", name="gather_outcomes"),
    ]
)

CHAMPIONS_ONLY = _CHAMPIONS + Pipeline(
    [
        Node(
            keep_champions,
            ["site", "survey", "champions", "tracking"],
            ["outcomes", "screen_findings"],
            name="keep_champions",
        )
    ]
)
