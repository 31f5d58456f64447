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
from bearingwatch.evaluation.fatigue import FatigueTask, identify_fatigue
from bearingwatch.evaluation.health import HealthTask
from bearingwatch.evaluation.life import LifeTask, identify_life
from bearingwatch.evaluation.outcome import Outcome, Problem, Trained
from bearingwatch.evaluation.position import Position, identify
from bearingwatch.evaluation.schedule import Schedule
from bearingwatch.evaluation.screening import screen, withheld_rows
from bearingwatch.evaluation.task import Identity
from bearingwatch.evaluation.thermal import ThermalTask
from bearingwatch.features.daybook import Daybook
from bearingwatch.models.base import Effort, Hardware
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
from bearingwatch.tracking.champions import Champions, find_champions
from bearingwatch.tracking.contest import Contest, Family, find_families
from bearingwatch.tracking.training import Trainer
from bearingwatch.tracking.tuning import Budget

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


def make_contest(site: Site, options: Options, budgets: Mapping[str, Any], journals: Path | None) -> Contest:
    own = {"trials": site.training.trials} if site.training.trials and not options.quick else {}
    try:
        budget = Budget.model_validate(budgets["quick" if options.quick else "full"] | own)
    except ValidationError as error:
        raise explain(error, Budget, "The parameter 'budgets'") from error
    return Contest(budget, site.training.seed, journals, Hardware(site.training.accelerator, site.training.devices))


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
    contest = make_contest(site, options, budgets, tracking.journals if real else None)
    tracking.logbook.log(params={f"budget.{name}": value for name, value in contest.budget})
    promote = not real or (options.promote and site.promotion == "auto")
    schedule = Schedule(now, site.training.retune_days, options.retune, watch.drift, real and watch.unsound)
    registry = tracking.registry if real else None
    trainer = Trainer(contest, site.training.margin, tracking.logbook, registry, promote, schedule)
    return Plan(trainer, all_families(site, families))


def healthy_position(position: Position) -> Position:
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
    daybook: Daybook,
) -> list[Position]:
    alerts = memory.alerted(now)
    return [
        Position(site, bearing, fleet, survey.trainable(bearing), events, None, {}, alerted, daybook)
        for bearing in survey.bearings
        for alerted in [{unit: day for (unit, name), day in alerts.items() if name == bearing}]
    ]


def screen_positions(site: Site, whole: list[Position], now: pd.Timestamp) -> tuple[list[Position], list[Finding]]:
    """Each bearing position's healthy training data, and a count of the rows that are withheld."""
    until, positions = site.train_until and pd.Timestamp(site.train_until), []
    for position in track(whole, "Screening training data"):
        alerted = {unit: day for unit, day in position.alerted.items() if day < (until or now)}
        positions.append(healthy_position(replace(position, until=until, alerted=alerted)))
    return positions, [finding for position in positions for finding in withheld_rows(position)]


def train_thermal(plan: Plan, positions: list[Position], champions: Champions) -> list[Outcome]:
    outcomes = []
    for position in positions:
        identity = identify(position.site, ThermalTask.kind, position.bearing)
        task = partial(ThermalTask, position, plan.trainer.contest.budget.rows)
        champion = champions.by_key.get(identity.key)
        outcomes.append(plan.trainer.train(identity, task, plan.families[identity.kind], champion))
    return outcomes


def train_health(plan: Plan, positions: list[Position], thermal: list[Outcome], champions: Champions) -> list[Outcome]:
    def task(position: Position, temperature: Trained | None) -> HealthTask:
        if temperature is None:
            raise TooLittleDataError("it needs a temperature model")
        parts, contest = temperature.model.parts, plan.trainer.contest
        effort = Effort(contest.seed, contest.budget.final_steps, hardware=contest.hardware)
        return HealthTask(position, parts["expected"], contest.budget.rows, parts["nowcast"], effort)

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
        why = " ".join([*(problem.message for problem in champions.problems), tracking.logbook.store.failure or ""])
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
            ["site", "scada", "survey", "events", "memory", "now", "daybook"],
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
