"""The part of the contract that is the same for every task."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bearingwatch.models.base import FitConfig, Model, restore
from bearingwatch.physics.heat import Floats
from bearingwatch.tasks.base import Task
from bearingwatch.training.search import UnsavedError, survives_saving

FIT = FitConfig(seed=0, steps=150)


class ContractError(AssertionError):
    """A family breaks a promise that tuning, the gate or scoring relies on."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise ContractError(otherwise)


def require_same(one: ArrayLike, other: ArrayLike, otherwise: str, tolerance: float = 1e-9) -> None:
    """Require equal shapes and values, with NaN in the same places."""
    alike = np.shape(one) == np.shape(other) and np.allclose(one, other, tolerance, 1e-9, equal_nan=True)
    require(alike, otherwise)


@dataclass(frozen=True)
class Contract:
    """One task's simulated data and checks. Each check takes a fitted model, and raises `ContractError`."""

    task: Callable[[], Task[Any, Any]]
    #: A fitted model's predictions for data that it was not fitted on.
    answers: Callable[[Any], Floats]
    checks: Sequence[Callable[[Any], None]]

    def fit(self, family: type[Model[Any]], settings: Mapping[str, Any]) -> Any:
        model = family(**settings)
        model.fit(self.task().final().train, FIT)
        return model

    def same_seed_gives_same_model(self, model: Model[Any]) -> None:
        again = self.fit(type(model), model.settings)
        remedy = "Draw every random number from `effort.seed`."
        require_same(self.answers(again), self.answers(model), f"two fits predict differently. {remedy}")
        require(again.digest() == model.digest(), f"two fits learn different values. {remedy}")

    def survives_saving(self, model: Model[Any]) -> None:
        remedy = "Define the class at the top level of a module."
        require("<locals>" not in type(model).__qualname__, f"a saved model could not find its class. {remedy}")
        try:
            survives_saving(self.task(), model)
        except UnsavedError as error:
            raise ContractError(str(error)) from error
        remedy = "Keep all that it learns in `learned`, `notes` or `parts`."
        loaded = self.answers(restore(*model.dump()))
        require_same(loaded, self.answers(model), f"it predicts differently once it is loaded. {remedy}")
