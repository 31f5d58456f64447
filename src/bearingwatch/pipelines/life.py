"""Train the life model on the site's runs."""

from functools import partial

import pandas as pd
from kedro.pipeline import Node, Pipeline

from bearingwatch.features.runs import Trajectory
from bearingwatch.models.life.base import Runs
from bearingwatch.models.life.state_index import StateIndex
from bearingwatch.pipelines.session import Tracking
from bearingwatch.pipelines.training import Plan
from bearingwatch.site.schema import Site
from bearingwatch.tasks.life import LifeTask, identify_life
from bearingwatch.tasks.outcome import Outcome
from bearingwatch.tracking.champions import Champions


def weigh_state_index(site: Site, runs: list[Trajectory], tracking: Tracking) -> list[Trajectory]:
    """Log the weights that the training runs give. Validation refits them in each fold."""
    if site.train_until is not None:
        until = pd.Timestamp(site.train_until)
        runs = [run.until(run.age_at(until)) if run.dated else run for run in runs]
    if runs:
        index = StateIndex.learn(Runs(runs, site.life))
        tracking.run_logger.log(params={f"state_index.{name}": f"{v:.4g}" for name, v in index.coefficients().items()})
    return runs


def train_life(site: Site, plan: Plan, runs: list[Trajectory], champions: Champions) -> list[Outcome]:
    if site.vibration is None:
        return []
    identity = identify_life(site)
    champion = champions.by_key.get(identity.key)
    return [plan.trainer.train(identity, partial(LifeTask, site, runs), plan.families[identity.kind], champion)]


PIPELINE = Pipeline(
    [
        Node(weigh_state_index, ["site", "runs", "tracking"], "training_runs", name="weigh_state_index"),
        Node(train_life, ["site", "plan", "training_runs", "champions"], "life", name="train_life"),
    ]
)
