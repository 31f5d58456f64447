"""What tuning, evaluation, registration and the gate need to know about a task."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel

from bearingwatch.models.base import Serializable
from bearingwatch.physics.heat import Floats

Train = TypeVar("Train")
Test = TypeVar("Test")

#: The test that the gate uses.
HOLDOUT = "holdout"


@dataclass(frozen=True)
class Split(Generic[Train, Test]):
    """What a model is fitted on, and the named tests that it then sits."""

    train: Train
    tests: Mapping[str, Test]


class Score(NamedTuple):
    """A model's result on one test. `metrics` includes the task's objective, for which less is better."""

    metrics: dict[str, float]
    rows: int
    #: Where the test falls into like cases, such as whole units or turbine-weeks, each one's own figures.
    by_unit: dict[str, dict[str, float]] = {}


class Spread(BaseModel):
    """How a signal was spread in training: the share of rows at or below each of some values."""

    values: list[float]
    shares: list[float]

    @classmethod
    def of(cls, rows: Floats) -> "Spread":
        values = np.unique(np.quantile(rows, [0.001, *np.linspace(0.05, 0.95, 19), 0.999]))
        return cls(values=values.tolist(), shares=(rows[:, None] <= values).mean(axis=0).tolist())

    def distance(self, rows: Floats) -> float:
        """Return Kolmogorov's distance: 0 for rows that are spread alike, 1 for rows that lie wholly apart."""
        return float(np.abs((rows[:, None] <= self.values).mean(axis=0) - self.shares).max())

    def outside(self, rows: Floats) -> float:
        """Return the share of rows beyond the range, by over a twentieth of it."""
        slack = 0.05 * (self.values[-1] - self.values[0])
        return float(np.mean((rows < self.values[0] - slack) | (rows > self.values[-1] + slack)))


def over_units(by_unit: dict[str, dict[str, float]]) -> Score:
    """Return the mean of each figure over the units."""
    return Score(pd.DataFrame(by_unit).mean(axis=1, skipna=False).to_dict(), len(by_unit), by_unit)


def pool(scores: Sequence[Score]) -> Score:
    """Return one test's scores from several folds, as one."""
    return scores[0] if len(scores) == 1 else over_units({k: v for score in scores for k, v in score.by_unit.items()})


def with_intervals(score: Score) -> Score:
    """Add each figure's 95 % bootstrap interval over units, as `<figure>_low` and `<figure>_high`."""
    table = pd.DataFrame(score.by_unit)
    draws = np.random.default_rng(0).integers(score.rows, size=(2000, score.rows))
    bounds = np.quantile(table.to_numpy()[:, draws].mean(axis=2), [0.025, 0.975], axis=1)
    ends = {
        f"{name}_{end}": float(v)
        for end, row in zip(("low", "high"), bounds, strict=True)
        for name, v in zip(table.index, row, strict=True)
    }
    return score._replace(metrics=score.metrics | ends)


def split_units(units: Sequence[str], most: int) -> list[set[str]]:
    """Deal units into at most this many folds."""
    count = min(most, len(units))
    return [set(units[fold::count]) for fold in range(count)]


def digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Identity:
    """Which model a task trains, and from what."""

    site: str
    kind: str
    bearing: str
    #: A champion that was trained under another value of this no longer fits the site.
    site_key: str = ""
    data_fingerprint: str = field(default="", compare=False)
    #: The keys that the same settings gave in earlier formats.
    former_keys: tuple[str, ...] = field(default=(), compare=False)

    @property
    def key(self) -> str:
        return f"{self.kind}.{self.bearing}" if self.bearing else self.kind

    @property
    def name(self) -> str:
        """In the registry."""
        return f"{self.site}.{self.key}"


class Task(ABC, Generic[Train, Test]):
    kind: ClassVar[str]
    objective: ClassVar[str]
    #: Each slot of the registered model, with the family that is its baseline. Its data may rule a slot out.
    baselines: Mapping[str, str]
    bundle: ClassVar[type[Serializable]]
    #: With fewer holdout rows than this, the champion stays.
    fewest_gate_rows: ClassVar[int] = 0
    #: Where units are too few to hold some out for good, recipes are compared on `folds` and then refitted on all.
    gated_on_folds: ClassVar[bool] = False
    #: Whether each of the `folds` is tuned afresh, or takes the settings chosen on all units.
    nested: ClassVar[bool] = True

    identity: Identity
    #: Nothing from this moment on is used to fit, tune or gate.
    training_end: pd.Timestamp | None
    #: The family that stands unless another clearly beats it on the folds.
    favourite: str | None = None
    #: By signal, where its drift is to be watched.
    inputs: Mapping[str, Spread] = {}

    def objective_of(self, slot: str) -> str:
        """Return the name of the figure by which a slot's families are tuned, ranked and gated."""
        return self.objective

    def entrants(self, families: Mapping[str, Any]) -> Mapping[str, Any]:
        """Return those of the configured families that these data allow."""
        return families

    def outdated(self, model: Any) -> str | None:
        """Return why a champion's model must give way to any candidate, if that is so."""
        return None

    @abstractmethod
    def validation(self) -> Sequence[Split[Train, Test]]:
        """Return the splits for tuning and for choosing a family. They lie wholly within the final training data."""

    @abstractmethod
    def final(self) -> Split[Train, Test]:
        """Return the split for the model that is registered.

        Its tests include `HOLDOUT`, unless the `folds` have that.
        """

    def folds(self) -> Sequence["Task[Train, Test]"]:
        """Return the task again, each time without some units, which are its `HOLDOUT`."""
        return []

    def unseen(self) -> Split[Train, Test] | None:
        """Return the split that reports the error on a unit that training did not see, where there are several."""
        return None

    @abstractmethod
    def measure(self, model: Any, test: Test) -> Score: ...

    def residuals(self, model: Any, test: Test) -> pd.DataFrame:
        """Return `unit`, `time`, `power` and `residual_k`, to be plotted, where the task has such."""
        return pd.DataFrame()

    @abstractmethod
    def example(self) -> pd.DataFrame:
        """Return a small input for the registered model."""

    def assemble(self, slots: Mapping[str, Serializable]) -> Any:
        bundle = self.bundle()
        bundle.parts = dict(slots)
        return bundle
