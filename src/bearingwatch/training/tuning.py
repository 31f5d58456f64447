"""Tune one family on a task's validation splits, by asking an Optuna study for trials and telling it their losses."""

import math
import random
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from statistics import fmean
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.storages import BaseStorage, InMemoryStorage
from optuna.trial import FrozenTrial, TrialState
from pydantic import Field

from bearingwatch import __version__
from bearingwatch.models.base import Checkpoint, Choice, FitConfig, Model, Real, class_path
from bearingwatch.site.sections import Section
from bearingwatch.storage.turns import give_way
from bearingwatch.tasks.base import Score, Task, digest, pool
from bearingwatch.tasks.fits import Trial
from bearingwatch.training.studies import Subject, last_best, open_study
from bearingwatch.workers import each

Family = type[Model[Any]]
Settings = dict[str, Any]
Space = Mapping[str, Real | Choice]

#: The sampler learns from the losses once it has this many.
_RANDOM_TRIALS = 4


class Budget(Section):
    """What training may spend on each family."""

    trials: int = Field(ge=1)
    #: The trials of a family that fits in closed form, if they differ.
    closed_form_trials: int | None = Field(None, ge=1)
    trial_steps: int = Field(ge=50)
    final_steps: int = Field(ge=50)
    rows: int = Field(ge=1000)
    starts: int = Field(1, ge=1)
    together: int = Field(2, ge=1)
    #: Only the families whose first trial is within this share of their slot's best are tuned.
    within: float = Field(0.1, ge=0)
    #: Whether a network is fitted a second time, to report its error on a turbine that it has not seen.
    refit_networks: bool = True

    def trials_for(self, family: Family) -> int:
        wanted = (family.closed_form and self.closed_form_trials) or self.trials
        return min(wanted, len(grid)) if (grid := _grid(family.space)) else wanted


def tune(
    task: Task[Any, Any],
    family: Family,
    budget: Budget,
    effort: FitConfig,
    storage: BaseStorage | None = None,
    name: str = "",
) -> list[Trial]:
    """Return the trials, best first. A study that `storage` already holds for these data is carried on.

    The first trial has the family's defaults, and the second the best settings of its last study. Trials are asked for
    and told in batches, so they come out the same in turn or side by side, and unbroken or resumed.
    """
    if not task.validation() or (task.gated_on_folds and not family.space):  # nothing to tune; the folds will judge it
        return [Trial(0, {}, math.inf, {}, {})]
    storage, subject = storage or InMemoryStorage(), _subject(task, family, name, budget, effort)
    study, wanted = open_study(storage, subject), budget.trials_for(family)
    planned = _planned(family.space, last_best(storage, subject), effort.seed)
    effort = replace(effort, steps=budget.trial_steps, starts=1)
    while len(done := study.get_trials(False, (TrialState.COMPLETE, TrialState.PRUNED))) < wanted:
        give_way()
        first, asked = len(done) - len(done) % budget.together, []
        for position in range(len(done), min(first + budget.together, wanted)):
            if position < len(planned):
                study.enqueue_trial(planned[position])
            # A sampler for each position draws the same settings there, however often the run was interrupted.
            study.sampler = optuna.samplers.TPESampler(seed=effort.seed + position, n_startup_trials=_RANDOM_TRIALS)
            asked.append(study.ask(_distributions(family.space)))
        attempt = partial(_attempt, task, family, effort, done[:first])
        try:
            results = list(each(attempt, [trial.params for trial in asked], threads=False))
        except BaseException:
            for trial in asked:
                study.tell(trial, state=TrialState.FAIL)
            raise
        for trial, result in zip(asked, results, strict=True):
            _tell(study, trial, result)
    trials = [_summarise(position, trial) for position, trial in enumerate(done[:wanted])]
    return sorted(trials, key=lambda trial: math.inf if trial.loss is None else trial.loss)


def _subject(task: Task[Any, Any], family: Family, name: str, budget: Budget, effort: FitConfig) -> Subject:
    data = [task.identity.data_fingerprint, task.identity.site_key, budget.rows]
    training = [__version__, effort.seed, budget.trial_steps, budget.together, effort.hardware.options]
    return Subject(
        task=task.identity.key,
        family=name or family.__name__,
        objective=task.objective_of(family.slot),
        space=digest([class_path(family), repr(family.space)]),
        training_end=task.training_end.isoformat() if task.training_end else "",
        conditions=digest([data, training]),
    )


def _distributions(space: Space) -> dict[str, BaseDistribution]:
    return {
        name: CategoricalDistribution(spec.options)
        if isinstance(spec, Choice)
        else FloatDistribution(spec.low, spec.high, log=spec.log)
        for name, spec in space.items()
    }


def _grid(space: Space) -> list[Settings]:
    """Return every combination of settings, or none if a setting is continuous."""
    options = [spec.options if isinstance(spec, Choice) else () for spec in space.values()]
    return [dict(zip(space, values, strict=True)) for values in product(*options)]


def _planned(space: Space, last_best: Settings | None, seed: int) -> list[Settings]:
    """Return the settings to try before any is sampled. A space of choices alone is walked, so that none repeats."""
    grid = _grid(space)
    random.Random(seed).shuffle(grid)
    planned = [{name: spec.default for name, spec in space.items()}, *([last_best] if last_best else []), *grid]
    return [settings for position, settings in enumerate(planned) if settings not in planned[:position]]


def _attempt(
    task: Task[Any, Any], family: Family, effort: FitConfig, earlier: Sequence[FrozenTrial], settings: Settings
) -> Trial:
    """Fit and measure one trial's settings. This may run on a worker, so the pruner reads a copy of the trials."""
    splits, curve, results = task.validation(), {}, defaultdict(list)
    copy = optuna.create_study(pruner=optuna.pruners.MedianPruner(n_startup_trials=2, n_warmup_steps=effort.steps // 2))
    copy.add_trials([trial for trial in earlier if trial.intermediate_values])
    watched = copy.ask()

    def report(checkpoint: Checkpoint) -> None:
        curve[checkpoint.step] = checkpoint.validation_loss
        watched.report(checkpoint.validation_loss, checkpoint.step)
        if watched.should_prune() or not math.isfinite(checkpoint.validation_loss):
            raise optuna.TrialPruned

    try:
        for split in splits:  # only a single fit has one learning curve to be pruned on
            model = family(**settings).fit(split.train, replace(effort, report=report) if len(splits) == 1 else effort)
            for name, test in split.tests.items():
                results[name].append(task.measure(model, test))
    except optuna.TrialPruned:
        return Trial(0, settings, None, {}, curve)
    scores = {name: pool(found) for name, found in results.items()}
    losses = [score.metrics[task.objective_of(family.slot)] for score in scores.values() if score.rows]
    return Trial(0, settings, fmean(losses) if losses and all(map(math.isfinite, losses)) else math.inf, scores, curve)


def _tell(study: optuna.Study, trial: optuna.Trial, result: Trial) -> None:
    for step, loss in result.curve.items():
        trial.report(loss, step)
    if result.loss is None:
        study.tell(trial, state=TrialState.PRUNED)
    else:
        trial.set_user_attr("scores", {name: [score.metrics, score.rows] for name, score in result.scores.items()})
        study.tell(trial, result.loss)


def _summarise(position: int, trial: FrozenTrial) -> Trial:
    loss = trial.value if trial.state == TrialState.COMPLETE else None
    scores = {name: Score(*score) for name, score in trial.user_attrs.get("scores", {}).items()}
    return Trial(position, trial.params, loss, scores, trial.intermediate_values)
