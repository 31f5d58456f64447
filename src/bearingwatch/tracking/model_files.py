"""A model on disk: a JSON description and safetensors weights, with no pickle."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from safetensors.numpy import load_file, save_file

from bearingwatch.errors import InputError
from bearingwatch.models.base import Serializable, restore
from bearingwatch.redaction import describe

FORMAT = 1
_DESCRIPTION, _WEIGHTS = "model.json", "weights.safetensors"


class DamagedModelError(Exception):
    """A model's files are missing or cannot be read, its family is not installed, or it no longer predicts."""


def write_model(folder: Path, model: Serializable, card: dict[str, Any]) -> None:
    description, arrays = model.dump()
    folder.mkdir(parents=True)
    content = {"format": FORMAT, "card": card, "model": description}
    (folder / _DESCRIPTION).write_text(json.dumps(content, indent=1), encoding="utf-8")
    save_file({name: np.array(array, order="C") for name, array in arrays.items()}, folder / _WEIGHTS)


def read_model(folder: Path) -> tuple[Any, dict[str, Any]]:
    """Return the model and its card."""
    try:
        content = json.loads((folder / _DESCRIPTION).read_text(encoding="utf-8"))
        if content["format"] > FORMAT:
            raise InputError(folder, "holds a model from a later release.", "Upgrade bearingwatch.")
        return restore(content["model"], load_file(folder / _WEIGHTS)), content["card"]
    except InputError:
        raise
    except Exception as error:  # a family from outside may raise anything
        raise DamagedModelError(describe(error)) from error
