"""The plan's cost per running hour on left-out bearings, beside running to failure, a fixed age and foresight.

python benchmarks/policy.py [SITE ...]    (femto and paderborn)

A repair costs 1 and a failure `ratio`. The plan is reviewed at a fixed interval, and a bearing that is on alert is
repaired on its `visit_by` if that comes before the next review. Costs are shown as multiples of foresight's.
"""

import sys

import numpy as np
import pandas as pd
from common import ROOT

from bearingwatch.explain.waiting import Output, weigh_waiting
from bearingwatch.models.base import FitConfig
from bearingwatch.models.life.base import Runs
from bearingwatch.models.life.blend import Blend
from bearingwatch.models.life.forecast import Forecast
from bearingwatch.monitor.status import ALERTS
from bearingwatch.monitor.vibration import follow_runs
from bearingwatch.pipelines.features.nodes import bin_measurements, cut_into_runs, fit_hazard_curves
from bearingwatch.pipelines.ingest.in_memory import ingest_in_memory
from bearingwatch.site.costs import BearingCosts
from bearingwatch.site.loading import load_site

RATIOS = (5, 10)
#: Of the mean life. For a bearing that lasts ten years they are 9, 18 and 37 days.
REVIEWS = (0.0025, 0.005, 0.01)


def cost_rate(repaired_h, lives, ratio):
    return np.where(repaired_h < lives, 1, ratio).sum() / np.minimum(repaired_h, lives).sum()


def best_age(lives, ratio):
    return min([*(lives * (1 - 1e-9)), np.inf], key=lambda age: cost_rate(age, lives, ratio))


def repair_hours(track, model, review):
    """By ratio, the age at which the plan has it repaired; infinite if it fails first."""
    run, typical_h = track.run, model.parts["weibull"].mean_h
    ages = np.arange(step := review * typical_h, run.end_h, step)
    rows = run.rows_at(ages)
    ages = ages[(rows >= 0) & track.rows["status"].isin(ALERTS).to_numpy()[rows]] if len(run.age) else ages[:0]
    forecasts = model.forecast(run, ages).log_quantiles if len(ages) else []

    def repaired(ratio):
        costs = BearingCosts(repair=1, failure=ratio)
        for age, quantiles in zip(ages, forecasts, strict=True):
            waiting = weigh_waiting(Forecast(quantiles[None]), 0, costs, Output(np.zeros(12)), typical_h, step)
            if waiting.latest_h < step:
                return age + waiting.latest_h
        return np.inf

    return [repaired(ratio) for ratio in RATIOS]


def compare(env):
    site = load_site(ROOT / "conf" / env / "site.yml")
    data = ingest_in_memory(site)
    runs = fit_hazard_curves(bin_measurements(site, cut_into_runs(site, data.vibration, data.events)[0])[0])
    tracks = [one for one in follow_runs(runs, data.events, site, pd.Timestamp.now("UTC"), {}) if one.run.failed]
    planned = []
    for track in tracks:
        model = Blend().fit(Runs([run for run in runs if run.unit != track.run.unit], site.life), FitConfig())
        planned.append([repair_hours(track, model, review) for review in REVIEWS])
    lives = np.array([track.run.end_h for track in tracks])
    for ratio, by_review in zip(RATIOS, np.transpose(planned), strict=True):
        ages = np.array([best_age(np.delete(lives, left_out), ratio) for left_out in range(len(lives))])
        foresight = len(lives) / lives.sum()
        hindsight, learned = (cost_rate(age, lives, ratio) / foresight for age in (best_age(lives, ratio), ages))
        print(f"{env}, ratio {ratio}: foresight 1 ({foresight:.3g} an hour), to failure {ratio}, ", end="")
        print(f"the best fixed age {hindsight:.2f} in hindsight and {learned:.2f} if chosen on the others")
        for review, repaired_h in zip(REVIEWS, by_review, strict=True):
            plan = cost_rate(repaired_h, lives, ratio) / foresight
            closed = " and ".join(f"{(fixed - plan) / (fixed - 1):.0%}" for fixed in (hindsight, learned))
            failures = f"{(repaired_h >= lives).sum()} of {len(lives)} fail"
            print(f"  reviewed every {review:.2%} of a life: {plan:.2f}, closing {closed} of the gaps; {failures}")


for name in sys.argv[1:] or ("femto", "paderborn"):
    compare(name)
