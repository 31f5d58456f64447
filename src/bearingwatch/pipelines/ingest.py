"""From exports to clean ten-minute tables and the event log."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd
from kedro.pipeline import Node, Pipeline
from pydantic import ValidationError

from bearingwatch.errors import InputError
from bearingwatch.features.cleaning import clean, order_rows
from bearingwatch.pipelines.options import Options
from bearingwatch.pipelines.vibration import read_vibration
from bearingwatch.progress import track
from bearingwatch.quality.findings import Finding, count, tabulate
from bearingwatch.quality.survey import Survey
from bearingwatch.quality.validation import validate
from bearingwatch.readers.events import read_events
from bearingwatch.readers.grease import read_grease
from bearingwatch.readers.scada import Coverage, read_export
from bearingwatch.readers.sources import Source, find_files
from bearingwatch.site.events import EventLog
from bearingwatch.site.loading import explain
from bearingwatch.site.names import respell
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import bearings_among, signals_among

Tables = Mapping[str, pd.DataFrame]
Chunks = Iterator[tuple[dict[str, pd.DataFrame], list[Finding]]]


def find_exports(site: Site, plan: dict[str, Any] | None) -> list[Source]:
    if plan is not None:
        from bearingwatch.simulation.exports import FleetPlan, provide_fleet

        try:
            provide_fleet(FleetPlan.model_validate(plan), site.folder)
        except ValidationError as error:
            raise explain(error, FleetPlan, "The parameter 'simulate'") from error
    return find_files(site, site.scada, "scada") if site.scada else []


def read_exports(site: Site, paths: list[Source]) -> Chunks:
    yield {}, []  # empties the store even if there is no SCADA
    if site.scada:
        coverage = Coverage()
        for path in track(paths, "Reading exports"):
            export = read_export(path, site.scada)
            coverage.add(export)
            yield export.turbines, export.findings
        coverage.check()


def order_turbines(site: Site, options: Options, read: Tables) -> Chunks:
    yield {}, []
    if site.scada is None:
        return
    retired = set(respell(pd.Series(site.retired, dtype="str"), read))
    signals = signals_among(dict.fromkeys(column for unit in read for column in read[unit]))
    if not bearings_among(signals):
        remedy = "Name each bearing and its column under scada.bearings."
        raise InputError(site.path, "the exports have no column named '<bearing>_temperature'.", remedy)
    found = False
    for unit in read:
        table, findings = order_rows(
            unit, read[unit].reindex(columns=["time", *signals]), site.scada.stamp, options.cutoff
        )
        if unit in retired:
            yield {}, count(unit, "", "retired", table["time"])
        elif len(table):
            found = True
            yield {unit: table}, findings
    if not found:
        before = f" before {options.as_of:%Y-%m-%d}" if options.as_of else ""
        raise InputError(site.path, f"the exports hold no rows{before}.", "Check scada.files, `retired` and --as-of.")


def validate_turbines(site: Site, ordered: Tables) -> tuple[Survey, list[Finding]]:
    if not ordered:
        return Survey({}, [], None), []
    stated = {name for name, signal in site.scada.signals.items() if signal.unit} if site.scada else set()
    validations, ends, starts, findings = {}, {}, [], []
    for unit in track(ordered, "Validating turbines"):
        table = ordered[unit]
        validations[unit], ends[unit] = validate(unit, table, stated), (table["time"] + table["duration"]).max()
        starts.append(table["time"].iloc[0])
        findings += validations[unit].findings(table["time"])
    survey = Survey(validations, bearings_among(table.columns), max(ends.values()))
    if not survey.usable:
        reasons = "; ".join(f"{unit}: {why}" for unit, why in list(survey.set_aside.items())[:3])
        raise InputError(
            site.path, f"no turbine passes validation ({reasons}).", "Check scada.columns and their units."
        )
    if site.train_until and site.train_until <= min(starts):
        cause = f"train_until is before the data, which begin on {min(starts):%Y-%m-%d}."
        raise InputError(site.path, cause, "Give a later date, or leave it out.")
    return survey, findings


def clean_turbines(ordered: Tables) -> Chunks:
    """A turbine that is set aside is cleaned too, so that its good days keep their place in the history."""
    yield {}, []
    for unit in track(ordered, "Cleaning turbines"):
        table, findings = clean(unit, ordered[unit])
        yield {unit: table}, findings


def read_event_log(
    site: Site, options: Options, survey: Survey, vibration: pd.DataFrame
) -> tuple[EventLog, list[Finding]]:
    """Entries that are dated in the future are plans, and wait for their day."""
    log, findings = read_events(
        site, {*survey.validations, *vibration["unit"]}, sorted({*survey.bearings, *vibration["bearing"]})
    )
    return log.before(options.cutoff or pd.Timestamp.now("UTC")), findings


def read_grease_samples(
    site: Site, options: Options, fleet: Tables, survey: Survey
) -> tuple[pd.DataFrame, list[Finding]]:
    periods = {unit: tuple(fleet[unit]["time"].iloc[[0, -1]]) for unit in (fleet if site.grease else ())}
    return read_grease(site, periods, site.main_bearings(survey.bearings), options.cutoff)


def count_findings(*steps: list[Finding]) -> list[Finding]:
    return [finding for findings in steps for finding in findings]


class Ingested(NamedTuple):
    fleet: Tables
    survey: Survey
    events: EventLog
    vibration: pd.DataFrame
    grease: pd.DataFrame
    quality: pd.DataFrame
    steps: dict[str, pd.Timedelta]  # each turbine's usual step, as exported


def ingest_in_memory(site: Site) -> Ingested:
    """The same steps without a workspace, for `bearingwatch check`."""
    options, findings = Options(), []

    def gather(chunks: Chunks) -> Tables:
        parts: dict[str, list[pd.DataFrame]] = {}
        for tables, found in chunks:
            findings.extend(found)
            for unit, table in tables.items():
                parts.setdefault(unit, []).append(table)
        return {unit: pd.concat(parts[unit], ignore_index=True) for unit in sorted(parts)}

    ordered = gather(order_turbines(site, options, gather(read_exports(site, find_exports(site, None)))))
    survey, invalid = validate_turbines(site, ordered)
    fleet = gather(clean_turbines(ordered))
    vibration, _, skipped = read_vibration(site, options, survey, pd.DataFrame())
    events, unused = read_event_log(site, options, survey, vibration)
    grease, refused = read_grease_samples(site, options, fleet, survey)
    quality = tabulate([*findings, *invalid, *skipped, *unused, *refused])
    steps = {unit: table["duration"].median() for unit, table in ordered.items()}
    return Ingested(fleet, survey, events, vibration, grease, quality, steps)


_FINDINGS = ["read_findings", "order_findings", "validate_findings", "clean_findings", "event_findings"]
_FINDINGS += ["vibration_findings", "run_findings", "bin_findings", "grease_findings"]

PIPELINE = Pipeline(
    [
        Node(find_exports, ["site", "params:simulate"], "export_files", name="find_exports"),
        Node(read_exports, ["site", "export_files"], ["scada_read", "read_findings"], name="read"),
        Node(
            order_turbines,
            ["site", "options", "scada_read"],
            ["scada_ordered", "order_findings"],
            name="order",
        ),
        Node(validate_turbines, ["site", "scada_ordered"], ["survey", "validate_findings"], name="validate"),
        Node(clean_turbines, "scada_ordered", ["scada", "clean_findings"], name="flag_and_resample"),
        Node(
            read_event_log, ["site", "options", "survey", "vibration"], ["events", "event_findings"], name="read_events"
        ),
        Node(
            read_grease_samples,
            ["site", "options", "scada", "survey"],
            ["grease", "grease_findings"],
            name="read_grease",
        ),
        Node(count_findings, _FINDINGS, "ingest_findings", name="gather_findings"),
    ]
)
