"""Log a model so that it loads and serves where bearingwatch is not installed."""

import io
import re
import shutil
import sys
import warnings
from collections.abc import Collection, Mapping
from functools import cache
from importlib.metadata import version as installed_version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile

import mlflow
import pandas as pd
from mlflow.entities import LoggedModelOutput
from mlflow.models import Model, ModelSignature
from mlflow.types import ColSpec, Schema

import bearingwatch
from bearingwatch.models.base import Serializable
from bearingwatch.tasks.base import HOLDOUT
from bearingwatch.tasks.outcome import Card, Trained
from bearingwatch.tracking.model_files import write_model
from bearingwatch.tracking.proof import REFERENCE, write_reference

_PACKAGE = Path(bearingwatch.__file__).parent
_REQUIREMENTS = ("mlflow", "numpy", "pandas", "pyarrow", "pydantic", "safetensors", "scipy", "torch", "tzdata")
_NOT_FOR_PREDICTING = {
    *("api", "commands", "datasets", "drafting", "pipelines", "report", "studies", "training"),
    *("__main__.py", "hooks.py", "pipeline_registry.py", "settings.py"),
}
_EXAMPLE_ROWS = 288


class Origin(NamedTuple):
    """The run that a model is logged under, and its name and parameters there."""

    experiment: str
    run_id: str
    name: str
    params: Mapping[str, object] = {}


def log_model(client: mlflow.MlflowClient, origin: Origin, trained: Trained, example: pd.DataFrame) -> Any:
    """Log a model with its code and its predictions for `example`, and return MLflow's `LoggedModel`.

    `mlflow.pyfunc.log_model` would also load it again and read back each of the run's metrics, at many times the cost.
    """
    predictions = trained.model.predict(example)
    needed = sorted({*_REQUIREMENTS, *_requirements_of(trained.model)})
    with TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore", category=UserWarning):
        folder = Path(scratch)
        write_model(folder / "model", trained.model, trained.card.model_dump())
        write_reference(folder, example, predictions)
        _write_code(folder / "code", trained.model)
        logged = client.create_logged_model(
            origin.experiment,
            re.sub(r"[^\w-]", "_", origin.name),
            origin.run_id,
            card_tags(trained.card),
            {name: str(value) for name, value in origin.params.items()},
        )
        client.log_outputs(origin.run_id, [LoggedModelOutput(logged.model_id, step=0)])
        mlflow.pyfunc.save_model(
            folder / "saved",
            mlflow_model=Model(logged.artifact_location, origin.run_id, model_id=logged.model_id),
            python_model=_PACKAGE / "tracking" / "pyfunc.py",
            artifacts={name: str(folder / name) for name in ("model", REFERENCE, "code")},
            signature=ModelSignature(
                schema_of(example, trained.model.required_inputs), schema_of(predictions, predictions.columns)
            ),
            input_example=example.dropna(axis=1, how="all").dropna().tail(_EXAMPLE_ROWS),
            pip_requirements=list(map(_pinned, needed)),
        )
        client.log_model_artifacts(logged.model_id, str(folder / "saved"))
    return client.finalize_logged_model(logged.model_id, "READY")


def card_tags(card: Card) -> dict[str, str]:
    """What a model was trained on, and each slot's family with its holdout figure beside the baseline's."""
    tags = {"training_end": card.training_end, "data_fingerprint": card.data_fingerprint}
    figure = f"{HOLDOUT}_{card.objective}"
    for slot, filled in card.slots.items():
        tags[f"{slot}.family"] = filled.family
        if figure in filled.metrics and figure in filled.baseline_metrics:
            own, plain = filled.metrics[figure], filled.baseline_metrics[figure]
            tags[f"{slot}.figures"] = f"{card.objective} {own:.3g} ({filled.baseline} {plain:.3g})"
    return tags


def _write_code(folder: Path, model: Serializable) -> None:
    folder.mkdir()
    (folder / f"{_PACKAGE.name}.zip").write_bytes(_zipped_package())
    for path in _code_of(model) - {_PACKAGE}:
        if path.is_dir():
            shutil.copytree(path, folder / path.name, ignore=shutil.ignore_patterns("__pycache__"), dirs_exist_ok=True)
        else:
            shutil.copy(path, folder)


@cache
def _zipped_package() -> bytes:
    """The modules that a prediction may need, as one file that Python can import from."""
    with ZipFile(content := io.BytesIO(), "w", ZIP_DEFLATED, strict_timestamps=False) as archive:
        for path in sorted(_PACKAGE.rglob("*.py")):
            if path.relative_to(_PACKAGE).parts[0] not in _NOT_FOR_PREDICTING:
                archive.write(path, path.relative_to(_PACKAGE.parent))
    return content.getvalue()


@cache
def _pinned(package: str) -> str:
    return f"{package}=={installed_version(package).split('+')[0]}"


def _code_of(model: Serializable) -> set[Path]:
    """The top-level package or module of each of a model's classes, since a family may come from outside."""
    top = sys.modules[type(model).__module__.partition(".")[0]]
    own = map(Path, getattr(top, "__path__", None) or filter(None, [getattr(top, "__file__", None)]))
    return set(own).union(*map(_code_of, model.parts.values()))


def _requirements_of(model: Serializable) -> set[str]:
    return set(model.requirements).union(*map(_requirements_of, model.parts.values()))


def schema_of(frame: pd.DataFrame, required: Collection[str]) -> Schema:
    kinds = {"f": "double", "b": "boolean"}
    return Schema([ColSpec(kinds.get(frame[c].dtype.kind, "string"), c, required=c in required) for c in frame])
