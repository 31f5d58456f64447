"""Replay history as it would have been seen: train on the past alone, score what follows, and repeat."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from kedro.pipeline import Node, Pipeline

from bearingwatch.alerts.reasons import run_start
from bearingwatch.alerts.replay import Timeline, replay
from bearingwatch.alerts.status import ALERTS, Status
from bearingwatch.errors import InputError
from bearingwatch.pipelines.closing import close
from bearingwatch.pipelines.options import Options
from bearingwatch.pipelines.scoring import log_results
from bearingwatch.pipelines.session import Tracking
from bearingwatch.pipelines.training import (
    Plan,
    all_families,
    healthy_position,
    make_search,
    train_health,
    train_thermal,
)
from bearingwatch.quality.survey import Survey
from bearingwatch.report.backtest import backtest_results
from bearingwatch.report.results import Results
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY
from bearingwatch.tasks.bearing_data import BearingData
from bearingwatch.tasks.outcome import Problem
from bearingwatch.tracking.champions import Champions
from bearingwatch.training.trainer import Trainer

_FIRST_TRAINING = 365 * DAY
#: The baseline alarms on a day that is warmer than this share of the fleet's training days.
_FIXED_LIMIT_QUANTILE = 0.995


def schedule(site: Site, options: Options, survey: Survey) -> list[pd.Timestamp]:
    """The days on which to train, then the end. Like a nightly run, it learns nothing after `train_until`."""
    if survey.data_end is None:
        raise InputError(
            site.path, "has no SCADA data to replay.", "A life model is tested on left-out bearings by `run`."
        )
    first, end = pd.Timestamp(min(extent.start for extent in survey.extents.values())), survey.data_end.floor("D")
    start = pd.Timestamp(options.start or site.train_until or first + min(_FIRST_TRAINING, (end - first) / 2)).ceil("D")
    if not first < start < end:
        cause = f"a backtest from {start:%Y-%m-%d} needs data before and after it."
        raise InputError(site.path, cause, f"Give --start a date between {first:%Y-%m-%d} and {end:%Y-%m-%d}.")
    dates = pd.date_range(start, end, freq=options.every_days * DAY, inclusive="left")
    return [start, *(date for date in dates[1:] if site.train_until is None or date <= site.train_until), end]


def plan_backtest(
    site: Site, options: Options, budgets: Mapping[str, Any], built_in: Mapping[str, Mapping[str, str]]
) -> Plan:
    """Nothing is logged or registered."""
    trainer = Trainer(make_search(site, options, budgets, None), site.training.margin)
    return Plan(trainer, all_families(site, built_in))


def walk_forward(
    site: Site, plan: Plan, dates: Sequence[pd.Timestamp], fleet: Fleet, survey: Survey, events: EventLog
) -> tuple[pd.DataFrame, list[Problem]]:
    """Alerts and baselines are handed on from each period to the next, as they are from night to night."""
    champions, frames, problems = Champions({}), [], []
    timelines: dict[str, list[Timeline]] = {bearing: [] for bearing in survey.bearings}
    for start, end in pairwise(dates):
        until = min(start, pd.Timestamp(site.train_until or start))
        positions = [
            healthy_position(
                BearingData(site, b, fleet, survey.trainable(b), events, until, {}, _alerted(timelines[b], until))
            )
            for b in survey.bearings
        ]
        thermal = train_thermal(plan, positions, champions)
        health = train_health(plan, positions, thermal, champions)
        champions = Champions({o.identity.key: o.serving for o in (*thermal, *health) if o.serving})
        for outcome in (*thermal, *health):
            problems += [Problem(f"{start:%Y-%m-%d}: {message}", degrading) for message, degrading in outcome.problems]
        for outcome in health:
            bearing, detector = outcome.identity.bearing, outcome.serving.model.detector if outcome.serving else None
            remembered = {line.unit: line.memory for line in timelines[bearing]}
            timelines[bearing] = replay(fleet, bearing, detector, events.before(end), end, site, None, remembered)
            frames += _days_from(start, timelines[bearing])
    return pd.concat(frames).sort_values(["unit", "bearing", "date"], ignore_index=True), problems


def _alerted(timelines: Sequence[Timeline], until: pd.Timestamp) -> dict[str, pd.Timestamp]:
    """By turbine, the day from which an alert has stood open, if that is in the training period."""
    since = {line.unit: run_start(line.days["alarm"] > 0) for line in timelines if line.today["alarm"]}
    return {unit: day for unit, day in since.items() if day < until}


def _days_from(start: pd.Timestamp, timelines: Sequence[Timeline]) -> list[pd.DataFrame]:
    limit = pd.concat([t.days["measured_c"][: start - DAY] for t in timelines]).quantile(_FIXED_LIMIT_QUANTILE)
    frames = []
    for timeline in timelines:
        days = timeline.complete_days[start:]
        calm = days["status"].mask(days["status"].isin(ALERTS), Status.OK.value)
        frames.append(
            days[["status", "residual_k", "health_index", "failed"]]
            .assign(baseline_status=np.where(days["measured_c"] > limit, Status.WATCH.value, calm))
            .assign(unit=timeline.unit, bearing=timeline.bearing, trained_until=f"{start:%Y-%m-%d}")
            .set_index(["unit", "bearing"], append=True)
            .reset_index()
        )
    return frames


def write_up(site: Site, days: pd.DataFrame, events: EventLog, problems: list[Problem], tracking: Tracking) -> Results:
    return log_results(backtest_results(site, days, events, problems), tracking)


def close_backtest(results: Results, tracking: Tracking) -> Results:
    failure = tracking.run_logger.store.failure
    return close(results, [Problem(f"It was not logged to MLflow. {failure}", degrading=True)] if failure else [])


PIPELINE = Pipeline(
    [
        Node(schedule, ["site", "options", "survey"], "dates", name="schedule"),
        Node(
            plan_backtest,
            ["site", "options", "params:budgets", "params:families"],
            "plan",
            name="plan_backtest",
        ),
        Node(
            walk_forward,
            ["site", "plan", "dates", "scada", "survey", "events"],
            ["replayed_days", "problems"],
            name="walk_forward",
        ),
        Node(
            write_up,
            ["site", "replayed_days", "events", "problems", "tracking"],
            "results",
            name="track_record",
        ),
        Node(close_backtest, ["results", "tracking"], "closing", name="close"),
    ]
)
