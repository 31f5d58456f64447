"""The one path from a task to a champion: tune, evaluate, log, register and gate."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from bearingwatch.errors import TooLittleDataError
from bearingwatch.evaluation.outcome import Outcome, Problem, Trained
from bearingwatch.evaluation.selection import Selection, select
from bearingwatch.evaluation.task import HOLDOUT, Identity, Task
from bearingwatch.tracking.contest import Contest, Family
from bearingwatch.tracking.logbook import Logbook
from bearingwatch.tracking.registry import CHALLENGER, CHAMPION, Registry

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Trainer:
    """Without a `registry` nothing is registered, as in an experiment; without a `logbook` nothing is logged."""

    contest: Contest
    margin: float
    logbook: Logbook | None = None
    registry: Registry | None = None
    promote: bool = True

    def train(
        self,
        identity: Identity,
        make_task: Callable[[], Task[Any, Any]],
        families: Mapping[str, Family],
        champion: Trained | None,
    ) -> Outcome:
        """Whatever goes wrong, the champion still serves and the outcome says what happened."""
        try:
            return self._train(make_task(), families, champion)
        except TooLittleDataError as error:
            problem = Problem(f"{identity.name} was not trained: {error}.")
        except Exception as error:
            _log.exception("Training %s failed", identity.name)
            problem = Problem(f"Training {identity.name} failed: {type(error).__name__}: {error}", degrading=True)
        return Outcome(identity, champion, "not trained", problems=(problem,))

    def _train(self, task: Task[Any, Any], families: Mapping[str, Family], champion: Trained | None) -> Outcome:
        if champion and task.gated_on_folds:  # its recipe must sit the same folds
            slots = champion.card.slots.items()
            families = {**families, **{card.family: type(champion.model.parts[slot]) for slot, card in slots}}
        entries, problems = self.contest.hold(
            task, families, partial(self.logbook.record, task) if self.logbook else None
        )
        selection = select(task, entries, champion, self.margin)
        candidate, decision = selection.candidate, "refused"
        if selection.won:
            decision = "promoted" if self.promote else "awaiting promotion"
        if self.registry:
            candidate = self.registry.register(candidate, task.example(), _tags(selection, decision, champion))
            self.registry.point(CHALLENGER, candidate)
            if decision == "promoted":
                self.registry.point(CHAMPION, candidate)
            decision = f"version {candidate.version} {decision}"
        else:
            decision = "not registered"
        if champion is None and not self.promote:
            problems.append(Problem(f"{candidate.name} has no champion, so its challenger was used."))

        serving = candidate if champion is None or (selection.won and self.promote) else champion
        metrics = dict(selection.metrics)
        for slot, verdict in selection.verdicts.items():
            role = f"{slot}.{'candidate' if serving is candidate and verdict.won else 'incumbent'}."
            found = {name.removeprefix(role): v for name, v in selection.metrics.items() if name.startswith(role)}
            metrics |= {f"{slot}.champion.{name}": value for name, value in found.items()}
        return Outcome(task.identity, serving, f"{decision} ({selection.reason})", metrics, tuple(problems))


def _tags(selection: Selection, decision: str, champion: Trained | None) -> dict[str, str]:
    """The gate's decision and figures, to be stored on the version."""
    card = selection.candidate.card
    tags = {
        "gate.decision": decision,
        "gate.reason": selection.reason,
        "gate.against_version": (champion and champion.version) or "none",
        "training_end": card.training_end,
        "data_fingerprint": card.data_fingerprint,
    }
    for slot, filled in card.slots.items():
        tags[f"{slot}.family"] = filled.family
        for role in ("candidate", "incumbent", "baseline"):
            if (name := f"{slot}.{role}.{HOLDOUT}_{card.objective}") in selection.metrics:
                tags[name] = f"{selection.metrics[name]:.6g}"
    return tags
