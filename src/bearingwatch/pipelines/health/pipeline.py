"""The health pipeline."""

from kedro.pipeline import Node, Pipeline

from bearingwatch.pipelines.health import nodes
from bearingwatch.pipelines.plan import PLAN_INPUTS
from bearingwatch.pipelines.stage import stage


def create_pipeline() -> Pipeline:
    return stage(
        "health",
        [
            Node(
                nodes.train_health,
                ["suspect_spans", "thermal_outcomes", *PLAN_INPUTS],
                "health_outcomes",
                name="train_health",
            )
        ],
    )
