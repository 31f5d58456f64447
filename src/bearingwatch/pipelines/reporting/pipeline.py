"""The reporting pipeline."""

from kedro.pipeline import Node, Pipeline

from bearingwatch.pipelines.reporting import nodes
from bearingwatch.pipelines.reporting.outlook import plan_replacements
from bearingwatch.pipelines.stage import stage


def create_pipeline(after_training: bool = True) -> Pipeline:
    """Nothing is pruned after a `score`, which may run every hour."""
    scored = ["site_data", "status_detail", "all_outcomes", "publication", "tracking", "outlook"]
    scored += ["actions", "health", "quality"]
    tidying = [
        Node(nodes.tidy_up, ["site_data", "publication", "tracking", "summary"], "tidy_problems", name="tidy_up")
    ]
    late = ["notify_problems", "merge_problems", *["tidy_problems"] * after_training]
    return stage(
        "reporting",
        [
            Node(plan_replacements, ["site_data", "actions"], "outlook", name="outlook"),
            Node(nodes.report, scored, ["results", "summary"], name="report"),
            Node(
                nodes.notify,
                ["site_data", "publication", "actions", "sent_before", "stop_told_before", "summary"],
                ["sent", "stop_told", "notify_problems"],
                name="notify",
            ),
            Node(nodes.merge_sites, ["all_sites", "summary"], ["front_page", "merge_problems"], name="merge_sites"),
            *tidying * after_training,
            Node(nodes.close, ["summary", *late], "closing", name="close"),
        ],
    )
