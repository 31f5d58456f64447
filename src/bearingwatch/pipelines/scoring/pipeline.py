"""The scoring pipeline."""

from kedro.pipeline import Node, Pipeline

from bearingwatch.pipelines.scoring import nodes
from bearingwatch.pipelines.stage import stage


def create_pipeline() -> Pipeline:
    return stage(
        "scoring",
        [
            Node(
                nodes.gather_outcomes,
                ["thermal_outcomes", "health_outcomes", "life_outcomes", "fatigue_outcomes"],
                "all_outcomes",
                name="gather_outcomes",
            ),
            Node(nodes.assess_fatigue, ["site_data", "all_outcomes"], "fatigue_detail", name="assess_fatigue"),
            Node(
                nodes.score_bearings,
                ["site_data", "hazard_curves", "all_outcomes", "fatigue_detail", "champions"],
                "status_detail",
                name="score",
            ),
            Node(
                nodes.rank,
                ["site_data", "status_detail", "early_vibration", "all_outcomes", "champions", "checkup", "tracking"],
                ["remembered", "publication", "actions"],
                name="rank",
            ),
            Node(nodes.tabulate_days, ["site_data", "status_detail", "all_outcomes"], "health", name="tabulate_days"),
            Node(
                nodes.tabulate_quality,
                ["site_data", "fatigue_detail", "vibration_left_out", "training_left_out"],
                "quality",
                name="tabulate_quality",
            ),
        ],
    )


def without_training() -> Pipeline:
    """What stands in for the training pipelines in `score`."""
    inputs, outputs = ["site_data", "champions", "tracking"], ["all_outcomes", "training_left_out"]
    return stage("score", [Node(nodes.keep_champions, inputs, outputs, name="keep_champions")])
