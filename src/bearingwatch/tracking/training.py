"""The one path from a task to a champion: tune, evaluate, log, register and gate."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from bearingwatch import __version__
from bearingwatch.errors import TooLittleDataError
from bearingwatch.evaluation.outcome import Outcome, Problem, Trained
from bearingwatch.evaluation.schedule import NOTHING_NEW, LastTraining, Schedule
from bearingwatch.evaluation.selection import Selection, select
from bearingwatch.evaluation.task import HOLDOUT, Identity, Task, digest
from bearingwatch.models.base import class_path
from bearingwatch.redaction import describe
from bearingwatch.tracking import succession
from bearingwatch.tracking.contest import Contest, Family
from bearingwatch.tracking.logbook import Logbook
from bearingwatch.tracking.registry import CHALLENGER, Registry

_log = logging.getLogger(__name__)

_PROMOTED, _WAITING, _REFUSED = "promoted", "awaiting promotion", "refused"


@dataclass(frozen=True)
class Trainer:
    """Without a `registry` nothing is registered, as in an experiment; without a `logbook` nothing is logged."""

    contest: Contest
    margin: float
    logbook: Logbook | None = None
    registry: Registry | None = None
    promote: bool = True
    schedule: Schedule = field(default_factory=Schedule)

    def train(
        self,
        identity: Identity,
        make_task: Callable[[], Task[Any, Any]],
        families: Mapping[str, Family],
        champion: Trained | None,
    ) -> Outcome:
        """Whatever goes wrong, the champion still serves and the outcome says what happened."""
        if (self.registry and self.registry.store.failure) or (champion and self.schedule.paused):
            return Outcome(identity, champion, "not trained")
        try:
            return self._train(make_task(), families, champion)
        except TooLittleDataError as error:
            problem = Problem(f"{identity.name} was not trained: {error}.")
        except Exception as error:
            _log.exception("Training %s failed", identity.name)
            problem = Problem(f"Training {identity.name} failed: {describe(error)}", degrading=True)
        return Outcome(identity, champion, "not trained", problems=(problem,))

    def _train(self, task: Task[Any, Any], families: Mapping[str, Family], champion: Trained | None) -> Outcome:
        name, paths = task.identity.name, {name: class_path(family) for name, family in families.items()}
        recipe = digest([paths, self.contest.budget.model_dump(), self.contest.seed, self.margin, __version__])
        held = succession.held(self.registry, name) if self.registry else None
        may_promote, last = self.promote and not held, self._last_training(name)
        standing_in = Problem(f"{name} has no champion, so its challenger was used.")
        if self.registry and last and last.is_of(task.identity, recipe) and not (champion or may_promote):
            challenger = self.registry.challenger(name)
            if challenger.card.site_key == task.identity.site_key and not self.schedule.forced:
                return Outcome(task.identity, challenger, NOTHING_NEW, problems=(standing_in,))
        why_tune = self.schedule.why_tune(task.identity, recipe, last if champion else None)
        if last and not why_tune and last.is_of(task.identity, recipe) and not (last.waiting and may_promote):
            return Outcome(task.identity, champion, NOTHING_NEW)

        reigning = {card.family: champion.model.parts[s] for s, card in champion.card.slots.items()} if champion else {}
        settings = None if why_tune else {family: model.settings for family, model in reigning.items()}
        if not why_tune:
            families = {baseline: families[baseline] for baseline in task.baselines.values()}
        if task.gated_on_folds or not why_tune:  # on folds, the champion's recipe must sit the same ones
            families = {**families, **{family: type(model) for family, model in reigning.items()}}
        record = partial(self.logbook.record, task) if self.logbook else None
        entries, problems = self.contest.hold(task, families, record, settings)
        selection = select(task, entries, champion, self.margin)
        candidate, decision = selection.candidate, "not registered"
        if self.registry and self.registry.store.failure:
            return Outcome(task.identity, champion, decision)
        if self.registry:
            verdict = _REFUSED if not selection.won else _PROMOTED if may_promote else _WAITING
            tags = _tags(selection, verdict, champion) | {
                "recipe": recipe,
                "complete": str(not any(problem.degrading for problem in problems)).lower(),
                "tuned_at": last.tuned_at.isoformat() if last and not why_tune else self.schedule.now.isoformat(),
                "tuned_because": why_tune or "not tuned: it has the champion's settings",
            }
            candidate = self._register(self.registry, selection, task, tags)
            decision = f"version {candidate.version} {verdict}"
        if held and selection.won:
            remedy = "The gate promotes again once you have used `bearingwatch promote`."
            problems.append(Problem(f"{candidate.label} passed the gate but waits, since {held}. {remedy}"))
        if champion is None and not may_promote:
            problems.append(standing_in)
        serving = candidate if champion is None or (selection.won and may_promote) else champion
        metrics = _metrics(selection, serving is candidate)
        return Outcome(task.identity, serving, f"{decision} ({selection.reason})", metrics, tuple(problems))

    def _last_training(self, name: str) -> LastTraining | None:
        if not self.registry or not (version := self.registry.holder(name, CHALLENGER)) or "recipe" not in version.tags:
            return None
        return LastTraining(**version.tags, waiting=version.tags["gate.decision"] == _WAITING)

    @staticmethod
    def _register(registry: Registry, selection: Selection, task: Task[Any, Any], tags: dict[str, str]) -> Trained:
        """The challenger's alias moves last, so that a run that is killed before then is done again."""
        candidate = registry.register(selection.candidate, task.example(), tags)
        if tags["gate.decision"] == _PROMOTED:
            succession.promote(registry, candidate.name, str(candidate.version), succession.GATE, selection.reason)
        registry.store.client.set_registered_model_alias(candidate.name, CHALLENGER, candidate.version)
        return candidate


def _metrics(selection: Selection, candidate_serves: bool) -> dict[str, float]:
    """With the figures of whichever model fills each slot tonight, as `champion`."""
    metrics = dict(selection.metrics)
    for slot, verdict in selection.verdicts.items():
        role = f"{slot}.{'candidate' if candidate_serves and verdict.won else 'incumbent'}."
        found = {name.removeprefix(role): v for name, v in selection.metrics.items() if name.startswith(role)}
        metrics |= {f"{slot}.champion.{name}": value for name, value in found.items()}
    return metrics


def _tags(selection: Selection, decision: str, champion: Trained | None) -> dict[str, str]:
    """The gate's decision and figures, to be stored on the version."""
    card, figure = selection.candidate.card, f"{HOLDOUT}_{selection.candidate.card.objective}"
    tags = {
        "gate.decision": decision,
        "gate.reason": selection.reason,
        "gate.against_version": (champion and champion.version) or "none",
        "training_end": card.training_end,
        "data_fingerprint": card.data_fingerprint,
    }
    for slot, filled in card.slots.items():
        tags[f"{slot}.family"] = filled.family
        if figure in filled.metrics and figure in filled.baseline_metrics:
            own, plain = filled.metrics[figure], filled.baseline_metrics[figure]
            tags[f"{slot}.figures"] = f"{card.objective} {own:.3g} ({filled.baseline} {plain:.3g})"
        for role in ("candidate", "incumbent", "baseline"):
            if (name := f"{slot}.{role}.{figure}") in selection.metrics:
                tags[name] = f"{selection.metrics[name]:.6g}"
    return tags
