"""The record of fitting one family to a task: its tuning trials, its model and its scores."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from bearingwatch.models.base import Checkpoint, Model
from bearingwatch.tasks.base import Score


class Trial(NamedTuple):
    number: int
    settings: dict[str, Any]
    loss: float | None  # None if it was pruned
    scores: dict[str, Score]
    curve: dict[int, float]


@dataclass(frozen=True)
class Entry:
    """One family's model for one task."""

    family: str
    model: Model[Any]
    validation_loss: float  # NaN where settings were given, and nothing was tuned
    scores: Mapping[str, Score]
    curve: Sequence[Checkpoint] = field(default=())
    #: The share of the defaults' validation loss that tuning saved; NaN where only one trial was run, or none.
    tuning_gain: float = math.nan
    #: Those of `Task.residuals` on the holdout.
    residuals: pd.DataFrame = field(default_factory=pd.DataFrame)


def flatten(scores: Mapping[str, Score]) -> dict[str, float]:
    """Return `<test>_<metric>` for every figure that could be measured."""
    named = {f"{test}_{name}": value for test, score in scores.items() for name, value in score.metrics.items()}
    named |= {f"{test}_rows": float(score.rows) for test, score in scores.items() if score.rows}
    return {name: value for name, value in named.items() if math.isfinite(value)}
