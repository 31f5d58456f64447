"""The health pipeline."""

from kedro.pipeline import Node, Pipeline

from bearingwatch.pipelines.health import nodes
from bearingwatch.pipelines.plan import PLAN_INPUTS
from bearingwatch.pipelines.stage import stage
from bearingwatch.pipelines.temperatures import TEMPERATURE_TABLES


def create_pipeline() -> Pipeline:
    return stage(
        "health",
        [
            Node(
                nodes.train_health,
                [*PLAN_INPUTS, "suspect_spans", "thermal_outcomes", *TEMPERATURE_TABLES],
                "health_outcomes",
                name="train_health",
            )
        ],
    )
