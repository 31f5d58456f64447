"""The thermal pipeline."""

from kedro.pipeline import Node, Pipeline

from bearingwatch.pipelines.plan import PLAN_INPUTS
from bearingwatch.pipelines.stage import stage
from bearingwatch.pipelines.temperatures import TEMPERATURE_TABLES
from bearingwatch.pipelines.thermal import nodes


def create_pipeline() -> Pipeline:
    return stage(
        "thermal",
        [
            Node(
                nodes.train_thermal,
                [*PLAN_INPUTS, "suspect_spans", *TEMPERATURE_TABLES],
                "thermal_outcomes",
                name="train_thermal",
            )
        ],
    )
