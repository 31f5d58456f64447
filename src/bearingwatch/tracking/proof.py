"""Prove that a saved model loads and repeats its predictions. As a script, it does so for the folder that is named."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from bearingwatch.models.base import Serializable
from bearingwatch.redaction import describe
from bearingwatch.tracking.model_files import DamagedModelError, read_model, write_model

#: The folder of an input and the predictions that the model made for it before it was saved.
REFERENCE = "reference"

_INPUT, _PREDICTIONS = "input.parquet", "predictions.parquet"
#: Another processor or release of a library may round differently.
_TOLERANCE = 1e-3


def write_reference(folder: Path, model: Serializable, example: pd.DataFrame, predictions: pd.DataFrame) -> None:
    (folder / REFERENCE).mkdir()
    example.to_parquet(folder / REFERENCE / _INPUT)
    predictions.to_parquet(folder / REFERENCE / _PREDICTIONS)
    _revision_mark(folder, model).touch()


def _revision_mark(folder: Path, model: Serializable) -> Path:
    return folder / REFERENCE / f"revision-{model.revision}"


def read_proven(folder: Path) -> tuple[Any, dict[str, Any]]:
    """Return the model and its card. If the folder holds a reference, the model must repeat it."""
    model, card = read_model(folder)
    if not (folder / REFERENCE).exists():
        return model, card
    try:
        before = pd.read_parquet(folder / REFERENCE / _PREDICTIONS).select_dtypes("number")
        after = model.predict(pd.read_parquet(folder / REFERENCE / _INPUT))
        changed = [name for name in before if not _agree(before[name], after[name])]
    except (Exception, SystemExit) as error:
        raise DamagedModelError(f"it cannot predict: {describe(error)}") from error
    if changed and _revision_mark(folder, model).exists():
        raise DamagedModelError(f"it does not repeat the {', '.join(changed)} that it predicted before it was saved")
    return model, card


def _agree(before: pd.Series, after: pd.Series) -> bool:
    return np.allclose(after.to_numpy(float), before.to_numpy(float), _TOLERANCE, 1e-9, equal_nan=True)


def prove_saving(model: Any, example: pd.DataFrame) -> None:
    """Save a registered model's content and load it again. Raises `DamagedModelError` if anything is lost."""
    predictions = model.predict(example)
    with TemporaryDirectory() as scratch:
        try:
            write_model(folder := Path(scratch, "model"), model, {})
        except OSError:
            raise
        except Exception as error:
            raise DamagedModelError(describe(error)) from error
        write_reference(folder, model, example, predictions)
        read_proven(folder)
        if _is_from_outside(model):
            _prove_in_a_new_process(folder)


def _is_from_outside(model: Serializable) -> bool:
    return not type(model).__module__.startswith("bearingwatch.") or any(map(_is_from_outside, model.parts.values()))


def _prove_in_a_new_process(folder: Path) -> None:
    """Load it in a new process, where alone what a family keeps in its class or its module is missed."""
    command = [sys.executable, "-m", "bearingwatch.tracking.proof", str(folder)]
    # MLflow puts the code of each model that it loads at the head of the path, and that is only part of this package.
    settings = os.environ | {"PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[2]), *sys.path])}
    done = subprocess.run(command, env=settings, capture_output=True, text=True, errors="replace")
    if done.returncode:
        last_words = done.stderr.strip().rpartition("\n")[2] or f"it ended with status {done.returncode}"
        raise DamagedModelError(f"in a new process, {last_words}")


if __name__ == "__main__":
    try:
        read_proven(Path(sys.argv[1]))
    except DamagedModelError as damage:
        if not isinstance(damage.__cause__, ImportError):  # a class from a notebook or a script lives only there
            sys.exit(str(damage))
