"""The features pipeline."""

from kedro.pipeline import Node, Pipeline

from bearingwatch.pipelines.features import nodes
from bearingwatch.pipelines.plan import PLAN_INPUTS
from bearingwatch.pipelines.stage import stage


def create_pipeline() -> Pipeline:
    return stage(
        "features",
        [
            Node(
                nodes.cut_trajectories,
                "site_data",
                ["trajectories", "early_vibration", "vibration_left_out"],
                name="cut_trajectories",
            ),
            Node(nodes.fit_hazard_curves, "trajectories", "hazard_curves", name="fit_hazard_curves"),
            Node(nodes.screen_training_data, PLAN_INPUTS, ["suspect_spans", "training_left_out"], name="screen"),
            Node(nodes.check_champions, ["site_data", "champions"], "checkup", name="check_champions"),
        ],
    )
