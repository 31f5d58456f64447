"""A study's pipeline. It has no site file, so it brings its own catalog and runner."""

from importlib import resources
from pathlib import Path

import pandas as pd
import yaml
from kedro.io import DataCatalog, MemoryDataset
from kedro.pipeline import Node, Pipeline
from kedro.runner import SequentialRunner

from bearingwatch import __version__
from bearingwatch.datasets.results import TextFolder
from bearingwatch.errors import InputError, TooLittleDataError
from bearingwatch.pipelines.features.nodes import cut_into_runs
from bearingwatch.pipelines.ingest.in_memory import ingest_in_memory
from bearingwatch.site.schema import Site
from bearingwatch.storage.paths import Workspace
from bearingwatch.storage.workspace import hold
from bearingwatch.studies.base import Dataset, Result, Study, find_study
from bearingwatch.studies.page import PAGE, render, summarise
from bearingwatch.tracking.run_logger import RunLogger
from bearingwatch.tracking.store import Store

_EXPERIMENT = "studies"
_SNAPSHOT_S = 10


def read_public(name: str, data_dir: Path) -> Dataset:
    entry = yaml.safe_load(resources.files("bearingwatch.studies").joinpath("public_data.yml").read_bytes())[name]
    site = Site.model_validate(entry["site"]).located(data_dir / entry["folder"], data_dir)
    if not site.path.is_dir():
        remedy = (
            "docs/explanation/studies.md shows how --data is laid out. Without --data, a study runs on simulated data."
        )
        raise InputError(site.path, "is not a folder, and this study needs it.", remedy)
    data = ingest_in_memory(site)
    fleet = {unit: data.fleet[unit] for unit in data.survey.usable}
    runs = cut_into_runs(site, data.vibration, data.events)[0]
    challenge = _read_challenge(data_dir / entry["challenge"]) if "challenge" in entry else pd.DataFrame()
    return Dataset(site, entry["about"], fleet, data.events, data.grease, runs, challenge)


def _read_challenge(path: Path) -> pd.DataFrame:
    try:
        cuts = pd.read_csv(path, index_col="unit")[["cut_snapshot", "official_rul_s"]].astype(float).dropna()
    except (OSError, KeyError, ValueError) as error:
        remedy = "It needs the columns unit, cut_snapshot and official_rul_s, the last two empty on learning bearings."
        raise InputError(path, "cannot be read as the challenge's table.", remedy) from error
    return pd.DataFrame({"age_h": (cuts["cut_snapshot"] - 1) * _SNAPSHOT_S, "rul_h": cuts["official_rul_s"]}) / 3600


def gather_data(study: Study, data_dir: Path | None, quick: bool) -> list[Dataset]:
    if data_dir is None:
        return [simulate(quick) for simulate in study.simulated.values()]
    return [
        study.simulated[name](quick) if name in study.simulated else read_public(name, data_dir)
        for name in study.with_data
    ]


def conduct(study: Study, datasets: list[Dataset], quick: bool) -> Result:
    try:
        return study.conduct(datasets, quick)
    except TooLittleDataError as error:
        raise InputError("--data", f"{error}.", "The study needs the whole of each public data set.") from error


def log_study(run_logger: RunLogger, datasets: list[Dataset], result: Result, files: dict[str, str]) -> None:
    params = {"data": ", ".join(data.label for data in datasets), "simulated": all(d.site.simulated for d in datasets)}
    run_logger.log(params, result.metrics)
    run_logger.attach(files)


PIPELINE = Pipeline(
    [
        Node(gather_data, ["study", "data_dir", "quick"], "datasets", name="gather_data"),
        Node(conduct, ["study", "datasets", "quick"], "result", name="conduct"),
        Node(render, ["study", "datasets", "result", "quick"], "files", name="render"),
        Node(log_study, ["run_logger", "datasets", "result", "files"], None, name="log"),
        Node(summarise, ["study", "result", "quick"], "summary", name="summarise"),
    ]
)


def run_study(name: str, workspace: Path, data_dir: Path | None, quick: bool) -> str:
    """Run a study, and return what to tell the user."""
    folder = Workspace(workspace).results(_EXPERIMENT) / name
    provenance = {"study": name, "budget": "quick" if quick else "full", "code_version": __version__}
    doing = f"study {name}"
    with hold(workspace, doing), RunLogger.open(Store(workspace), _EXPERIMENT, doing, provenance) as run_logger:
        given = {"study": find_study(name), "data_dir": data_dir, "quick": quick, "run_logger": run_logger}
        catalog = DataCatalog({"files": TextFolder(str(folder))})
        for key, value in given.items():
            catalog[key] = MemoryDataset(value, copy_mode="assign")
        for key in ("datasets", "result"):
            catalog[key] = MemoryDataset(copy_mode="assign")
        summary = SequentialRunner().run(PIPELINE, catalog)["summary"].load()
    if failure := run_logger.store.failure:
        summary += f"\n\nThe study could not be logged to MLflow: {failure}"
    return f"{summary}\n\nResults: {folder / PAGE}\nRuns: bearingwatch ui --workspace {workspace}"
