"""What tuning with the full budget gains over each family's defaults, and what each setting adds to that.

python benchmarks/tuning_gains.py edp:gearbox [femto ...]

Gains are shares of the defaults' loss. That in validation flatters tuning, which chose by it; that on the holdout is
of two final fits. A setting's part is what validation loses when it alone goes back to its default.
"""

import sys
from dataclasses import replace
from statistics import fmean

from common import ROOT

from bearingwatch.datasets.day_stores import DayStores
from bearingwatch.models.base import FitConfig
from bearingwatch.monitor.memory import Memory
from bearingwatch.pipelines.features.nodes import cut_trajectories, fit_hazard_curves
from bearingwatch.pipelines.ingest.in_memory import ingest_in_memory
from bearingwatch.pipelines.options import base_parameters
from bearingwatch.pipelines.plan import all_families
from bearingwatch.pipelines.temperatures import Temperatures
from bearingwatch.site.loading import load_site
from bearingwatch.tasks.base import HOLDOUT, pool
from bearingwatch.tasks.health import HealthTask
from bearingwatch.tasks.life import LifeTask
from bearingwatch.tasks.screening import screen
from bearingwatch.tasks.thermal import ThermalTask
from bearingwatch.training.tuning import Budget, tune

BUDGET = Budget(**base_parameters()["budgets"]["full"])
FINAL = FitConfig(steps=BUDGET.final_steps)


def validation_loss(task, family, settings):
    scores = {}
    for split in task.validation():
        model = family(**settings).fit(split.train, replace(FINAL, steps=BUDGET.trial_steps))
        for name, test in split.tests.items():
            scores.setdefault(name, []).append(task.measure(model, test))
    return fmean(one.metrics[task.objective_of(family.slot)] for one in map(pool, scores.values()) if one.rows)


def holdout_loss(task, family, settings):
    final = task.final()
    model = family(**settings).fit(final.train, FINAL)
    return task.measure(model, final.tests[HOLDOUT]).metrics[task.objective_of(family.slot)]


def compare(label, task, families):
    for name, family in task.entrants(families[task.kind]).items():
        if BUDGET.trials_for(family) == 1:
            continue
        trials = tune(task, family, BUDGET, FINAL)
        best, defaults = trials[0], min(trials)
        line = f"{label} {name}: validation {1 - best.loss / defaults.loss:+.1%}"
        if best is not defaults and HOLDOUT in task.final().tests:
            line += f", holdout {1 - holdout_loss(task, family, best.settings) / holdout_loss(task, family, {}):+.1%}"
        for setting, default in defaults.settings.items():
            if (value := best.settings[setting]) != default:
                without = validation_loss(task, family, best.settings | {setting: default})
                line += f"; {setting}={value} {(without - best.loss) / defaults.loss:+.1%}"
        print(line, flush=True)


for argument in sys.argv[1:]:
    env, _, bearing = argument.partition(":")
    site = load_site(ROOT / "conf" / env / "site.yml")
    data, families = ingest_in_memory(site), all_families(site, base_parameters()["families"])
    if not bearing:
        runs = cut_trajectories(site, data.vibration, data.fleet, data.events.table, Memory())[0]
        compare(env, LifeTask(site, fit_hazard_curves(runs)), families)
        continue
    temperatures = Temperatures(site, data.fleet, data.survey, data.events.table, Memory(), data.clock, DayStores())
    position = screen(next(one for one in temperatures.training_data() if one.bearing == bearing))
    compare(argument, thermal := ThermalTask(position, BUDGET.rows), families)
    expected = families["thermal"]["smoothed"]().fit(thermal.final().train, FINAL)
    compare(argument, HealthTask(position, expected), families)
