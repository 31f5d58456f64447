"""The moment that a run's results are for, and how far its data reach."""

from dataclasses import dataclass

import pandas as pd

from bearingwatch.alerts.stopped_feed import StoppedFeed
from bearingwatch.site.sections import Timestamp
from bearingwatch.tasks.outcome import Problem


@dataclass(frozen=True)
class Reach:
    """How far tonight's data go, beside earlier runs'."""

    ends: dict[str, dict[str, Timestamp]]  # by source and unit; data with ages alone have no end
    problems: list[Problem]
    #: The whole site's data end earlier than they did.
    cut_short: bool
    #: When, by the clock, a run last found that they had reached further.
    advanced_at: Timestamp | None = None
    stopped: StoppedFeed | None = None

    @property
    def end(self) -> pd.Timestamp | None:
        return max((end for units in self.ends.values() for end in units.values()), default=None)


@dataclass(frozen=True)
class Clock:
    #: The moment that the results are for.
    now: Timestamp
    reach: Reach
    #: The moment from which `--as-of` hid the data.
    cutoff: Timestamp | None = None
    #: When the data were read, in seconds by the disk's clock, which a cache's files are dated by too.
    read_s: float = 0.0
