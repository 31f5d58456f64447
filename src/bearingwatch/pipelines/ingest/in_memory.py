"""The ingest pipeline without a workspace."""

import atexit
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import pandas as pd
from kedro.io import DataCatalog, MemoryDataset
from kedro.runner import SequentialRunner

from bearingwatch.alerts.clock import Clock
from bearingwatch.datasets.base import KeptInMemory, link
from bearingwatch.datasets.frames import raw_inputs
from bearingwatch.datasets.raw import (
    EventFiles,
    GreaseFiles,
    IndicatorFiles,
    LogbookEntries,
    ScadaExports,
    VibrationFiles,
)
from bearingwatch.datasets.scada import CleanScada, CleanScadaInMemory
from bearingwatch.errors import user_errors
from bearingwatch.monitor.memory import Memory
from bearingwatch.pipelines.ingest.pipeline import create_pipeline
from bearingwatch.pipelines.ingest.validation import UNRECORDED
from bearingwatch.pipelines.options import BASE_CONF
from bearingwatch.pipelines.places import find_workspace
from bearingwatch.quality.suites import read_suites
from bearingwatch.quality.survey import Survey
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.schema import Site
from bearingwatch.storage.paths import Workspace

#: The catalog's names for the fields of `Ingested`.
_OUTPUTS = ("scada", "survey", "events", "vibration", "grease", "indicators", "all_findings", "clock")


class Ingested(NamedTuple):
    fleet: Fleet
    survey: Survey
    events: EventLog
    vibration: pd.DataFrame
    grease: pd.DataFrame
    indicators: pd.DataFrame
    quality: pd.DataFrame
    clock: Clock


def ingest_in_memory(site: Site, workspace: Path | None = None) -> Ingested:
    """Read a site as `ingested` does, for a program that needs the tables until it ends."""
    atexit.register((until_exit := ExitStack()).close)
    return until_exit.enter_context(ingested(site, workspace))


@contextmanager
def ingested(site: Site, workspace: Path | None = None, as_of: pd.Timestamp | None = None) -> Iterator[Ingested]:
    """Read and clean a site's files. Of a workspace, only the logbook and the suites of expectations are read.

    The fleet's tables lie in a temporary folder, and so can be read only within the block. Any data from `as_of` on
    are hidden.
    """
    with TemporaryDirectory(prefix="bearingwatch-", ignore_cleanup_errors=True) as folder:
        yield _ingest_into(folder, site, workspace, as_of)


def _ingest_into(folder: str, site: Site, workspace: Path | None, as_of: pd.Timestamp | None) -> Ingested:
    on_disk: dict[str, Any] = {
        "raw_scada": ScadaExports(f"{folder}/exports"),
        "raw_vibration": VibrationFiles(f"{folder}/vibration", {"path": f"{folder}/snapshots.parquet"}),
        "raw_events": EventFiles(f"{folder}/logs"),
        "raw_grease": GreaseFiles(f"{folder}/logs"),
        "raw_indicators": IndicatorFiles(f"{folder}/logs"),
        "scada": CleanScada(f"{folder}/scada"),
    }
    if workspace:
        on_disk["logbook"] = LogbookEntries(str(find_workspace(workspace).dataset("logbook", site.name)))
    return _run(site, on_disk, Workspace(workspace).own_expectations if workspace else None, as_of)


def ingest_frames(site: Site, frames: Mapping[str, pd.DataFrame]) -> Ingested:
    """Clean and validate the DataFrames `scada`, `vibration` and `events`, in place of the site's files."""
    raw = {name: MemoryDataset(value, copy_mode="assign") for name, value in raw_inputs(site, frames).items()}
    return _run(site, raw | {"scada": CleanScadaInMemory(copy_mode="assign")})


def _run(
    site: Site, datasets: Mapping[str, Any], own_suites: Path | None = None, as_of: pd.Timestamp | None = None
) -> Ingested:
    pipeline = create_pipeline()
    catalog = DataCatalog({name: KeptInMemory(copy_mode="assign") for name in pipeline.datasets()} | dict(datasets))
    parameters = {UNRECORDED: True, "as_of": as_of}
    given = {"site": site, "parameters": parameters, "memory": Memory(), "last_survey": Survey()}
    given["expectations"] = read_suites(BASE_CONF / "expectations", own_suites)
    for name, value in given.items():
        catalog.save(name, value)
    if "logbook" not in datasets:
        catalog.save("logbook", EventLog().table)
    link(catalog, datasets)
    with user_errors():
        SequentialRunner().run(pipeline, catalog)
    fleet, survey, events, *others = map(catalog.load, _OUTPUTS)
    return Ingested(fleet, survey, EventLog(events), *others)
