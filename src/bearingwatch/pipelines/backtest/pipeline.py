"""The backtest pipeline."""

from kedro.pipeline import Node, Pipeline

from bearingwatch.pipelines.backtest import nodes
from bearingwatch.pipelines.stage import stage


def create_pipeline() -> Pipeline:
    return stage(
        "backtest",
        [
            Node(
                nodes.walk_forward,
                ["site_data", "parameters"],
                ["replayed_days", "replay_problems"],
                name="walk_forward",
            ),
            Node(
                nodes.write_up,
                ["site_data", "replayed_days", "replay_problems", "tracking"],
                ["results", "closing"],
                name="track_record",
            ),
        ],
    )
