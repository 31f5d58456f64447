"""The one path from a task to a champion: tune, evaluate, log, register and gate."""

import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from bearingwatch import __version__
from bearingwatch.errors import TooLittleDataError
from bearingwatch.models.base import class_path
from bearingwatch.redaction import describe
from bearingwatch.stopping import raise_if_stopped
from bearingwatch.tasks.base import HOLDOUT, Identity, Task, digest
from bearingwatch.tasks.outcome import NOTHING_NEW, Outcome, Problem, Trained
from bearingwatch.tracking import promotion
from bearingwatch.tracking.model_files import DamagedModelError
from bearingwatch.tracking.packaging import Origin
from bearingwatch.tracking.registry import CHALLENGER, CHAMPION, Registry
from bearingwatch.tracking.run_logger import RunLogger
from bearingwatch.training.descriptions import describe_family, describe_version
from bearingwatch.training.schedule import LastTraining, Schedule
from bearingwatch.training.search import Family, ModelSearch, survives_saving
from bearingwatch.training.selection import Selection, select, with_family

_log = logging.getLogger(__name__)

_PROMOTED, _WAITING, _REFUSED = "promoted", "awaiting promotion", "refused"

#: Says in words what promoting a candidate would change for users.
Effect = Callable[[Trained], str]


@dataclass(frozen=True)
class Trainer:
    """Without a `registry` nothing is registered, as in an experiment; without a `run_logger`, nor logged."""

    search: ModelSearch
    margin: float
    run_logger: RunLogger | None = None
    registry: Registry | None = None
    promote: bool = True
    schedule: Schedule = field(default_factory=Schedule)

    def train(
        self,
        identity: Identity,
        make_task: Callable[[], Task[Any, Any]],
        families: Mapping[str, Family],
        champion: Trained | None,
        effect: Effect | None = None,
    ) -> Outcome:
        """Train one model. Whatever goes wrong, the champion still serves and the outcome says what happened."""
        if (self.registry and self.registry.store.failure) or (champion and self.schedule.paused):
            return Outcome(identity, champion, "not trained")
        try:
            if self.rests(identity, families, champion):
                return Outcome(identity, champion, f"refitted every {self.schedule.refit_after.days} days")
            return self._train(make_task(), families, champion, effect)
        except TooLittleDataError as error:
            problem = Problem(f"{identity.name} was not trained: {error}.")
        except (Exception, SystemExit) as error:
            raise_if_stopped()
            _log.exception("Training %s failed", identity.name)
            problem = Problem(f"Training {identity.name} failed: {describe(error)}", degrading=True)
        return Outcome(identity, champion, "not trained", problems=(problem,))

    def rests(self, identity: Identity, families: Mapping[str, Family], champion: Trained | None) -> bool:
        """Return whether a model of one bearing position can do without tonight's training."""
        if not (champion and identity.bearing and self.schedule.refit_after and self.registry):
            return False
        with self.registry.store.tolerated():
            return self.schedule.rests(identity, self._recipe(families), self._last_training(identity.name, champion))
        return False

    def _recipe(self, families: Mapping[str, Family]) -> str:
        paths = {name: class_path(family) for name, family in families.items()}
        search = [self.search.budget.model_dump(), self.search.seed, self.search.hardware.options]
        return digest([paths, *search, self.margin, __version__])

    def _train(
        self, task: Task[Any, Any], families: Mapping[str, Family], champion: Trained | None, effect: Effect | None
    ) -> Outcome:
        name, recipe = task.identity.name, self._recipe(families)
        held = promotion.held(self.registry, name) if self.registry else None
        may_promote, last = self.promote and not held, self._last_training(name, champion)
        standing_in = Problem(f"{name} has no champion, so its challenger was used.")
        if self.registry and last and last.is_of(task.identity, recipe) and not (champion or may_promote):
            with suppress(DamagedModelError):  # it is trained again
                challenger = self.registry.challenger(name)
                if challenger.card.site_key == task.identity.site_key and not self.schedule.forced:
                    return Outcome(task.identity, challenger, NOTHING_NEW, problems=(standing_in,))
        why_tune = self.schedule.why_tune(task.identity, recipe, last if champion else None)
        why_tune = None if champion and self.schedule.tunes_once else why_tune
        if last and last.waiting and may_promote:
            why_tune = why_tune or "the last candidate passed the gate and was not promoted"
        if last and not why_tune and last.is_of(task.identity, recipe):
            return Outcome(task.identity, champion, NOTHING_NEW)

        selection, missing = self._select(task, families, champion, bool(why_tune))
        candidate, decision, problems = selection.candidate, "not registered", list(selection.problems)
        if self.registry and self.registry.store.failure:
            return Outcome(task.identity, champion, decision, problems=selection.problems)
        complete, caveat = not any(problem.degrading for problem in problems), ""
        if not (champion or complete) and (rivals := missing & self._favourites(task)):
            may_promote, caveat = False, f"; it is not promoted while {', '.join(sorted(rivals))} is broken"
        reason = selection.reason + caveat
        if self.registry and self.run_logger:
            verdict = _REFUSED if not selection.won else _PROMOTED if may_promote else _WAITING
            tags = _tags(selection, champion) | {
                "gate.decision": verdict,
                "gate.reason": reason,
                "recipe": recipe,
                "complete": str(complete).lower(),
                "tuned_at": last.tuned_at.isoformat() if last and not why_tune else self.schedule.now.isoformat(),
                "tuned_because": why_tune or "not tuned: it has the champion's settings",
            }
            tags |= {"gate.effect": _effect_of(candidate, effect)} if effect else {}
            origin = Origin(self.run_logger.experiment, self.run_logger.run_id, name)
            description = describe_version(task, selection, verdict + caveat, tags.get("gate.effect"))
            candidate = self.registry.register(origin, candidate, task.example(), tags, description)
            _move_aliases(self.registry, candidate, tags)
            decision = f"version {candidate.version} {verdict}"
        if held and selection.won:
            remedy = "The gate promotes again once you have used `bearingwatch promote`."
            problems.append(Problem(f"{candidate.label} passed the gate but waits, since {held}. {remedy}"))
        if champion is None and not may_promote:
            problems.append(standing_in)
        serving = candidate if champion is None or (selection.won and may_promote) else champion
        problems += self._log_families(task, selection, serving, decision)
        metrics = _metrics(selection, serving is candidate)
        return Outcome(task.identity, serving, f"{decision} ({reason})", metrics, tuple(problems))

    def _select(
        self, task: Task[Any, Any], families: Mapping[str, Family], champion: Trained | None, tuning: bool
    ) -> tuple[Selection, set[str]]:
        """Return tonight's candidate, and the families that gave no model.

        A name stands for the class that is configured.
        """
        reigning = {card.family: champion.model.parts[s] for s, card in champion.card.slots.items()} if champion else {}
        classes = {name: type(model) for name, model in reigning.items()} | dict(families)
        settings = {name: model.settings for name, model in reigning.items() if type(model) is classes[name]}
        names = [*(families if tuning else task.baselines.values())]
        if task.gated_on_folds or not tuning:  # on folds, the champion's recipe must sit the same ones
            names += reigning
        record = partial(self.run_logger.record, task) if self.run_logger else None
        entered = {name: classes[name] for name in names}
        check = survives_saving if self.search.thorough else None
        entries, problems = self.search.hold(task, entered, record, None if tuning else settings, check)
        former = None
        for name in reigning.keys() - settings.keys() if task.gated_on_folds else ():
            with suppress(Exception):  # that it breaks may be why its class was replaced
                former = self.search.repeat(task, name, reigning[name])
        selection = select(task, entries, champion, self.margin, former)
        missing = task.entrants(entered).keys() - {entry.family for entry in entries}
        return replace(selection, problems=(*problems, *selection.problems)), missing

    def _log_families(
        self, task: Task[Any, Any], selection: Selection, serving: Trained, decision: str
    ) -> list[Problem]:
        """Give each family's run its standing and a model to register. The gate's decision holds whatever happens."""
        if self.run_logger is None:
            return []
        problems, example = [], task.example()
        self.run_logger.log_dataset(task, [entry.family for entry in selection.entries], example)
        for entry in selection.entries:
            raise_if_stopped()
            description = describe_family(task, selection, entry, decision)
            self.run_logger.mark(task.identity, entry.family, selection.is_winner(entry), description)
            try:
                model = with_family(task, selection, entry, serving)
                self.run_logger.offer(task.identity, entry.family, model, example)
            except Exception as error:  # the champion's part in the other slot may be broken
                problems.append(Problem(f"{task.identity.name}: {entry.family}'s run has no model: {describe(error)}"))
        return problems

    def _favourites(self, task: Task[Any, Any]) -> set[str]:
        """Return the families whose crash must not hand their place to another, where no champion can be used."""
        if self.registry and (version := self.registry.holder(task.identity.name, CHAMPION)):
            tags = self.registry.tags(version)
            return set(filter(None, (tags.get(f"{slot}.family") for slot in task.baselines)))
        return {task.favourite} if task.favourite else set()

    def _last_training(self, name: str, champion: Trained | None) -> LastTraining | None:
        if not self.registry or not (version := self.registry.holder(name, CHALLENGER)) or "recipe" not in version.tags:
            return None
        promoted = champion is not None and champion.version == str(version.version)
        return LastTraining(**version.tags, waiting=version.tags.get("gate.decision") == _WAITING and not promoted)


