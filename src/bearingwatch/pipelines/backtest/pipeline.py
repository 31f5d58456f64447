"""The backtest pipeline."""

from kedro.pipeline import Node, Pipeline

from bearingwatch.pipelines.backtest import nodes
from bearingwatch.pipelines.stage import stage
from bearingwatch.pipelines.temperatures import TEMPERATURE_TABLES


def create_pipeline() -> Pipeline:
    return stage(
        "backtest",
        [
            Node(
                nodes.walk_forward,
                ["parameters", *TEMPERATURE_TABLES],
                ["replayed_days", "replay_problems"],
                name="walk_forward",
            ),
            Node(
                nodes.write_up,
                ["site", "events", "memory", "replayed_days", "replay_problems", "tracking"],
                ["results", "closing"],
                name="track_record",
            ),
        ],
    )
