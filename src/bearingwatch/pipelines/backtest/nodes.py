"""Replay history as it would have been seen: train on the past alone, score what follows, and repeat."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import pandas as pd

from bearingwatch.alerts.champions import Serving, judge_position
from bearingwatch.alerts.sweep import Sweep
from bearingwatch.datasets.day_stores import DayStores
from bearingwatch.errors import InputError
from bearingwatch.explain.remarks import run_start
from bearingwatch.hooks import Tracking
from bearingwatch.monitor.memory import BearingMemory, Memory
from bearingwatch.monitor.timeline import Timeline, logs_of, timelines
from bearingwatch.pipelines.options import Options
from bearingwatch.pipelines.plan import plan_replay
from bearingwatch.pipelines.reporting.nodes import log_results
from bearingwatch.pipelines.temperatures import Temperatures
from bearingwatch.quality.survey import Survey
from bearingwatch.report.backtest import backtest_results
from bearingwatch.report.results import Results, Summary
from bearingwatch.site.events import EventLog
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY
from bearingwatch.tasks.outcome import Problem
from bearingwatch.tasks.screening import screen
from bearingwatch.tracking.champions import Champions

_FIRST_TRAINING = 365 * DAY


def schedule(site: Site, survey: Survey, parameters: Mapping[str, Any]) -> list[pd.Timestamp]:
    """Return the days on which to train, then the end. Like a nightly run, it learns nothing after `train_until`."""
    options = Options.of(parameters)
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


def walk_forward(parameters: Mapping[str, Any], *tables: Any) -> tuple[pd.DataFrame, list[Problem]]:
    """Replay each period.

    Champions and alerts are handed on from each period to the next, as they are from night to night.
    """
    data = Temperatures(*tables)
    site, plan, frames, problems, sweep = data.site, plan_replay(data.site, parameters), [], [], Sweep()
    # The live day book and checkpoints are left as they are.
    data = replace(data, stores=DayStores(ChainMap({}, data.stores.day_book)))
    data.streams.bring_up_to_date()
    lines: dict[str, list[Timeline]] = {bearing: [] for bearing in data.survey.bearings}
    for start, end in pairwise(schedule(site, data.survey, parameters)):
        until, outcomes = min(start, pd.Timestamp(site.train_until or start)), []
        past = data.streams_at(until, data.events.before(until), "training")
        streams = data.streams_at(end, data.events.before(end))
        for bearing, earlier in lines.items():
            training = screen(
                replace(
                    data.position(bearing, until), alerted=_alerted(earlier, until), streams=past, tests_later=False
                )
            )
            outcomes += [
                thermal := plan.train_thermal(training),
                health := plan.train_health(training, thermal.serving),
            ]
            position = judge_position(streams, data.position(bearing), Serving(thermal.serving, health.serving))
            remembered = {one.unit: BearingMemory(unit=one.unit, bearing=bearing, alerts=one.alerts) for one in earlier}
            lines[bearing] = timelines(position, streams, bearing, remembered)
            frames += sweep.days(position, logs_of(streams, bearing), lines[bearing], start)
        plan = replace(plan, champions=Champions({one.identity.key: one.serving for one in outcomes if one.serving}))
        problems += [Problem(f"{start:%Y-%m-%d}: {text}", bad) for one in outcomes for text, bad in one.problems]
    return pd.concat(frames).sort_values(["unit", "bearing", "date"], ignore_index=True), problems


def _alerted(lines: Sequence[Timeline], until: pd.Timestamp) -> dict[str, pd.Timestamp]:
    """Return, by turbine, the day from which an alert has stood open, if that is in the training period."""
    since = {line.unit: run_start(line.days["alarm"] > 0) for line in lines if line.today["alarm"]}
    return {unit: day for unit, day in since.items() if day < until}


def write_up(
    site: Site, events: pd.DataFrame, memory: Memory, days: pd.DataFrame, problems: list[Problem], tracking: Tracking
) -> tuple[Results, Summary]:
    results = log_results(backtest_results(site, days, EventLog(events), memory, problems), tracking)
    failure = tracking.run_logger.store.failure
    unlogged = [Problem(f"It was not logged to MLflow. {failure}", degrading=True)] if failure else []
    return results, Summary.of(results).with_problems(unlogged)
