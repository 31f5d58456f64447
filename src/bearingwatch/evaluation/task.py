"""What tuning, evaluation, registration and the gate need to know about a task."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import pandas as pd

from bearingwatch.models.base import Stored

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


@dataclass(frozen=True)
class Identity:
    """Which model a task trains, and from what."""

    site: str
    kind: str
    bearing: str
    #: A champion that was trained under another value of this no longer fits the site.
    site_key: str = ""
    data_fingerprint: str = field(default="", compare=False)

    @property
    def key(self) -> str:
        return f"{self.kind}.{self.bearing}"

    @property
    def name(self) -> str:
        """In the registry."""
        return f"{self.site}.{self.key}"


class Task(ABC, Generic[Train, Test]):
    kind: ClassVar[str]
    objective: ClassVar[str]
    #: Each slot of the registered model, with the family that is its baseline.
    baselines: ClassVar[Mapping[str, str]]
    bundle: ClassVar[type[Stored]]
    #: With fewer holdout rows than this, the champion stays.
    fewest_gate_rows: ClassVar[int]

    identity: Identity
    #: Nothing from this moment on is used to fit, tune or gate.
    training_end: pd.Timestamp

    @abstractmethod
    def validation(self) -> Split[Train, Test]:
        """For tuning and for choosing a family. It lies wholly within the final training data."""

    @abstractmethod
    def final(self) -> Split[Train, Test]:
        """For the model that is registered. Its tests include `HOLDOUT`."""

    @abstractmethod
    def unseen(self) -> Split[Train, Test] | None:
        """For reporting the error on a unit that training did not see, where there are several."""

    @abstractmethod
    def measure(self, model: Any, test: Test) -> Score: ...

    @abstractmethod
    def residuals(self, model: Any, test: Test) -> pd.DataFrame:
        """`unit`, `time`, `power` and `residual_k`, to be plotted."""

    @abstractmethod
    def example(self) -> pd.DataFrame:
        """A small input for the registered model."""

    def assemble(self, slots: Mapping[str, Stored]) -> Any:
        bundle = self.bundle()
        bundle.parts = dict(slots)
        return bundle
