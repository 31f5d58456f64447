"""Everything that one run has to tell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bearingwatch.alerts.replay import Timeline
from bearingwatch.evaluation.outcome import Outcome, Problem, Trained
from bearingwatch.site.events import EventLog
from bearingwatch.site.schema import Site


@dataclass(frozen=True)
class Night:
    site: Site
    run_id: str
    now: pd.Timestamp
    data_end: pd.Timestamp
    #: An experiment's results are kept apart, under this date.
    experiment: pd.Timestamp | None
    actions: pd.DataFrame
    published: pd.DataFrame  # `alerts.csv` before this run
    changes: pd.DataFrame
    timelines: Sequence[Timeline]
    events: EventLog
    outcomes: Sequence[Outcome]
    quality: pd.DataFrame
    validation: Mapping[str, Any]
    problems: Sequence[Problem]

    @property
    def degraded(self) -> bool:
        return any(problem.degrading for problem in self.problems)

    @property
    def models(self) -> list[Trained]:
        return [outcome.serving for outcome in self.outcomes if outcome.serving]

    @property
    def metrics(self) -> dict[str, float]:
        """Tonight's figures, or for a model that was not trained tonight those from when it was."""
        metrics = {f"bearings.{status}": float(n) for status, n in self.actions["status"].value_counts().items()}
        for outcome in self.outcomes:
            figures = dict(outcome.metrics)
            for slot, card in outcome.serving.card.slots.items() if outcome.serving and not figures else ():
                figures |= {f"{slot}.champion.{name}": value for name, value in card.metrics.items()}
                figures |= {f"{slot}.baseline.{name}": value for name, value in card.baseline_metrics.items()}
            metrics |= {f"{outcome.identity.key}.{name}": value for name, value in figures.items()}
        return dict(sorted(metrics.items()))
