"""Tune, fit and gate the grease law."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from bearingwatch.alerts.clock import Clock
from bearingwatch.hooks import Tracking
from bearingwatch.monitor.memory import Memory
from bearingwatch.pipelines.fatigue.main_bearings import MainBearings
from bearingwatch.pipelines.plan import plan_training
from bearingwatch.quality.survey import Survey
from bearingwatch.site.events import EventLog
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.schema import Site
from bearingwatch.tasks.fatigue import FatigueTask, identify_fatigue
from bearingwatch.tasks.monitoring import SiteCheckup
from bearingwatch.tasks.outcome import Outcome
from bearingwatch.tracking.champions import Champions

#: The grease law learns from the samples of this many turbines at most: those with the most.
_MOST_SAMPLED = 20


def _task(
    site: Site, bearings: list[str], known: MainBearings, samples: pd.DataFrame, usable: list[str]
) -> FatigueTask:
    counts = Counter(samples["unit"])
    sampled = sorted(sorted(set(counts) & set(usable)), key=lambda unit: -counts[unit])[:_MOST_SAMPLED]
    services = [service for unit in sorted(sampled) for service in known.services(unit)]
    # Without samples, one turbine is enough to stand for all.
    return FatigueTask(site, bearings, services or next(filter(None, map(known.services, usable)), []))


def train_fatigue(
    champions: Champions,
    checkup: SiteCheckup,
    tracking: Tracking,
    parameters: Mapping[str, Any],
    site: Site,
    fleet: Fleet,
    survey: Survey,
    events: pd.DataFrame,
    grease: pd.DataFrame,
    memory: Memory,
    clock: Clock,
) -> list[Outcome]:
    if not (bearings := site.main_bearings(survey.bearings)):
        return []
    end = min(clock.now, pd.Timestamp(site.train_until or clock.now))
    samples = grease[grease["time"] < end] if site.train_until else grease
    known = MainBearings(site, bearings, fleet, EventLog(events), samples, end, memory.first_days)
    plan = plan_training(site, survey, clock, champions, checkup, tracking, parameters)
    return [plan.train(identify_fatigue(site, bearings), lambda: _task(site, bearings, known, samples, survey.usable))]
