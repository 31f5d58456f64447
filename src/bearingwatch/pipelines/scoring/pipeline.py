"""The scoring pipeline."""

from kedro.pipeline import Node, Pipeline

from bearingwatch.pipelines.scoring import nodes
from bearingwatch.pipelines.stage import stage
from bearingwatch.pipelines.temperatures import TEMPERATURE_TABLES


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
            Node(
                nodes.assess_fatigue,
                ["all_outcomes", "site", "scada", "survey", "events", "grease", "memory", "clock", "day_stores"],
                "fatigue_detail",
                name="assess_fatigue",
            ),
            Node(
                nodes.score_bearings,
                ["hazard_curves", "indicators", "all_outcomes", "fatigue_detail", "champions", *TEMPERATURE_TABLES],
                "status_detail",
                name="score",
            ),
            Node(
                nodes.rank,
                [
                    "site",
                    "survey",
                    "events",
                    "memory",
                    "clock",
                    "status_detail",
                    "early_vibration",
                    "all_outcomes",
                    "champions",
                    "checkup",
                    "tracking",
                ],
                ["remembered", "publication", "actions"],
                name="rank",
            ),
            Node(
                nodes.tabulate_days, ["site", "clock", "status_detail", "all_outcomes"], "health", name="tabulate_days"
            ),
            Node(
                nodes.tabulate_quality,
                ["fatigue_detail", "all_findings", "vibration_left_out", "training_left_out"],
                "quality",
                name="tabulate_quality",
            ),
        ],
    )


def without_training() -> Pipeline:
    """Return what stands in for the training pipelines in `score`."""
    inputs, outputs = ["site", "survey", "champions", "tracking"], ["all_outcomes", "training_left_out"]
    return stage("score", [Node(nodes.keep_champions, inputs, outputs, name="keep_champions")])
