"""Tune, fit and gate the grease law."""

from collections import Counter
from functools import partial
from typing import Any

import pandas as pd

from bearingwatch.datasets.site_data import SiteData
from bearingwatch.pipelines.fatigue.main_bearings import MainBearings
from bearingwatch.pipelines.plan import plan_training
from bearingwatch.tasks.fatigue import FatigueTask, identify_fatigue
from bearingwatch.tasks.outcome import Outcome

#: The grease law learns from the samples of this many turbines at most: those with the most.
_MOST_SAMPLED = 20


def _task(data: SiteData, bearings: list[str]) -> FatigueTask:
    site, usable = data.site, data.survey.usable
    end = min(data.now, pd.Timestamp(site.train_until or data.now))
    samples = data.grease[data.grease["time"] < end] if site.train_until else data.grease
    known = MainBearings(site, bearings, data.fleet, data.events, samples, end, data.memory.first_days)
    counts = Counter(samples["unit"])
    sampled = sorted(sorted(set(counts) & set(usable)), key=lambda unit: -counts[unit])[:_MOST_SAMPLED]
    services = [service for unit in sorted(sampled) for service in known.services(unit)]
    # Without samples, one turbine is enough to stand for all.
    return FatigueTask(site, bearings, services or next(filter(None, map(known.services, usable)), []))


def train_fatigue(data: SiteData, *plan_inputs: Any) -> list[Outcome]:
    if not (bearings := data.site.main_bearings(data.survey.bearings)):
        return []
    return [
        plan_training(data, *plan_inputs).train(identify_fatigue(data.site, bearings), partial(_task, data, bearings))
    ]
