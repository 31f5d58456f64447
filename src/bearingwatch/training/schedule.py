"""What a night's training is to do: nothing, a refit with the champion's settings, or full tuning."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

import pandas as pd
from pydantic import BaseModel

from bearingwatch.site.tables import DAY
from bearingwatch.tasks.base import Identity

#: Drift may last for months, and is not to start a tuning every night.
_DRIFT_PATIENCE = 7 * DAY


class LastTraining(BaseModel):
    """As the tags of the version that it registered tell it."""

    data_fingerprint: str
    recipe: str  # a digest of the families, the budget, the seed, the margin and the release
    tuned_at: datetime
    training_end: str = ""
    complete: bool  # no family broke
    waiting: bool  # it passed the gate, which was not allowed to promote

    def is_of(self, identity: Identity, recipe: str) -> bool:
        return self.complete and (self.data_fingerprint, self.recipe) == (identity.data_fingerprint, recipe)


@dataclass(frozen=True)
class Schedule:
    """By default, every training is tuned. `now` is the moment that the results are for."""

    now: pd.Timestamp = field(default_factory=lambda: pd.Timestamp.now("UTC"))
    retune_days: int = 0
    forced: bool = True
    #: By bearing, how its data have left its champion behind.
    drift: Mapping[str, str] = field(default_factory=dict)
    #: Tonight's data are not fit to replace any champion.
    paused: bool = False
    #: The new data that it takes before the temperature and health models are refitted.
    refit_after: pd.Timedelta = 0 * DAY
    #: A champion is only ever refitted, with the family and settings that its first tuning found.
    tunes_once: bool = False

    def rests(self, identity: Identity, recipe: str, last: LastTraining | None) -> bool:
        """Return whether too little is new to refit a champion, and nothing calls for tuning."""
        if not (last and last.training_end) or last.waiting or self.why_tune(identity, recipe, last):
            return False
        return 0 * DAY < self.now - pd.Timestamp(last.training_end) < self.refit_after

    def why_tune(self, identity: Identity, recipe: str, last: LastTraining | None) -> str | None:
        if last is None:
            return "there is no champion to take settings from"
        if self.forced:
            return "it was asked for"
        if last.recipe != recipe:
            return "the families or the budget have changed"
        if not last.complete:
            return "a family broke the last time"
        if last.data_fingerprint == identity.data_fingerprint:
            return None
        age = self.now - last.tuned_at
        if age >= self.retune_days * DAY:
            return f"the last tuning was {age.days} days ago"
        return self.drift.get(identity.bearing) if age >= _DRIFT_PATIENCE else None
