"""From the models that serve to each bearing's status, the action list and the daily tables."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from bearingwatch.alerts.actions import publish
from bearingwatch.alerts.clock import Clock
from bearingwatch.alerts.days import health_table
from bearingwatch.alerts.indicators import with_indicator_days
from bearingwatch.alerts.scoring import Scored, score_temperature, score_vibration, settle
from bearingwatch.datasets.day_stores import DayStores
from bearingwatch.errors import InputError
from bearingwatch.explain.fatigue import FatigueDetail
from bearingwatch.explain.planning import with_plans
from bearingwatch.features.runs import Trajectory
from bearingwatch.hooks import Tracking
from bearingwatch.monitor.indicators import follow_indicators
from bearingwatch.monitor.memory import Memory
from bearingwatch.monitor.policy import Policy
from bearingwatch.monitor.vibration import daily
from bearingwatch.pipelines.fatigue.main_bearings import MainBearings
from bearingwatch.pipelines.scoring.remembering import remember
from bearingwatch.pipelines.temperatures import Temperatures
from bearingwatch.quality.findings import from_table, tabulate
from bearingwatch.quality.survey import Survey
from bearingwatch.redaction import describe
from bearingwatch.report.run_result import Publication
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.schema import Site
from bearingwatch.tasks.fatigue import FatigueTask
from bearingwatch.tasks.health import HealthTask
from bearingwatch.tasks.identities import identities
from bearingwatch.tasks.monitoring import SiteCheckup
from bearingwatch.tasks.outcome import Outcome, Problem
from bearingwatch.tracking.champions import Champions
from bearingwatch.workers import each


def gather_outcomes(*tasks: list[Outcome]) -> list[Outcome]:
    return [outcome for outcomes in tasks for outcome in outcomes]


def keep_champions(
    site: Site, survey: Survey, champions: Champions, tracking: Tracking
) -> tuple[list[Outcome], pd.DataFrame]:
    """Let the champions serve, in place of training, for which no rows are then left out."""
    if champions.experiment is not None:
        cause = f"the champions were trained on data after {champions.experiment:%Y-%m-%d}, so they cannot score it."
        raise InputError(site.path, cause, "Use `bearingwatch run --as-of`, which trains models for that date.")
    if not champions.by_key:
        why = " ".join([*(problem.message for problem in champions.problems), tracking.run_logger.store.failure or ""])
        cause = f"the workspace has no champion for this site. {why}".strip()
        raise InputError(site.path, cause, "Use `bearingwatch run` first, or check --workspace.")
    outcomes = []
    for identity in identities(site, survey.bearings):
        champion = champions.by_key.get(identity.key)
        # Without a health model the week's median judges, which is no worse a result.
        problems = () if champion else (Problem(f"{identity.name} has no champion.", identity.kind != HealthTask.kind),)
        outcomes.append(Outcome(identity, champion, problems=problems))
    return outcomes, tabulate([])


def assess_fatigue(
    outcomes: list[Outcome],
    site: Site,
    fleet: Fleet,
    survey: Survey,
    events: pd.DataFrame,
    grease: pd.DataFrame,
    memory: Memory,
    clock: Clock,
    stores: DayStores,
) -> FatigueDetail:
    """Project each main bearing's fatigue. A model that fails costs only its own figures."""
    if not (model := next((one.serving for one in outcomes if one.identity.kind == FatigueTask.kind), None)):
        return FatigueDetail()
    bearings = site.main_bearings(survey.bearings)
    known = MainBearings(site, bearings, fleet, EventLog(events), grease, clock.now, memory.first_days)
    assess = partial(known.assess, model, stores.daily_cache)
    try:
        found = [one for unit in each(assess, survey.usable, "Projecting fatigue") for one in unit]
    except Exception as error:
        message = f"{model.label} failed, so there are no fatigue figures: {describe(error)}"
        return FatigueDetail(problems=[Problem(message, degrading=True)])
    assumed = list(dict.fromkeys(text for _, _, texts in found for text in texts))
    return FatigueDetail([one for one, _, _ in found], assumed, [one for _, findings, _ in found for one in findings])


def _recall(memory: Memory, survey: Survey, events: EventLog, clock: Clock, champions: Champions) -> Memory:
    """Return what was known at the moment of the results. An experiment starts from nothing."""
    return Memory() if champions.experiment else memory.at(clock.now, events, survey.bearings)


def score_bearings(
    runs: list[Trajectory],
    indicators: pd.DataFrame,
    outcomes: list[Outcome],
    fatigue: FatigueDetail,
    champions: Champions,
    *tables: Any,
) -> Scored:
    data = Temperatures(*tables)
    site, events, now = data.site, data.events, data.now
    memory = _recall(data.memory, data.survey, events, data.clock, champions)
    positions = [data.position(bearing) for bearing in data.survey.bearings]
    warm = score_temperature(data.streams, positions, data.survey, outcomes, memory)
    shaken = score_vibration(site, runs, events, outcomes, memory, now)
    followed = follow_indicators(indicators, events, Policy.of(site.alerts), now, memory.open_alerts)
    scored = settle(site, warm, shaken, fatigue, events, memory, now, followed)
    statuses = scored.bearing_statuses
    if stopped := data.clock.reach.stopped:
        statuses = [stopped.withdraw(one) for one in statuses]
    return replace(scored, bearing_statuses=with_plans(statuses, site, data.fleet, events, memory, now))


def rank(
    site: Site,
    survey: Survey,
    events: pd.DataFrame,
    stored: Memory,
    clock: Clock,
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
    memory = _recall(stored, survey, EventLog(events), clock, champions)
    problems = [*champions.problems, *checkup.problems, *scored.problems]
    actions, changed = publish(scored.bearing_statuses, memory, site, clock.now, tracking.run_logger.run_id)
    changes, looks_back = changed.to_dict("records"), memory.looks_back(clock.now)
    if looks_back:
        problems.append(Problem("These results look back to before the last published ones; alerts.csv is unchanged."))
    experiment = champions.experiment
    if memory.history and (tried := [one.identity.name for one in outcomes if one.on_trial]):
        experiment = clock.now
        cause = f"No champion of {', '.join(tried)} fits the site file, so a candidate that is not promoted scored."
        problems.append(Problem(f"{cause} The live results stay as they were until `promote`, or a run that promotes."))
    remembered = stored if looks_back or experiment else remember(site, stored, clock, scored, changes, early)
    return remembered, Publication(experiment, memory.history, changes, problems, checkup.metrics), actions


def tabulate_days(site: Site, clock: Clock, scored: Scored, outcomes: list[Outcome]) -> pd.DataFrame:
    """Return the rows of `health.csv`."""
    health = [one for one in outcomes if one.identity.kind == HealthTask.kind]
    ends = {one.identity.bearing: one.serving.training_end for one in health if one.serving}
    spec, dated = site.vibration, [one for one in scored.tracks if one.run.dated and len(one.rows)]
    days = [((one.run.unit, one.run.bearing), daily(one, clock.now, spec)) for one in dated if spec]
    return with_indicator_days(health_table(scored.timelines, days, ends), scored.indicators, scored.timelines)


def tabulate_quality(fatigue: FatigueDetail, *findings: pd.DataFrame) -> pd.DataFrame:
    return tabulate([*fatigue.findings, *from_table(*findings)])
