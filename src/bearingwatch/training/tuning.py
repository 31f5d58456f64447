"""Tune one family on a task's validation split, resuming where an earlier run stopped."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import optuna
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock, JournalStorage
from optuna.trial import FrozenTrial, TrialState
from pydantic import Field

from bearingwatch import __version__
from bearingwatch.models.base import Checkpoint, Choice, FitConfig, Model, Real, class_path
from bearingwatch.site.sections import Section
from bearingwatch.storage.files import shorten
from bearingwatch.tasks.base import Score, Task, digest, pool
from bearingwatch.tasks.fits import Trial
from bearingwatch.workers import each

optuna.logging.set_verbosity(optuna.logging.ERROR)

_UNMEASURED = 1e30  # the loss of a trial that no test could measure; Optuna takes NaN for a crash


class Budget(Section):
    """What training may spend on each family."""

    trials: int = Field(ge=1)
    trial_steps: int = Field(ge=50)
    final_steps: int = Field(ge=50)
    rows: int = Field(ge=1000)
    starts: int = Field(1, ge=1)
    together: int = Field(2, ge=1)
    #: Only the families whose first trial is within this share of their slot's best are tuned.
    within: float = Field(0.1, ge=0)


def tune(
    task: Task[Any, Any], family: type[Model[Any]], budget: Budget, effort: FitConfig, folder: Path | None
) -> list[Trial]:
    """The trials, best first. The first to be tried has the family's defaults. Without a folder nothing is kept.

    Trials go in batches, and each knows only of earlier batches. So they come out the same in turn or side by side,
    and unbroken or resumed.
    """
    if not task.validation() or (task.gated_on_folds and not family.space):  # nothing to tune; the folds will judge it
        return [Trial(0, {}, math.inf, {}, {})]
    recipe = [task.identity.data_fingerprint, task.identity.site_key, repr(family.space), __version__, effort.seed]
    name = digest([*recipe, budget.trial_steps, budget.rows, budget.together])
    storage = _journal(folder / shorten(f"{task.identity.key}.{class_path(family)}"), name) if folder else None
    study = optuna.create_study(study_name=name, storage=storage, load_if_exists=True)
    effort, wanted = replace(effort, steps=budget.trial_steps, starts=1), budget.trials if family.space else 1
    while (done := len(study.trials)) < wanted:
        first = done - done % budget.together
        attempt = partial(_attempt, task, family, effort, study.trials[:first])
        for trial in each(attempt, range(done, min(first + budget.together, wanted)), threads=False):
            study.add_trial(trial)
    trials = [_summarise(number, trial) for number, trial in enumerate(study.trials[:wanted])]
    return sorted(trials, key=lambda trial: math.inf if trial.loss is None else trial.loss)


def _attempt(
    task: Task[Any, Any], family: type[Model[Any]], effort: FitConfig, earlier: list[FrozenTrial], number: int
) -> FrozenTrial:
    """One trial, in a study of its own that holds the earlier ones. It needs nothing else, so it can run anywhere."""
    splits = task.validation()

    def objective(trial: optuna.Trial) -> float:
        def report(checkpoint: Checkpoint) -> None:
            trial.report(checkpoint.validation_loss, checkpoint.step)
            if trial.should_prune() or not math.isfinite(checkpoint.validation_loss):
                raise optuna.TrialPruned

        settings, results = _suggest(trial, family.space), defaultdict(list)
        for split in splits:  # only a single fit has one learning curve to be pruned on
            model = family(**settings).fit(split.train, replace(effort, report=report) if len(splits) == 1 else effort)
            for name, test in split.tests.items():
                results[name].append(task.measure(model, test))
        scores = {name: pool(found) for name, found in results.items()}
        trial.set_user_attr("scores", {name: list(score[:2]) for name, score in scores.items()})
        losses = [score.metrics[task.objective] for score in scores.values() if score.rows]
        return fmean(losses) if losses and all(map(math.isfinite, losses)) else _UNMEASURED

    study = optuna.create_study(
        sampler=optuna.samplers.TPESampler(seed=effort.seed + number, n_startup_trials=4),
        pruner=optuna.pruners.MedianPruner(n_startup_trials=2, n_warmup_steps=effort.steps // 2),
    )
    study.add_trials(earlier)
    if number == 0:
        study.enqueue_trial({setting: spec.default for setting, spec in family.space.items()})
    study.optimize(objective, n_trials=1)
    return study.trials[-1]


def _suggest(trial: optuna.Trial, space: Mapping[str, Real | Choice]) -> dict[str, Any]:
    return {
        name: trial.suggest_categorical(name, spec.options)
        if isinstance(spec, Choice)
        else trial.suggest_float(name, spec.low, spec.high, log=spec.log)
        for name, spec in space.items()
    }


def _summarise(number: int, trial: FrozenTrial) -> Trial:
    loss = trial.value if trial.state == TrialState.COMPLETE else None
    scores = {name: Score(*score) for name, score in trial.user_attrs.get("scores", {}).items()}
    return Trial(number, trial.params, math.inf if loss == _UNMEASURED else loss, scores, trial.intermediate_values)


def _journal(folder: Path, study: str) -> JournalStorage:
    """The study's journal, mended if a kill cut it short. Journals of other data or settings are of no more use."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{study}.log"
    for other in set(folder.iterdir()) - {path}:
        other.unlink()
    if path.exists():
        content = path.read_bytes()
        path.write_bytes(content[: content.rfind(b"\n") + 1])
    return JournalStorage(JournalFileBackend(str(path), JournalFileOpenLock(str(path))))
