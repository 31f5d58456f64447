"""Log a model so that it loads and serves where bearingwatch is not installed."""

import shutil
import sys
import warnings
from collections.abc import Collection
from importlib.metadata import version as installed_version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mlflow
import pandas as pd
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, Schema

import bearingwatch
from bearingwatch.models.base import Serializable
from bearingwatch.tasks.outcome import Trained
from bearingwatch.tracking.model_files import write_model
from bearingwatch.tracking.proof import REFERENCE, write_reference

_PACKAGE = Path(bearingwatch.__file__).parent
_REQUIREMENTS = ("mlflow", "numpy", "pandas", "pyarrow", "pydantic", "safetensors", "scipy", "torch", "tzdata")
_NOT_FOR_PREDICTING = ("__pycache__", "assets", "commands", "conf", "drafting", "pipelines", "report", "studies")
_EXAMPLE_ROWS = 288


def log_model(candidate: Trained, example: pd.DataFrame) -> Any:
    """Under the active run, with its code and its predictions for `example`."""
    predictions = candidate.model.predict(example)
    needed = sorted({*_REQUIREMENTS, *_requirements_of(candidate.model)})
    with TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore", category=UserWarning):
        folder = Path(scratch)
        write_model(folder / "model", candidate.model, candidate.card.model_dump())
        write_reference(folder, example, predictions)
        ours = shutil.copytree(_PACKAGE, folder / _PACKAGE.name, ignore=shutil.ignore_patterns(*_NOT_FOR_PREDICTING))
        return mlflow.pyfunc.log_model(
            name=candidate.name.replace(".", "_"),
            python_model=str(ours / "tracking" / "pyfunc.py"),
            artifacts={name: str(folder / name) for name in ("model", REFERENCE)},
            code_paths=list(map(str, [ours, *_code_of(candidate.model) - {_PACKAGE}])),
            signature=ModelSignature(
                _schema(example, candidate.model.required_inputs), _schema(predictions, predictions.columns)
            ),
            input_example=example.dropna(axis=1, how="all").dropna().tail(_EXAMPLE_ROWS),
            pip_requirements=[f"{name}=={installed_version(name).split('+')[0]}" for name in needed],
        )


def _code_of(model: Serializable) -> set[Path]:
    """The top-level package or module of each of a model's classes, since a family may come from outside."""
    top = sys.modules[type(model).__module__.partition(".")[0]]
    own = map(Path, getattr(top, "__path__", None) or filter(None, [getattr(top, "__file__", None)]))
    return set(own).union(*map(_code_of, model.parts.values()))


def _requirements_of(model: Serializable) -> set[str]:
    return set(model.requirements).union(*map(_requirements_of, model.parts.values()))


def _schema(frame: pd.DataFrame, required: Collection[str]) -> Schema:
    kinds = {"f": "double", "b": "boolean"}
    return Schema([ColSpec(kinds.get(frame[c].dtype.kind, "string"), c, required=c in required) for c in frame])
