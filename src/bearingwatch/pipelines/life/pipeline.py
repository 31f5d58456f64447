"""The life pipeline."""

from kedro.pipeline import Node, Pipeline

from bearingwatch.pipelines.life import nodes
from bearingwatch.pipelines.plan import PLAN_INPUTS
from bearingwatch.pipelines.stage import stage


def create_pipeline() -> Pipeline:
    return stage(
        "life",
        [
            Node(
                nodes.weigh_state_index, ["site", "hazard_curves", "tracking"], "state_index", name="weigh_state_index"
            ),
            Node(
                nodes.train_life,
                [*PLAN_INPUTS, "site", "survey", "clock", "hazard_curves", "state_index"],
                "life_outcomes",
                name="train_life",
            ),
        ],
    )
