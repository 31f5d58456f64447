"""All of a site's inputs: the SCADA and vibration pipelines, with the event log and the grease samples."""

import atexit
import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from kedro.pipeline import Node, Pipeline

from bearingwatch.pipelines import scada, vibration
from bearingwatch.pipelines.options import Options
from bearingwatch.pipelines.reading import or_last_readable
from bearingwatch.quality.findings import Finding, tabulate
from bearingwatch.quality.survey import Survey
from bearingwatch.readers.events import read_events
from bearingwatch.readers.grease import read_grease
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.schema import Site
from bearingwatch.storage.file_cache import FileCache
from bearingwatch.storage.turbines import TurbineTables


def read_event_log(
    site: Site, options: Options, survey: Survey, measured: pd.DataFrame, cache: FileCache
) -> tuple[EventLog, list[Finding]]:
    """Entries that are dated in the future are plans, and wait for their day."""
    units, bearings = {*survey.validations, *measured["unit"]}, sorted({*survey.bearings, *measured["bearing"]})

    def read() -> tuple[pd.DataFrame, list[Finding]]:
        log, findings = read_events(site, units, bearings)
        return log.table, findings

    table, findings = or_last_readable(cache, "events", [site.scada, *site.events], read)
    return EventLog(table).before(options.cutoff or pd.Timestamp.now("UTC")), findings


def read_grease_samples(
    site: Site, options: Options, survey: Survey, cache: FileCache
) -> tuple[pd.DataFrame, list[Finding]]:
    periods = {unit: (pd.Timestamp(e.start), pd.Timestamp(e.last)) for unit, e in survey.extents.items()}
    samples, findings = or_last_readable(
        cache,
        "grease",
        [site.scada, site.grease, site.fatigue.grease],
        lambda: read_grease(site, periods, site.main_bearings(survey.bearings), options.cutoff),
    )
    return samples[samples["time"] < options.cutoff] if options.cutoff else samples, findings


def gather_findings(*steps: list[Finding]) -> list[Finding]:
    return [finding for findings in steps for finding in findings]


class Ingested(NamedTuple):
    fleet: Fleet
    survey: Survey
    events: EventLog
    vibration: pd.DataFrame
    grease: pd.DataFrame
    quality: pd.DataFrame


def ingest_in_memory(site: Site) -> Ingested:
    """The same steps without a workspace, as for `bearingwatch check`. Its tables last as long as the process."""
    options, folder = Options(), Path(tempfile.mkdtemp(prefix="bearingwatch-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    store, logs = TurbineTables(folder / "clean"), FileCache(folder / "logs")
    files, misread = scada.read_exports(site, scada.find_exports(site, None), FileCache(folder / "scada"))
    notes, bearings = scada.prepare_turbines(site, options, files, store)
    fleet, flagged = scada.gather_fleet(notes, store)
    survey, invalid = scada.validate_fleet(site, options, files, notes, bearings, FileCache(folder / "validation"))
    measured, _, skipped = vibration.read_vibration(
        site, options, survey, pd.DataFrame(), FileCache(folder / "vibration")
    )
    events, unused = read_event_log(site, options, survey, measured, logs)
    grease, refused = read_grease_samples(site, options, survey, logs)
    quality = tabulate([*misread, *flagged, *invalid, *skipped, *unused, *refused])
    return Ingested(fleet, survey, events, measured, grease, quality)


_FINDINGS = [
    f"{step}_findings" for step in ("read", "clean", "validation", "event", "vibration", "run", "bin", "grease")
]

PIPELINE = Pipeline(
    [
        scada.PIPELINE,
        vibration.PIPELINE,
        Node(
            read_event_log,
            ["site", "options", "survey", "vibration", "logs_shelf"],
            ["events", "event_findings"],
            name="read_events",
        ),
        Node(
            read_grease_samples,
            ["site", "options", "survey", "logs_shelf"],
            ["grease", "grease_findings"],
            name="read_grease",
        ),
        Node(gather_findings, _FINDINGS, "ingest_findings", name="gather_findings"),
    ]
)
