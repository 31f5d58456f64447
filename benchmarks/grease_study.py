"""The hybrid network on the simulated case study: its accuracy, its reliability, and the life that it forecasts."""

from dataclasses import replace

import numpy as np
from case import SITE, services, true_life_years

from bearingwatch.models.base import FitConfig
from bearingwatch.models.fatigue.base import SteadyRate
from bearingwatch.models.fatigue.hybrid import Hybrid
from bearingwatch.models.fatigue.projection import project
from bearingwatch.tasks.base import HOLDOUT, pool
from bearingwatch.tasks.fatigue import FatigueTask

EFFORT = FitConfig(steps=1200)


def left_out_rmse(family, task):
    folds = [(fold, fold.final()) for fold in task.folds()]
    scores = [fold.measure(family().fit(split.train, EFFORT), split.tests[HOLDOUT]) for fold, split in folds]
    return pool(scores).metrics["grease_rmse"]


fleet = services()
task = FatigueTask(SITE, ["main"], fleet[:10])
print(f"Leave-one-out RMSE: {left_out_rmse(Hybrid, task):.4f}; steady rate {left_out_rmse(SteadyRate, task):.4f}")

truth = services(sample_all=True)[10:]
starts = [Hybrid().fit(task.final().train, replace(EFFORT, seed=seed)) for seed in range(10)]
print(
    "Ten starts, on the four validation turbines:",
    np.round([task.measure(m, truth).metrics["grease_rmse"] for m in starts], 4),
)

law = Hybrid().fit(task.final().train, replace(EFFORT, starts=5))
for service in fleet[10:]:
    projection = project(service, law, SITE.fatigue, members=5)
    life, true = projection.life_years(projection.fatigue).mean(), true_life_years(service, law, members=5)
    bounds = projection.life_years(projection.bounds).round(1)
    print(f"{service.unit}: {life:.2f} years, {12 * (life - true):+.2f} months from the truth; bounds {bounds}")

for name, settings in {
    "d = u^0.7": {"exponent": 0.7},
    "d = u^3": {"exponent": 3.0},
    "noise 0.03": {"noise": 0.03},
}.items():
    task = FatigueTask(SITE, ["main"], services(**settings)[:10])
    clean = services(sample_all=True, exponent=settings.get("exponent", 2.0))[10:]
    errors = [
        task.measure(family().fit(task.final().train, EFFORT), clean).metrics["grease_rmse"]
        for family in (Hybrid, SteadyRate)
    ]
    print(f"{name}: RMSE against the validation turbines' true damage {errors[0]:.4f}; steady rate {errors[1]:.4f}")
