"""The thermal pipeline."""

from kedro.pipeline import Node, Pipeline

from bearingwatch.pipelines.plan import PLAN_INPUTS
from bearingwatch.pipelines.stage import stage
from bearingwatch.pipelines.thermal import nodes


def create_pipeline() -> Pipeline:
    return stage(
        "thermal",
        [Node(nodes.train_thermal, ["suspect_spans", *PLAN_INPUTS], "thermal_outcomes", name="train_thermal")],
    )
