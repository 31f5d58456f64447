"""Registered models and their aliases."""

import shutil
import warnings
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from importlib.metadata import version as installed_version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import mlflow
import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, Schema

import bearingwatch
from bearingwatch.evaluation.outcome import Card, Trained
from bearingwatch.tracking.model_files import read_model, write_model
from bearingwatch.tracking.store import Store

CHAMPION, CHALLENGER = "champion", "challenger"

_PACKAGE = Path(bearingwatch.__file__).parent
_REQUIREMENTS = (
    "mlflow",
    "numpy",
    "pandas",
    "pyarrow",
    "pydantic",
    "safetensors",
    "scipy",
    "torch",
    "tzdata",
)
_EXAMPLE_ROWS = 288


class Listing(NamedTuple):
    name: str
    alias: str
    version: str
    tags: Mapping[str, str]


class Registry:
    def __init__(self, store: Store) -> None:
        self._client = store.connect()

    def load(self, name: str, alias: str = CHAMPION) -> Trained | None:
        """The version that holds an alias now, wherever the alias was set."""
        registered = self._find(name)
        if registered is None or (version := registered.aliases.get(alias)) is None:
            return None
        with TemporaryDirectory() as folder:
            mlflow.artifacts.download_artifacts(f"models:/{name}/{version}", dst_path=folder)
            model, card = read_model(Path(folder, "artifacts", "model"))
        return Trained(name, model, Card.model_validate(card), str(version))

    def register(self, candidate: Trained, example: pd.DataFrame, tags: Mapping[str, str]) -> Trained:
        """Log a model under the active run, with its code and its predictions for `example`, as a new version."""
        predictions = candidate.model.predict(example)
        with TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore", category=UserWarning):
            folder = Path(scratch)
            write_model(folder / "model", candidate.model, candidate.card.model_dump())
            (folder / "reference").mkdir()
            example.to_parquet(folder / "reference" / "input.parquet")
            predictions.to_parquet(folder / "reference" / "predictions.parquet")
            # The package travels with the model, which then loads where bearingwatch is not installed.
            shutil.copytree(_PACKAGE, folder / _PACKAGE.name, ignore=shutil.ignore_patterns("__pycache__", "assets"))
            logged = mlflow.pyfunc.log_model(
                name=candidate.name.replace(".", "_"),
                python_model=str(_PACKAGE / "tracking" / "pyfunc.py"),
                artifacts={name: str(folder / name) for name in ("model", "reference")},
                code_paths=[str(folder / _PACKAGE.name)],
                signature=ModelSignature(
                    _schema(example, candidate.model.required_inputs), _schema(predictions, predictions.columns)
                ),
                input_example=example.dropna(axis=1, how="all").dropna().tail(_EXAMPLE_ROWS),
                pip_requirements=[f"{name}=={installed_version(name).split('+')[0]}" for name in _REQUIREMENTS],
            )
        if self._find(candidate.name) is None:
            self._client.create_registered_model(candidate.name)
        version = self._client.create_model_version(
            candidate.name, logged.model_uri, logged.run_id, dict(tags), model_id=logged.model_id
        ).version
        return replace(candidate, version=str(version))

    def point(self, alias: str, model: Trained) -> None:
        self._client.set_registered_model_alias(model.name, alias, model.version)

    def listings(self) -> Iterator[Listing]:
        for model in self._models():
            for alias in (CHAMPION, CHALLENGER):
                if version := model.aliases.get(alias):
                    tags = self._client.get_model_version(model.name, version).tags
                    yield Listing(model.name, alias, str(version), tags)

    def _find(self, name: str) -> Any:
        try:
            return self._client.get_registered_model(name)
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return None

    def _models(self) -> Iterator[Any]:
        page = self._client.search_registered_models()
        yield from page
        while page.token:
            page = self._client.search_registered_models(page_token=page.token)
            yield from page


def _schema(frame: pd.DataFrame, required: Collection[str]) -> Schema:
    kinds = {"f": "double", "b": "boolean"}
    columns = [ColSpec(kinds.get(frame[c].dtype.kind, "string"), c, required=c in required) for c in frame]
    return Schema(columns)
