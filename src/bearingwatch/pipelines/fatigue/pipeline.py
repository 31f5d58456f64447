"""The fatigue pipeline."""

from kedro.pipeline import Node, Pipeline

from bearingwatch.pipelines.fatigue import nodes
from bearingwatch.pipelines.plan import PLAN_INPUTS
from bearingwatch.pipelines.stage import stage


def create_pipeline() -> Pipeline:
    inputs = [*PLAN_INPUTS, "site", "scada", "survey", "events", "grease", "memory", "clock"]
    return stage("fatigue", [Node(nodes.train_fatigue, inputs, "fatigue_outcomes", name="train_fatigue")])
