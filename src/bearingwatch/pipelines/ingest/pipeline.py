"""The ingest pipeline."""

from kedro.pipeline import Node, Pipeline

from bearingwatch.pipelines.ingest import nodes
from bearingwatch.pipelines.ingest.scada import clean_scada, validate_scada
from bearingwatch.pipelines.stage import stage


def create_pipeline() -> Pipeline:
    return stage(
        "ingest",
        [
            Node(
                clean_scada,
                ["site", "raw_scada", "memory", "parameters"],
                ["scada", "export_findings"],
                name="clean_scada",
            ),
            Node(
                validate_scada,
                ["site", "scada", "export_findings", "last_survey", "parameters"],
                ["survey", "scada_findings"],
                name="validate_scada",
            ),
            Node(
                nodes.clean_vibration,
                ["site", "raw_vibration", "scada", "survey", "memory", "parameters"],
                ["vibration", "vibration_findings"],
                name="clean_vibration",
            ),
            Node(
                nodes.clean_events,
                ["site", "raw_events", "logbook", "survey", "vibration", "parameters"],
                ["events", "event_findings"],
                name="clean_events",
            ),
            Node(
                nodes.clean_grease,
                ["site", "raw_grease", "survey", "parameters"],
                ["grease", "grease_findings"],
                name="clean_grease",
            ),
            Node(
                nodes.gather_findings,
                ["scada_findings", "vibration_findings", "event_findings", "grease_findings"],
                "all_findings",
                name="gather_findings",
            ),
            Node(
                nodes.gather_data,
                ["site", "scada", "survey", "events", "vibration", "grease", "memory", "all_findings", "parameters"],
                "site_data",
                name="gather_data",
            ),
        ],
    )
