"""What comes of a night's training, whether or not there was any."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd
from pydantic import BaseModel

from bearingwatch.tasks.base import Identity, Spread

NOTHING_NEW = "nothing new to learn from"


class SlotCard(BaseModel):
    """The family that fills a slot, and its figures beside the baseline's when it was trained."""

    family: str
    metrics: dict[str, float]
    baseline: str
    baseline_metrics: dict[str, float]
    #: The figure that it was chosen by. Where it is not given, it is the card's.
    objective: str = ""


class Card(BaseModel):
    """What is stored with a model about its making."""

    objective: str
    training_end: str  # empty where the data have ages and no times
    site_key: str
    data_fingerprint: str
    slots: dict[str, SlotCard]
    inputs: dict[str, Spread] = {}

    def model_post_init(self, _: object) -> None:
        for slot in self.slots.values():
            slot.objective = slot.objective or self.objective


@dataclass(frozen=True)
class Trained:
    """A model that can score. It has no `version` unless it is registered."""

    name: str
    model: Any
    card: Card
    version: str | None = None

    @property
    def training_end(self) -> pd.Timestamp | None:
        return pd.Timestamp(self.card.training_end) if self.card.training_end else None

    @property
    def label(self) -> str:
        return f"{self.name}/{self.version or 'unregistered'}"


class Problem(NamedTuple):
    """Something that the reader of the results must know. A `degrading` one makes the exit status 3."""

    message: str
    degrading: bool = False


@dataclass(frozen=True)
class Outcome:
    """For one registered model: what scores tonight, and how that was decided."""

    identity: Identity
    serving: Trained | None
    decision: str = ""
    metrics: dict[str, float] = field(default_factory=dict)
    problems: tuple[Problem, ...] = ()
    #: The model that serves is no champion, and this run was asked to promote nothing.
    on_trial: bool = False

    @property
    def figures(self) -> dict[str, float]:
        """Tonight's metrics, or for a model that was not trained tonight those from when it was."""
        figures = dict(self.metrics)
        for slot, card in self.serving.card.slots.items() if self.serving and not figures else ():
            figures |= {f"{slot}.champion.{name}": value for name, value in card.metrics.items()}
            figures |= {f"{slot}.baseline.{name}": value for name, value in card.baseline_metrics.items()}
        return figures