def _effect_of(candidate: Trained, effect: Effect) -> str:
    try:
        return effect(candidate)
    except Exception as error:  # a champion that is broken must not keep its successor from the registry
        return f"It could not be worked out: {describe(error)}"


def _move_aliases(registry: Registry, candidate: Trained, tags: Mapping[str, str]) -> None:
    """Promote the candidate if it has won.

    The challenger's alias moves last, so that a run that is killed before then is done again.
    """
    client, name, version = registry.store.client, candidate.name, str(candidate.version)
    try:
        registry.prove(name, version)
    except DamagedModelError as error:
        client.set_model_version_tag(name, version, "gate.decision", _REFUSED)
        client.set_model_version_tag(name, version, "gate.reason", f"it cannot be loaded again ({error})")
        client.update_model_version(name, version, f"**The gate's decision: {_REFUSED}.** It cannot be loaded again.")
        raise
    if tags["gate.decision"] == _PROMOTED:
        promotion.promote(registry, name, version, promotion.GATE, tags["gate.reason"])
    client.set_registered_model_alias(name, CHALLENGER, version)


def _metrics(selection: Selection, candidate_serves: bool) -> dict[str, float]:
    """Return the selection's metrics, with those of whichever model fills each slot tonight as `champion`."""
    metrics = dict(selection.metrics)
    for slot, verdict in selection.verdicts.items():
        role = f"{slot}.{'candidate' if candidate_serves and verdict.won else 'incumbent'}."
        found = {name.removeprefix(role): v for name, v in selection.metrics.items() if name.startswith(role)}
        metrics |= {f"{slot}.champion.{name}": value for name, value in found.items()}
    return metrics


def _tags(selection: Selection, champion: Trained | None) -> dict[str, str]:
    """Return the gate's figures, to be stored on the version."""
    tags = {"gate.against_version": (champion and champion.version) or "none"}
    for slot, card in selection.candidate.card.slots.items():
        for role in ("candidate", "incumbent", "baseline"):
            if (name := f"{slot}.{role}.{HOLDOUT}_{card.objective}") in selection.metrics:
                tags[name] = f"{selection.metrics[name]:.6g}"
    return tags
