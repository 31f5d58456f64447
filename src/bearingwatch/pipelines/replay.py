"""Score again what an earlier run published, from what that run kept. Nothing is written to the workspace."""

import json
from collections import ChainMap
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from kedro.io import DataCatalog, MemoryDataset
from kedro.runner import SequentialRunner

from bearingwatch.datasets import run_inputs
from bearingwatch.datasets.day_stores import DayStores
from bearingwatch.datasets.run_inputs import RunInputs
from bearingwatch.errors import InputError, user_errors
from bearingwatch.hooks import SITE_FILE, Tracking
from bearingwatch.pipelines.features import pipeline as features
from bearingwatch.pipelines.ingest.in_memory import ingested
from bearingwatch.pipelines.scoring import pipeline as scoring
from bearingwatch.pipelines.session import open_catalog
from bearingwatch.report.spreadsheet import from_csv
from bearingwatch.site.copies import with_secrets
from bearingwatch.site.loading import load_site
from bearingwatch.site.schema import Site
from bearingwatch.tasks.identities import identities
from bearingwatch.tasks.outcome import Outcome, Trained
from bearingwatch.tracking.champions import Champions
from bearingwatch.tracking.past_runs import PastRun
from bearingwatch.tracking.registry import Registry
from bearingwatch.tracking.run_logger import RunLogger
from bearingwatch.tracking.store import Store


@dataclass(frozen=True)
class Replayed:
    run: PastRun
    models: list[Trained]
    #: `actions.csv` as the run published it, with every cell as text.
    published: pd.DataFrame
    actions: pd.DataFrame
    health: pd.DataFrame
    #: The data whose rows are no longer those that the run read, such as "the SCADA of WT01".
    changed_data: list[str]


def replay_run(path: Path, workspace: Path, data_dir: Path | None, run_id: str) -> Replayed:
    """Replay a run of the site whose file is now at `path`, which says where its exports and its passwords are."""
    with user_errors():
        catalog = open_catalog(path, workspace, data_dir)
        today: Site = catalog.load("site")
    # It still has the days whose exports have been archived. What the replay adds to it stays in memory.
    stores = DayStores(ChainMap({}, catalog.load("day_stores").day_book))
    if not (store := Store(workspace)).exists:
        raise InputError(workspace, "holds no runs.", "Check --workspace.")
    with TemporaryDirectory() as scratch:
        kept, registry = Path(scratch), Registry(store)
        with store.required():
            run = PastRun.find(registry, today.name, run_id)
            run.download(["run.json", "actions.csv", "configuration", run_inputs.FOLDER], kept)
            versions = json.loads((kept / "run.json").read_bytes())["models"]
            models = [run.model(name, version) for name, version in versions.items()]
        (kept / SITE_FILE).write_text(with_secrets((kept / SITE_FILE).read_text("utf-8"), path), "utf-8")
        site, inputs = load_site(kept / SITE_FILE, today.folder).with_credentials_of(today), RunInputs.read(kept)
        with ingested(site, workspace, inputs.cutoff) as read:
            tables, changed = inputs.restore(site.folder, read.fleet, read.vibration, kept)
            tables |= {"site": site, "all_findings": read.quality, "day_stores": stores}
            actions, health = _score(tables, models, registry)
        return Replayed(run, models, from_csv((kept / "actions.csv").read_text("utf-8")), actions, health, changed)


def _score(tables: dict[str, Any], models: list[Trained], registry: Registry) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the tables `actions` and `health`, from the nodes that make them in every run."""
    by_name = {model.name: model for model in models}
    expected = identities(tables["site"], tables["survey"].bearings)
    outcomes = [Outcome(identity, by_name.get(identity.name)) for identity in expected]
    given = tables | {
        "all_outcomes": outcomes,
        "champions": Champions({one.identity.key: one.serving for one in outcomes if one.serving}),
        "tracking": Tracking(RunLogger(registry.store, {}), registry, Path(), []),
    }
    nodes = features.create_pipeline() + scoring.create_pipeline()
    pipeline = (nodes - nodes.only_nodes_with_outputs("all_outcomes")).to_outputs("actions", "health")
    catalog = DataCatalog({name: MemoryDataset(copy_mode="assign") for name in pipeline.datasets()})
    for name in pipeline.inputs():
        catalog.save(name, given[name])
    with user_errors():
        outputs = SequentialRunner().run(pipeline, catalog)
    return outputs["actions"].load(), outputs["health"].load()
