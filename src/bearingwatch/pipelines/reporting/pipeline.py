"""The reporting pipeline."""

from kedro.pipeline import Node, Pipeline

from bearingwatch.pipelines.reporting import nodes
from bearingwatch.pipelines.reporting.outlook import plan_replacements
from bearingwatch.pipelines.stage import stage


def create_pipeline(after_training: bool = True) -> Pipeline:
    """Return the pipeline. Nothing is pruned after a `score`, which may run every hour."""
    inputs = ["scada", "survey", "vibration", "events", "grease", "indicators", "memory", "clock"]
    scored = ["site", "scada", "survey", "events", "memory", "clock", "status_detail", "all_outcomes"]
    scored += ["publication", "tracking", "outlook", "actions", "health", "quality"]
    tidying = [
        Node(
            nodes.tidy_up,
            ["site", "survey", "clock", "day_stores", "publication", "tracking", "summary"],
            "tidy_problems",
            name="tidy_up",
        )
    ]
    late = ["notify_problems", "merge_problems", *["tidy_problems"] * after_training]
    return stage(
        "reporting",
        [
            Node(nodes.keep_inputs, [*inputs, "tracking", "publication"], None, name="keep_inputs"),
            Node(
                plan_replacements,
                ["site", "survey", "events", "vibration", "memory", "clock", "actions"],
                "outlook",
                name="outlook",
            ),
            Node(nodes.report, scored, ["results", "summary"], name="report"),
            Node(
                nodes.notify,
                ["site", "clock", "publication", "actions", "sent_before", "stop_told_before", "summary"],
                ["sent", "stop_told", "notify_problems"],
                name="notify",
            ),
            Node(nodes.merge_sites, ["all_sites", "summary"], ["front_page", "merge_problems"], name="merge_sites"),
            *tidying * after_training,
            Node(nodes.close, ["summary", *late], "closing", name="close"),
        ],
    )
