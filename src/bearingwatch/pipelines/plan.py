"""Who trains tonight, with what budget, and which families compete."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from bearingwatch.alerts.champions import Serving
from bearingwatch.alerts.clock import Clock
from bearingwatch.alerts.promotion_effect import promotion_effect
from bearingwatch.errors import TooLittleDataError
from bearingwatch.hooks import Tracking
from bearingwatch.models.base import Hardware
from bearingwatch.pipelines.options import Options
from bearingwatch.quality.survey import Survey
from bearingwatch.site.loading import explain
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY
from bearingwatch.tasks.base import Identity, Task
from bearingwatch.tasks.bearing_data import BearingData, identify
from bearingwatch.tasks.fatigue import FatigueTask
from bearingwatch.tasks.health import HealthTask
from bearingwatch.tasks.life import LifeTask
from bearingwatch.tasks.monitoring import SiteCheckup
from bearingwatch.tasks.outcome import Outcome, Trained
from bearingwatch.tasks.screening import screened
from bearingwatch.tasks.thermal import ThermalTask
from bearingwatch.tracking.champions import Champions
from bearingwatch.training.schedule import Schedule
from bearingwatch.training.search import Family, ModelSearch, find_families
from bearingwatch.training.trainer import Effect, Trainer
from bearingwatch.training.tuning import Budget

_TASKS = (ThermalTask, HealthTask, LifeTask, FatigueTask)
_LONG_RECORD = 3 * 365 * DAY


@dataclass(frozen=True)
class Plan:
    trainer: Trainer
    families: Mapping[str, Mapping[str, Family]]
    champions: Champions
    #: This run was asked to promote nothing.
    trying: bool = False

    def train(
        self, identity: Identity, make_task: Callable[[], Task[Any, Any]], effect: Effect | None = None
    ) -> Outcome:
        champion = self.champions.by_key.get(identity.key)
        outcome = self.trainer.train(identity, make_task, self.families[identity.kind], champion, effect)
        return replace(outcome, on_trial=self.trying and champion is None and outcome.serving is not None)

    def rests(self, position: BearingData) -> bool:
        """Return whether neither of its models is to be trained tonight."""
        identities = (identify(position.site, task.kind, position.bearing) for task in (ThermalTask, HealthTask))
        champions = self.champions.by_key
        return all(self.trainer.rests(one, self.families[one.kind], champions.get(one.key)) for one in identities)

    def train_thermal(self, position: BearingData) -> Outcome:
        identity = identify(position.site, ThermalTask.kind, position.bearing)
        serving = Serving(*(self.champions.by_key.get(f"{kind}.{position.bearing}") for kind in Serving._fields))
        effect, rows = _effect(position, serving, ThermalTask.kind), self.trainer.search.budget.rows
        return self.train(identity, lambda: ThermalTask(screened(position), rows), effect)

    def train_health(self, position: BearingData, thermal: Trained | None) -> Outcome:
        def task() -> HealthTask:
            if thermal is None:
                raise TooLittleDataError("it needs a temperature model")
            parts = thermal.model.parts
            return HealthTask(screened(position), parts["expected"], parts.get("with_neighbours"))

        identity = identify(position.site, HealthTask.kind, position.bearing)
        serving = Serving(thermal, self.champions.by_key.get(identity.key))
        return self.train(identity, task, _effect(position, serving, HealthTask.kind))


def _effect(position: BearingData, serving: Serving, kind: str) -> Effect | None:
    """Return what tells how a candidate of this kind would change the position's alerts."""
    if (streams := position.streams) is None:
        return None
    return lambda model: promotion_effect(streams, screened(position), serving, serving._replace(**{kind: model}))


def make_search(site: Site, options: Options, budgets: Mapping[str, Any], journal: Path | None) -> ModelSearch:
    training = site.training
    trials = None if options.quick else training.trials
    own = {"trials": trials, "closed_form_trials": trials} if trials else {}
    try:
        budget = Budget.model_validate(budgets["quick" if options.quick else "full"] | own)
    except ValidationError as error:
        raise explain(error, Budget, "The parameter 'budgets'") from error
    hardware = Hardware(training.accelerator, training.devices, training.trainer)
    if training.trainer:
        from bearingwatch.models.trainer import check_options  # Lightning is slow to load

        check_options(hardware, site.path)
    return ModelSearch(budget, training.seed, journal, hardware)


def all_families(site: Site, built_in: Mapping[str, Mapping[str, str]]) -> dict[str, dict[str, Family]]:
    return {task.kind: find_families(site, task, built_in[task.kind]) for task in _TASKS}


def plan_unlogged(site: Site, parameters: Mapping[str, Any]) -> Plan:
    """Return a plan that logs and registers nothing, and has no champion yet."""
    trainer = Trainer(make_search(site, Options.of(parameters), parameters["budgets"], None), site.training.margin)
    return Plan(trainer, all_families(site, parameters["families"]), Champions({}))


def plan_replay(site: Site, parameters: Mapping[str, Any]) -> Plan:
    """Return an unlogged plan that fits only what may come to serve, and tunes each model once."""
    plan = plan_unlogged(site, parameters)
    search = replace(plan.trainer.search, thorough=False)
    return replace(plan, trainer=replace(plan.trainer, search=search, schedule=Schedule(tunes_once=True)))


def refit_after(site: Site, survey: Survey, clock: Clock) -> pd.Timedelta:
    """Return how much new data it takes to refit. One more day teaches nothing to a model of several years."""
    if site.training.refit_days is not None:
        return site.training.refit_days * DAY
    is_long = any(clock.now - extent.start >= _LONG_RECORD for extent in survey.extents.values())
    return (7 if is_long else 0) * DAY


def plan_training(
    site: Site,
    survey: Survey,
    clock: Clock,
    champions: Champions,
    checkup: SiteCheckup,
    tracking: Tracking,
    parameters: Mapping[str, Any],
) -> Plan:
    """Return tonight's plan. An experiment is logged, but leaves the registry and the tuning journal alone."""
    options, real = Options.of(parameters), champions.experiment is None
    search = make_search(site, options, parameters["budgets"], tracking.journal if real else None)
    tracking.run_logger.log(params={f"budget.{name}": value for name, value in search.budget})
    promote = not real or (options.promote and site.promotion == "auto")
    paused, rest = real and checkup.unsound, refit_after(site, survey, clock)
    schedule = Schedule(clock.now, site.training.retune_days, options.retune, checkup.drift, paused, rest)
    registry = tracking.registry if real else None
    trainer = Trainer(search, site.training.margin, tracking.run_logger, registry, promote, schedule)
    return Plan(trainer, all_families(site, parameters["families"]), champions, trying=not options.promote)


#: The catalog's names for the last arguments of `plan_training`, with which each training node's list begins.
PLAN_INPUTS = ["champions", "checkup", "tracking", "parameters"]
