"""The features pipeline."""

from kedro.pipeline import Node, Pipeline

from bearingwatch.pipelines.features import nodes
from bearingwatch.pipelines.plan import PLAN_INPUTS
from bearingwatch.pipelines.stage import stage
from bearingwatch.pipelines.temperatures import TEMPERATURE_TABLES


def create_pipeline() -> Pipeline:
    return stage(
        "features",
        [
            Node(
                nodes.cut_trajectories,
                ["site", "vibration", "scada", "events", "memory"],
                ["trajectories", "early_vibration", "vibration_left_out"],
                name="cut_trajectories",
            ),
            Node(nodes.fit_hazard_curves, "trajectories", "hazard_curves", name="fit_hazard_curves"),
            Node(
                nodes.screen_training_data,
                [*PLAN_INPUTS, *TEMPERATURE_TABLES],
                ["suspect_spans", "training_left_out"],
                name="screen",
            ),
            Node(
                nodes.check_champions,
                ["champions", "all_findings", *TEMPERATURE_TABLES],
                "checkup",
                name="check_champions",
            ),
        ],
    )
