"""Log a model so that it loads and serves where bearingwatch is not installed."""

import re
import warnings
from collections.abc import Collection, Mapping
from functools import cache
from importlib.metadata import version as installed_version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import mlflow
import pandas as pd
from mlflow.entities import LoggedModelOutput
from mlflow.models import Model, ModelSignature
from mlflow.types import ColSpec, Schema

from bearingwatch.models.base import Serializable
from bearingwatch.tasks.base import HOLDOUT
from bearingwatch.tasks.outcome import Card, Trained
from bearingwatch.tracking.model_code import copy_code
from bearingwatch.tracking.model_files import write_model
from bearingwatch.tracking.proof import REFERENCE, write_reference

_SCRIPT = Path(__file__).with_name("pyfunc.py")
_ALWAYS_REQUIRED = ("mlflow", "numpy", "pandas", "pyarrow", "safetensors", "tzdata")
_REQUIRED_IF_IMPORTED = {"pydantic", "scipy", "torch"}
#: On a logged model: the registered model that it was trained to be a version of.
TRAINED_FOR = "trained_for"
_EXAMPLE_ROWS = 288


class Origin(NamedTuple):
    """The run that a model is logged under, and its name and parameters there."""

    experiment: str
    run_id: str
    name: str
    params: Mapping[str, object] = {}


def log_model(client: mlflow.MlflowClient, origin: Origin, trained: Trained, example: pd.DataFrame) -> Any:
    """Log a model with its code and its predictions for `example`, and return MLflow's `LoggedModel`.

    `mlflow.pyfunc.log_model` writes only to MLflow's global store, and costs many times as much as `save_model`.
    """
    predictions = trained.model.predict(example)
    with TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore", category=UserWarning):
        folder = Path(scratch)
        write_model(folder / "model", trained.model, trained.card.model_dump())
        write_reference(folder, trained.model, example, predictions)
        imported = copy_code(trained.model, folder / "code")
        needed = sorted({*_ALWAYS_REQUIRED, *(_REQUIRED_IF_IMPORTED & imported), *_requirements_of(trained.model)})
        logged = client.create_logged_model(
            origin.experiment,
            re.sub(r"[^\w-]", "_", origin.name),
            origin.run_id,
            card_tags(trained.card) | {TRAINED_FOR: trained.name},
            {name: str(value) for name, value in origin.params.items()},
        )
        client.log_outputs(origin.run_id, [LoggedModelOutput(logged.model_id, step=0)])
        mlflow.pyfunc.save_model(
            folder / "saved",
            mlflow_model=Model(logged.artifact_location, origin.run_id, model_id=logged.model_id),
            python_model=_SCRIPT,
            code_paths=[str(path) for path in (folder / "code").iterdir()],
            artifacts={name: str(folder / name) for name in ("model", REFERENCE)},
            signature=ModelSignature(
                schema_of(example, trained.model.required_inputs), schema_of(predictions, predictions.columns)
            ),
            input_example=example.dropna(axis=1, how="all").dropna().tail(_EXAMPLE_ROWS),
            pip_requirements=list(map(_pinned, needed)),
        )
        client.log_model_artifacts(logged.model_id, str(folder / "saved"))
    return client.finalize_logged_model(logged.model_id, "READY")


def card_tags(card: Card) -> dict[str, str]:
    """Return what a model was trained on, and each slot's family with its holdout figure beside the baseline's."""
    tags = {"training_end": card.training_end, "data_fingerprint": card.data_fingerprint}
    for slot, filled in card.slots.items():
        tags[f"{slot}.family"] = filled.family
        figure = f"{HOLDOUT}_{filled.objective}"
        if figure in filled.metrics and figure in filled.baseline_metrics:
            own, plain = filled.metrics[figure], filled.baseline_metrics[figure]
            tags[f"{slot}.figures"] = f"{filled.objective} {own:.3g} ({filled.baseline} {plain:.3g})"
    return tags


@cache
def _pinned(package: str) -> str:
    return f"{package}=={installed_version(package).split('+')[0]}"


def _requirements_of(model: Serializable) -> set[str]:
    return set(model.requirements).union(*map(_requirements_of, model.parts.values()))


def schema_of(frame: pd.DataFrame, required: Collection[str]) -> Schema:
    kinds = {"f": "double", "b": "boolean"}
    return Schema([ColSpec(kinds.get(frame[c].dtype.kind, "string"), c, required=c in required) for c in frame])
