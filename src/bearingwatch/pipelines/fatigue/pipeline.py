"""The fatigue pipeline."""

from kedro.pipeline import Node, Pipeline

from bearingwatch.pipelines.fatigue import nodes
from bearingwatch.pipelines.plan import PLAN_INPUTS
from bearingwatch.pipelines.stage import stage


def create_pipeline() -> Pipeline:
    return stage("fatigue", [Node(nodes.train_fatigue, PLAN_INPUTS, "fatigue_outcomes", name="train_fatigue")])
