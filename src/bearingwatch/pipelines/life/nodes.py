"""Weigh the state index, and tune, fit and gate the life model."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from bearingwatch.alerts.clock import Clock
from bearingwatch.features.runs import Trajectory
from bearingwatch.hooks import Tracking
from bearingwatch.models.life.base import Runs
from bearingwatch.models.life.state_index import StateIndex
from bearingwatch.pipelines.plan import plan_training
from bearingwatch.quality.survey import Survey
from bearingwatch.site.schema import Site
from bearingwatch.tasks.life import LifeTask, identify_life
from bearingwatch.tasks.monitoring import SiteCheckup
from bearingwatch.tasks.outcome import Outcome
from bearingwatch.tracking.champions import Champions


def in_training(site: Site, runs: list[Trajectory]) -> list[Trajectory]:
    """Return the runs as they were known at `train_until`."""
    if site.train_until is None:
        return runs
    return [run.until(run.age_at(pd.Timestamp(site.train_until))) if run.dated else run for run in runs]


def weigh_state_index(site: Site, runs: list[Trajectory], tracking: Tracking) -> StateIndex:
    """Weigh the state index of the model that is registered. Each fold of the validation weighs its own."""
    index = StateIndex.learn(Runs(in_training(site, runs), site.life))
    if runs:
        tracking.run_logger.log(params={f"state_index.{name}": f"{v:.4g}" for name, v in index.coefficients().items()})
    return index


def train_life(
    champions: Champions,
    checkup: SiteCheckup,
    tracking: Tracking,
    parameters: Mapping[str, Any],
    site: Site,
    survey: Survey,
    clock: Clock,
    runs: list[Trajectory],
    index: StateIndex,
) -> list[Outcome]:
    if site.vibration is None:
        return []
    task = partial(LifeTask, site, in_training(site, runs), state_index=index)
    plan = plan_training(site, survey, clock, champions, checkup, tracking, parameters)
    return [plan.train(identify_life(site), task)]
