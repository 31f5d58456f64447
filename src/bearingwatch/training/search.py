"""Tune, fit and test the families of any task."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from optuna.storages import BaseStorage, InMemoryStorage

from bearingwatch.errors import InputError, TooLittleDataError, suggest
from bearingwatch.models.base import Checkpoint, FitConfig, Hardware, Model, find_class
from bearingwatch.progress import track
from bearingwatch.redaction import describe
from bearingwatch.site.schema import Site
from bearingwatch.stopping import raise_if_stopped
from bearingwatch.storage.turns import give_way
from bearingwatch.tasks.base import HOLDOUT, Score, Split, Task, pool, with_intervals
from bearingwatch.tasks.fits import Entry, Trial
from bearingwatch.tasks.outcome import Problem
from bearingwatch.tracking.model_files import DamagedModelError
from bearingwatch.tracking.proof import prove_saving
from bearingwatch.training.studies import open_journal
from bearingwatch.training.tuning import Budget, Settings, tune
from bearingwatch.training.tuning import Family as Family
from bearingwatch.workers import each, return_free_memory

#: Names that stand for a role in `metrics.json`.
_RESERVED = ("baseline", "candidate", "incumbent", "champion")
_BRIEFER = 3


def find_families(site: Site, task: type[Task[Any, Any]], built_in: Mapping[str, str]) -> dict[str, Family]:
    """Return the built-in families of a task, with those that the site file adds or sets to null."""
    families = {}
    key = f"training.families.{task.kind}"
    for name, path in {**built_in, **site.training.families.get(task.kind, {})}.items():  # type: ignore[call-overload]
        if name in _RESERVED:
            raise InputError(site.path, f"{key} may not hold a family named '{name}'.", "Give it another name.")
        if path is None and name not in built_in:
            raise InputError(site.path, f"{key} turns off '{name}', which is no family.", suggest(name, built_in))
        if path is None:
            continue
        try:
            family = find_class(path)
            if not issubclass(family, Model) or family.slot not in task.baselines:
                raise ImportError(f"'{path}' is not a {task.kind} family")
        except ImportError as error:
            remedy = "Give the dotted path of an installed class; see docs/how-to/add-a-family.md."
            raise InputError(site.path, f"{key}.{name} cannot be used: {error}.", remedy) from error
        families[name] = family
    for name in set(task.baselines.values()) - families.keys():
        raise InputError(site.path, f"{key} turns off the baseline '{name}'.", "Every task needs its baselines.")
    return families


class UnsavedError(Exception):
    """A family keeps what it learns where nothing saves it."""


def survives_saving(task: Task[Any, Any], model: Model[Any]) -> None:
    """Raises `UnsavedError` unless the model, saved and loaded again, predicts as it does now."""
    try:
        prove_saving(task.assemble(dict.fromkeys(task.baselines, model)), task.example())
    except DamagedModelError as error:
        remedy = "Keep all that it learns in `learned`, `notes` or `parts`; see docs/how-to/add-a-family.md."
        raise UnsavedError(f"it does not survive saving ({error}). {remedy}") from error


def _sit(task: Task[Any, Any], model: Model[Any], tests: Mapping[str, Any]) -> dict[str, Score]:
    """Measure a model on each test. A holdout with too few rows for the gate gives no figures, only its rows."""
    scores = {name: task.measure(model, data) for name, data in tests.items()}
    for name, score in scores.items():
        if name.endswith(HOLDOUT) and score.rows < task.fewest_gate_rows:
            scores[name] = Score(dict.fromkeys(score.metrics, math.nan), score.rows)
    return scores


@dataclass(frozen=True)
class ModelSearch:
    budget: Budget
    seed: int
    #: The site's studies. Without one, they are held in memory for the length of a search.
    journal: Path | None = None
    hardware: Hardware = Hardware()  # noqa: RUF009 (a tuple)
    #: Whether to make the fits that are only for comparison: on a unit left out, and of families that cannot win.
    thorough: bool = True

    def hold(
        self,
        task: Task[Any, Any],
        families: Mapping[str, Family],
        record: Callable[[Entry, list[Trial]], None] | None = None,
        settings: Mapping[str, Settings] | None = None,
        check: Callable[[Task[Any, Any], Model[Any]], None] | None = None,
    ) -> tuple[list[Entry], list[Problem]]:
        """Enter every family. One that breaks or fails `check` is named and the others go on, unless it is a baseline.

        With `settings` nothing is tuned: each family takes its own from there, or else its defaults.
        """
        entries, problems, entrants = [], [], task.entrants(families)
        storage = (settings is None and self._journal) or InMemoryStorage()
        behind = self._far_behind(task, entrants, storage) if settings is None else set()
        spared = set() if self.thorough else behind - set(task.baselines.values())
        for name in track([name for name in entrants if name not in spared], f"Training {task.identity.key}"):
            try:
                given = None if settings is None else settings.get(name, {})
                search = self._brief if name in behind else self
                entry, trials = search._enter(task, name, families[name], given, storage)
                if check:
                    check(task, entry.model)
                if record:
                    record(entry, trials)
                entries.append(entry)
            except (Exception, SystemExit) as error:
                if name in task.baselines.values():
                    raise
                too_little = isinstance(error, TooLittleDataError)
                cause = str(error) if too_little or isinstance(error, UnsavedError) else describe(error)
                message = f"{task.identity.name}: the family {name} could not be trained: {cause}"
                problems.append(Problem(message, degrading=not too_little))
            finally:
                return_free_memory()
                raise_if_stopped()
        return entries, problems

    @cached_property
    def _journal(self) -> BaseStorage | None:
        return open_journal(self.journal) if self.journal else None

    def _far_behind(self, task: Task[Any, Any], families: Mapping[str, Family], storage: BaseStorage) -> set[str]:
        """Try each family's defaults, and return the families that tuning would not bring level with the best."""
        losses: dict[str, float] = {}
        for name in () if task.gated_on_folds else track(families, f"Trying {task.identity.key}"):
            with suppress(Exception, SystemExit):  # it is named when it breaks again
                loss = tune(task, families[name], self._brief.budget, self._effort, storage, name)[0].loss
                if loss is not None and math.isfinite(loss):  # or else it says nothing of the family or its rivals
                    losses[name] = loss
            raise_if_stopped()
        slots = {name: families[name].slot for name in losses}
        best = {slot: min(losses[name] for name in losses if slots[name] == slot) for slot in slots.values()}
        reach = 1 + self.budget.within
        return {name for name in losses if families[name].space and losses[name] > reach * best[slots[name]]}

    @property
    def _brief(self) -> "ModelSearch":
        """For a family that cannot win: one trial, and a final fit that is long enough to compare it by."""
        steps = max(self.budget.trial_steps, self.budget.final_steps // _BRIEFER)
        budget = self.budget.model_copy(update={"trials": 1, "closed_form_trials": 1, "final_steps": steps})
        return replace(self, budget=budget, thorough=False)

    def repeat(self, task: Task[Any, Any], name: str, model: Model[Any]) -> Entry:
        """Fit a model's own recipe again, on tonight's data."""
        return self._enter(task, name, type(model), model.settings, None)[0]

    @property
    def _effort(self) -> FitConfig:
        return FitConfig(self.seed, self.budget.final_steps, hardware=self.hardware)

    def _enter(
        self, task: Task[Any, Any], name: str, family: Family, given: Settings | None, storage: BaseStorage | None
    ) -> tuple[Entry, list[Trial]]:
        trials = tune(task, family, self.budget, self._effort, storage, name) if given is None else []
        best = trials[0] if given is None else Trial(0, given, math.nan, {}, {})
        scores = {f"validation_{test}": score for test, score in best.scores.items()}
        give_way()
        fits = [(task.final(), replace(self._effort, starts=self.budget.starts))]
        affordable = self.thorough and (family.closed_form or self.budget.refit_networks)
        if trials and affordable and (unseen := task.unseen()):
            fits.append((unseen, self._effort))
        fitted = list(each(partial(_fit_and_sit, task, family, best.settings), fits, threads=False))
        scores |= {test: score for one in fitted for test, score in one.scores.items()}
        if folds := task.folds():
            # A nested task tunes within each fold too, so that no choice has seen the test.
            settings = None if trials and task.nested else best.settings
            test = partial(_sit_fold, family, settings, self.budget, self._effort)
            scores[HOLDOUT] = with_intervals(pool(list(each(test, folds, threads=False))))
        loss = math.inf if best.loss is None else best.loss
        final = fitted[0]
        return Entry(name, final.model, loss, scores, final.curve, _gain(trials), final.residuals), trials


class _Fitted(NamedTuple):
    model: Model[Any]
    curve: list[Checkpoint]
    scores: dict[str, Score]
    residuals: pd.DataFrame


def _fit_and_sit(
    task: Task[Any, Any], family: Family, settings: Settings, fit: tuple[Split[Any, Any], FitConfig]
) -> _Fitted:
    """Return a model fitted on a split, its learning curve, its scores on the tests, and its holdout's residuals."""
    split, effort = fit
    curve: list[Checkpoint] = []
    model = family(**settings).fit(split.train, replace(effort, report=curve.append))
    residuals = task.residuals(model, split.tests[HOLDOUT]) if HOLDOUT in split.tests else pd.DataFrame()
    return _Fitted(model, curve, _sit(task, model, split.tests), residuals)


def _gain(trials: Sequence[Trial]) -> float:
    """Return the share of the defaults' validation loss that the best trial saves, or NaN if nothing was compared."""
    best, defaults = (trials[0].loss, min(trials).loss) if len(trials) > 1 else (None, None)
    return 1 - best / defaults if best is not None and defaults and math.isfinite(defaults) else math.nan


def _sit_fold(
    family: Family, settings: Settings | None, budget: Budget, effort: FitConfig, fold: Task[Any, Any]
) -> Score:
    """Fit on a fold and measure on its left-out units. With no `settings`, tune within the fold first."""
    if settings is None:
        settings = tune(fold, family, budget, effort)[0].settings
    split = fold.final()
    return fold.measure(family(**settings).fit(split.train, effort), split.tests[HOLDOUT])
