"""Weigh the state index, and tune, fit and gate the life model."""

from functools import partial
from typing import Any

import pandas as pd

from bearingwatch.datasets.site_data import SiteData
from bearingwatch.features.runs import Trajectory
from bearingwatch.hooks import Tracking
from bearingwatch.models.life.base import Runs
from bearingwatch.models.life.state_index import StateIndex
from bearingwatch.pipelines.plan import plan_training
from bearingwatch.site.schema import Site
from bearingwatch.tasks.life import LifeTask, identify_life
from bearingwatch.tasks.outcome import Outcome


def in_training(site: Site, runs: list[Trajectory]) -> list[Trajectory]:
    """Return the runs as they were known at `train_until`."""
    if site.train_until is None:
        return runs
    return [run.until(run.age_at(pd.Timestamp(site.train_until))) if run.dated else run for run in runs]


def weigh_state_index(site: Site, runs: list[Trajectory], tracking: Tracking) -> StateIndex:
    """The weights of the model that is registered. Each fold of the validation fits its own."""
    index = StateIndex.learn(Runs(in_training(site, runs), site.life))
    if runs:
        tracking.run_logger.log(params={f"state_index.{name}": f"{v:.4g}" for name, v in index.coefficients().items()})
    return index


def train_life(runs: list[Trajectory], index: StateIndex, data: SiteData, *plan_inputs: Any) -> list[Outcome]:
    if (site := data.site).vibration is None:
        return []
    task = partial(LifeTask, site, in_training(site, runs), state_index=index)
    return [plan_training(data, *plan_inputs).train(identify_life(site), task)]
