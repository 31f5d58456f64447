"""Everything that one run has to tell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from bearingwatch.alerts.episodes import episodes, tally
from bearingwatch.alerts.scoring import Scored
from bearingwatch.explain.fatigue import FatigueStatus
from bearingwatch.outlook.budget import Outlook
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.schema import Site
from bearingwatch.site.sections import Timestamp
from bearingwatch.site.tables import HOUR
from bearingwatch.tasks.outcome import Outcome, Problem, Trained


@dataclass(frozen=True)
class Publication:
    """What a run adds to the alert history, and what it has to say beside the statuses."""

    experiment: Timestamp | None
    published: list[dict[str, str]]  # the rows of `alerts.csv` before this run
    changes: list[dict[str, str]]
    problems: list[Problem]
    monitoring: dict[str, float]


@dataclass(frozen=True)
class RunResult:
    site: Site
    run_id: str
    now: pd.Timestamp
    data_end: pd.Timestamp | None
    #: An experiment's results are kept apart, under this date.
    experiment: pd.Timestamp | None
    actions: pd.DataFrame
    published: pd.DataFrame  # `alerts.csv` before this run
    changes: pd.DataFrame
    scored: Scored
    fleet: Fleet
    events: EventLog
    outcomes: Sequence[Outcome]
    health: pd.DataFrame
    quality: pd.DataFrame
    outlook: Outlook
    validation: Mapping[str, Any]
    data_docs: str
    problems: Sequence[Problem]
    #: What the fatigue figures rest on that the site has not supplied.
    assumptions: Sequence[str]
    #: Drift and live error.
    monitoring: Mapping[str, float]
    #: The units that were once listed and are no longer, each with the end of its data.
    retired: Mapping[str, pd.Timestamp]

    @property
    def degraded(self) -> bool:
        return any(problem.degrading for problem in self.problems)

    @property
    def data_age(self) -> str:
        """Return how old the newest data are by the clock, in words; or an empty string if they have no dates."""
        if self.data_end is None:
            return ""
        hours = max(0, (pd.Timestamp.now("UTC") - self.data_end) // HOUR)
        return f"{hours} h" if hours < 48 else f"{hours // 24} days"

    @cached_property
    def episodes(self) -> pd.DataFrame:
        """The rows of `track_record.csv`."""
        history = pd.concat([self.published, self.changes]).to_dict("records")
        return episodes(history, self.events, self.now, self.site.timezone, self.retired)

    @property
    def wears(self) -> list[FatigueStatus]:
        return [bearing_status.wear for bearing_status in self.scored.bearing_statuses if bearing_status.wear]

    @property
    def skipped(self) -> dict[str, str]:
        return self.site.skipped_tasks([timeline.bearing for timeline in self.scored.timelines])

    def outcome(self, key: str) -> Outcome | None:
        return next((outcome for outcome in self.outcomes if outcome.identity.key == key), None)

    @property
    def models(self) -> list[Trained]:
        return [outcome.serving for outcome in self.outcomes if outcome.serving]

    @property
    def metrics(self) -> dict[str, float]:
        """Tonight's figures, or for a model that was not trained tonight those from when it was."""
        metrics = {f"bearings.{status}": float(n) for status, n in self.actions["status"].value_counts().items()}
        metrics |= {f"alerts.{name}": count for name, count in tally(self.episodes).items()}
        for outcome in self.outcomes:
            metrics |= {f"{outcome.identity.key}.{name}": value for name, value in outcome.figures.items()}
        return dict(sorted({**metrics, **self.monitoring}.items()))
