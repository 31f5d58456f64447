"""The ingest pipeline without a workspace."""

import atexit
import shutil
import tempfile
from typing import Any, NamedTuple

import pandas as pd
from kedro.io import DataCatalog, MemoryDataset
from kedro.runner import SequentialRunner

from bearingwatch.alerts.memory import Memory
from bearingwatch.datasets.base import link
from bearingwatch.datasets.raw import EventFiles, GreaseFiles, ScadaExports, VibrationFiles
from bearingwatch.datasets.scada import CleanScada
from bearingwatch.errors import user_errors
from bearingwatch.pipelines.ingest.pipeline import create_pipeline
from bearingwatch.quality.survey import Survey
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.schema import Site


class Ingested(NamedTuple):
    fleet: Fleet
    survey: Survey
    events: EventLog
    vibration: pd.DataFrame
    grease: pd.DataFrame
    quality: pd.DataFrame


def ingest_in_memory(site: Site) -> Ingested:
    """As for `bearingwatch check`. The tables last as long as the process."""
    folder = tempfile.mkdtemp(prefix="bearingwatch-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    on_disk: dict[str, Any] = {
        "raw_scada": ScadaExports(f"{folder}/exports"),
        "raw_vibration": VibrationFiles(f"{folder}/vibration", {"path": f"{folder}/snapshots.parquet"}),
        "raw_events": EventFiles(f"{folder}/logs"),
        "raw_grease": GreaseFiles(f"{folder}/logs"),
        "scada": CleanScada(f"{folder}/scada"),
    }
    pipeline = create_pipeline()
    catalog = DataCatalog({name: MemoryDataset(copy_mode="assign") for name in pipeline.datasets()} | on_disk)
    for name, value in {"site": site, "parameters": {}, "memory": Memory(), "last_survey": Survey()}.items():
        catalog.save(name, value)
    link(catalog, on_disk)
    with user_errors():
        data = SequentialRunner().run(pipeline, catalog)["site_data"].load()
    return Ingested(data.fleet, data.survey, data.events, data.vibration, data.grease, data.quality)
