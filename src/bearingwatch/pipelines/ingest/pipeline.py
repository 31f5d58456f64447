"""The ingest pipeline."""

from functools import partial, update_wrapper

from kedro.pipeline import Node, Pipeline

from bearingwatch.pipelines.ingest import nodes
from bearingwatch.pipelines.ingest.scada import clean_scada, survey_scada
from bearingwatch.pipelines.ingest.validation import SMALL_TABLES, validate_tables
from bearingwatch.pipelines.stage import stage


def create_pipeline(hourly: bool = False) -> Pipeline:
    """Return the pipeline. An `hourly` one leaves the validation of new rows to the night."""
    to_validate = ["site", "expectations", "raw_scada", "scada", "scada_survey", "last_survey", "parameters"]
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
                survey_scada,
                ["site", "scada", "export_findings", "parameters"],
                ["scada_survey", "scada_findings"],
                name="survey_scada",
            ),
            Node(
                nodes.clean_vibration,
                ["site", "raw_vibration", "scada", "scada_survey", "memory", "parameters"],
                ["unvalidated_vibration", "vibration_findings"],
                name="clean_vibration",
            ),
            Node(
                nodes.clean_events,
                ["site", "raw_events", "logbook", "scada_survey", "unvalidated_vibration", "parameters"],
                ["unvalidated_events", "event_findings"],
                name="clean_events",
            ),
            Node(
                nodes.clean_grease,
                ["site", "raw_grease", "scada_survey", "parameters"],
                ["unvalidated_grease", "grease_findings"],
                name="clean_grease",
            ),
            Node(
                nodes.clean_indicators,
                ["site", "raw_indicators", "scada_survey", "unvalidated_vibration", "parameters"],
                ["unvalidated_indicators", "indicator_findings"],
                name="clean_indicators",
            ),
            Node(
                update_wrapper(partial(validate_tables, hourly=hourly), validate_tables),
                [*to_validate, *(f"unvalidated_{name}" for name in SMALL_TABLES)],
                ["survey", "validation_findings", *SMALL_TABLES],
                name="validate",
            ),
            Node(
                nodes.gather_findings,
                [
                    f"{source}_findings"
                    for source in ("scada", "vibration", "event", "grease", "indicator", "validation")
                ],
                "all_findings",
                name="gather_findings",
            ),
            Node(nodes.set_clock, ["site", "survey", "vibration", "memory", "parameters"], "clock", name="set_clock"),
        ],
    )
