"""From the models that serve to each bearing's status, the action list and the daily tables."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from bearingwatch.alerts.actions import publish
from bearingwatch.alerts.days import health_table
from bearingwatch.alerts.fatigue import FatigueDetail
from bearingwatch.alerts.memory import Memory
from bearingwatch.alerts.planning import with_plans
from bearingwatch.alerts.scoring import Scored, score_temperature, score_vibration, settle
from bearingwatch.alerts.vibration import daily
from bearingwatch.datasets.site_data import SiteData
from bearingwatch.errors import InputError
from bearingwatch.features.runs import Trajectory
from bearingwatch.hooks import Tracking
from bearingwatch.pipelines.fatigue.main_bearings import MainBearings
from bearingwatch.pipelines.scoring.remembering import remember
from bearingwatch.quality.findings import from_table, tabulate
from bearingwatch.redaction import describe
from bearingwatch.report.run_result import Publication
from bearingwatch.tasks.fatigue import FatigueTask
from bearingwatch.tasks.health import HealthTask
from bearingwatch.tasks.monitoring import SiteCheckup
from bearingwatch.tasks.outcome import Outcome, Problem
from bearingwatch.tracking.champions import Champions
from bearingwatch.workers import each


def gather_outcomes(*tasks: list[Outcome]) -> list[Outcome]:
    return [outcome for outcomes in tasks for outcome in outcomes]


def keep_champions(data: SiteData, champions: Champions, tracking: Tracking) -> tuple[list[Outcome], pd.DataFrame]:
    """In place of training, for which no rows are then left out."""
    site = data.site
    if champions.experiment is not None:
        cause = f"the champions were trained on data after {champions.experiment:%Y-%m-%d}, so they cannot score it."
        raise InputError(site.path, cause, "Use `bearingwatch run --as-of`, which trains models for that date.")
    if not champions.by_key:
        why = " ".join([*(problem.message for problem in champions.problems), tracking.run_logger.store.failure or ""])
        cause = f"the workspace has no champion for this site. {why}".strip()
        raise InputError(site.path, cause, "Use `bearingwatch run` first, or check --workspace.")
    outcomes = []
    for identity in data.identities:
        champion = champions.by_key.get(identity.key)
        problems = () if champion else (Problem(f"{identity.name} has no champion.", degrading=True),)
        outcomes.append(Outcome(identity, champion, problems=problems))
    return outcomes, tabulate([])


def assess_fatigue(data: SiteData, outcomes: list[Outcome]) -> FatigueDetail:
    """A model that fails costs only its own figures."""
    if not (model := next((one.serving for one in outcomes if one.identity.kind == FatigueTask.kind), None)):
        return FatigueDetail()
    bearings = data.site.main_bearings(data.survey.bearings)
    known = MainBearings(data.site, bearings, data.fleet, data.events, data.grease, data.now, data.memory.first_days)
    assess = partial(known.assess, model, data.daily_cache)
    try:
        found = [one for unit in each(assess, data.survey.usable, "Projecting fatigue") for one in unit]
    except Exception as error:
        message = f"{model.label} failed, so there are no fatigue figures: {describe(error)}"
        return FatigueDetail(problems=[Problem(message, degrading=True)])
    assumed = list(dict.fromkeys(text for _, _, texts in found for text in texts))
    return FatigueDetail([one for one, _, _ in found], assumed, [one for _, findings, _ in found for one in findings])


def _recall(data: SiteData, champions: Champions) -> Memory:
    """What was known at the moment of the results. An experiment starts from nothing."""
    return Memory() if champions.experiment else data.memory.at(data.now, data.events, data.survey.bearings)


def score_bearings(
    data: SiteData, runs: list[Trajectory], outcomes: list[Outcome], fatigue: FatigueDetail, champions: Champions
) -> Scored:
    site, events, now, memory = data.site, data.events, data.now, _recall(data, champions)
    positions = [data.position(bearing) for bearing in data.survey.bearings]
    warm = score_temperature(data.streams, positions, data.survey, outcomes, memory)
    scored = settle(
        site, warm, score_vibration(site, runs, events, outcomes, memory, now), fatigue, events, memory, now
    )
    statuses = scored.bearing_statuses
    if stopped := data.reach.stopped:
        statuses = [stopped.withdraw(one) for one in statuses]
    return replace(scored, bearing_statuses=with_plans(statuses, site, data.fleet, events, memory, now))


def rank(
    data: SiteData,
    scored: Scored,
    early: list[dict[str, Any]],
    outcomes: list[Outcome],
    champions: Champions,
    checkup: SiteCheckup,
    tracking: Tracking,
) -> tuple[Memory, Publication, pd.DataFrame]:
    """Rank the bearings. The memory comes first, so that it is stored before anything is published.

    A look back leaves the memory as it was. So does a model on trial, whose results are kept apart from live ones.
    """
    memory, problems = _recall(data, champions), [*champions.problems, *checkup.problems, *scored.problems]
    actions, changed = publish(scored.bearing_statuses, memory, data.site, data.now, tracking.run_logger.run_id)
    changes, looks_back = changed.to_dict("records"), memory.looks_back(data.now)
    if looks_back:
        problems.append(Problem("These results look back to before the last published ones; alerts.csv is unchanged."))
    experiment = champions.experiment
    if memory.history and (tried := [one.identity.name for one in outcomes if one.on_trial]):
        experiment = data.now
        cause = f"No champion of {', '.join(tried)} fits the site file, so a candidate that is not promoted scored."
        problems.append(Problem(f"{cause} The live results stay as they were until `promote`, or a run that promotes."))
    remembered = data.memory if looks_back or experiment else remember(data, scored, changes, early)
    return remembered, Publication(experiment, memory.history, changes, problems, checkup.metrics), actions


def tabulate_days(data: SiteData, scored: Scored, outcomes: list[Outcome]) -> pd.DataFrame:
    """The rows of `health.csv`."""
    health = [one for one in outcomes if one.identity.kind == HealthTask.kind]
    ends = {one.identity.bearing: one.serving.training_end for one in health if one.serving}
    spec, dated = data.site.vibration, [one for one in scored.tracks if one.run.dated and len(one.rows)]
    days = [((one.run.unit, one.run.bearing), daily(one, data.now, spec)) for one in dated if spec]
    return health_table(scored.timelines, days, ends)


def tabulate_quality(data: SiteData, fatigue: FatigueDetail, *left_out: pd.DataFrame) -> pd.DataFrame:
    return tabulate([*fatigue.findings, *from_table(data.quality, *left_out)])
