"""The one interface that every model family implements."""

import hashlib
import importlib
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

from numpy.typing import NDArray

from bearingwatch.storage.migrations import MOVED_CLASSES

Data = TypeVar("Data")
Arrays = dict[str, NDArray[Any]]


class Real(NamedTuple):
    """A setting that is tuned over an interval."""

    default: float
    low: float
    high: float
    log: bool = False


class Choice(NamedTuple):
    """A setting that is tuned over a list."""

    default: Any
    options: tuple[Any, ...]


def untuned(default: Any) -> Choice:
    """Return a setting that tuning leaves at its default. A caller or a stored model may still give another value."""
    return Choice(default, (default,))


class Checkpoint(NamedTuple):
    """A point on a learning curve."""

    step: int
    train_loss: float
    validation_loss: float


class Hardware(NamedTuple):
    """Where and how a network is trained, as arguments of Lightning's `Trainer`."""

    accelerator: str = "cpu"
    devices: int | list[int] = 1
    #: Any others, as the site file's `training.trainer` gives them.
    options: dict[str, Any] = {}


@dataclass(frozen=True)
class FitConfig:
    """What one fit may spend. `report` hears of each checkpoint, and may raise to abandon the fit."""

    seed: int = 0
    steps: int = 500
    report: Callable[[Checkpoint], None] = field(default=lambda checkpoint: None)
    #: How many random starts a family that keeps an ensemble should train.
    starts: int = 1
    hardware: Hardware = Hardware()  # noqa: RUF009 (a tuple)


class Serializable:
    """Something that is saved without pickle: all that it knows is in four plain containers."""

    space: ClassVar[Mapping[str, Real | Choice]] = {}
    #: For a registered model, the columns of its input that may not be left out.
    required_inputs: ClassVar[tuple[str, ...]] = ()
    #: The packages that it needs to predict, beyond those that every registered model lists.
    requirements: ClassVar[tuple[str, ...]] = ()
    #: For a registered model, raised by any change in what stored ones predict. Older ones need then only predict.
    revision: ClassVar[int] = 1

    def __init__(self, **settings: Any) -> None:
        if unknown := settings.keys() - self.space.keys():
            raise TypeError(f"{type(self).__name__} has no setting {', '.join(sorted(unknown))}")
        self.settings: dict[str, Any] = {name: spec.default for name, spec in self.space.items()} | settings
        self.learned: Arrays = {}
        self.notes: dict[str, Any] = {}  # whatever JSON can hold
        self.parts: dict[str, Any] = {}  # other `Serializable` objects

    def dump(self) -> tuple[dict[str, Any], Arrays]:
        """Return a JSON-ready description and the arrays, with those of the parts."""
        arrays, parts = dict(self.learned), {}
        for name, part in self.parts.items():
            parts[name], inner = part.dump()
            arrays |= {f"{name}/{key}": value for key, value in inner.items()}
        description = {"class": class_path(type(self)), "settings": self.settings, "notes": self.notes}
        return description | {"parts": parts}, arrays

    def digest(self) -> str:
        """Return a digest that is the same for two objects that have learned the same."""
        description, arrays = self.dump()
        digest = hashlib.sha256(json.dumps(description, sort_keys=True).encode())
        for name in sorted(arrays):
            digest.update(arrays[name].tobytes())
        return digest.hexdigest()[:16]


class Model(Serializable, ABC, Generic[Data]):
    """A family of models. `slot` names the output of the registered model that it competes for."""

    slot: ClassVar[str]
    #: Whether it fits without training a network, so quickly that tuning gives it `closed_form_trials`.
    closed_form: ClassVar[bool] = False

    @abstractmethod
    def fit(self, data: Data, effort: FitConfig) -> Self: ...

    def coefficients(self) -> dict[str, float]:
        """Return the learned values that an engineer can read."""
        return {}


def restore(description: Mapping[str, Any], arrays: Arrays) -> Any:
    """Rebuild what `Serializable.dump` gave."""
    stored = find_class(description["class"])(**description["settings"])
    stored.notes = description["notes"]
    stored.learned = {key: value for key, value in arrays.items() if "/" not in key}
    for name, part in description["parts"].items():
        inner = {key.removeprefix(f"{name}/"): value for key, value in arrays.items() if key.startswith(f"{name}/")}
        stored.parts[name] = restore(part, inner)
    return stored


def class_path(cls: type) -> str:
    return f"{cls.__module__}.{cls.__qualname__}"


def find_class(path: str) -> type[Serializable]:
    """Import a class by its dotted path. Raises `ImportError` unless it is one of ours in kind."""
    module, _, name = MOVED_CLASSES.get(path, path).rpartition(".")
    try:
        found = getattr(importlib.import_module(module), name, None) if module else None
    except ImportError:
        raise
    except (Exception, SystemExit) as error:
        raise ImportError(f"importing {module} raised {type(error).__name__}: {error}") from error
    if not (isinstance(found, type) and issubclass(found, Serializable)):
        raise ImportError(f"'{path}' is not a model class")
    return found
