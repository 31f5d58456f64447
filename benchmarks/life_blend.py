"""The blend's pinball loss on left-out bearings, as a share of the age-only model's, and the weights that it gave.

Each bearing is left out in turn. Then the bearings are shuffled and dealt into four folds, three times, which leaves
fewer to learn from. The blend has no settings, so the budget does not matter.
"""

import numpy as np
import pandas as pd
from common import ROOT

from bearingwatch.alerts.memory import Memory
from bearingwatch.models.base import FitConfig
from bearingwatch.models.life.base import AgeOnly, Runs
from bearingwatch.models.life.blend import Blend
from bearingwatch.pipelines.features.nodes import cut_trajectories, fit_hazard_curves
from bearingwatch.pipelines.ingest.in_memory import ingest_in_memory
from bearingwatch.site.loading import load_site
from bearingwatch.tasks.base import pool, split_units
from bearingwatch.tasks.life import LifeTask


def report(label, task, folds):
    scores, shares = {Blend: [], AgeOnly: []}, []
    for held in folds:
        rest = Runs([run for run in task.runs if run.unit not in held], task.site.life)
        for family, found in scores.items():
            model = family().fit(rest, FitConfig())
            found.append(task.measure(model, [run for run in task.runs if run.unit in held and run.failed]))
            shares += [model.coefficients()] * (family is Blend)
    blend, age = (pool(found).metrics for found in scores.values())
    print(f"{label}: {blend['pinball'] / age['pinball']:.3f} of age alone ({age['pinball']:.3f})")
    print("  ", {name: round(value, 3) for name, value in blend.items() if "failed_by" not in name})
    print("  ", pd.DataFrame(shares).filter(like="share_").mean().round(2).to_dict(), flush=True)


for rig in ("femto", "paderborn"):
    site = load_site(ROOT / "conf" / rig / "site.yml")
    data = ingest_in_memory(site)
    runs = cut_trajectories(site, data.vibration, data.fleet, data.events.table, Memory())[0]
    task, units = LifeTask(site, fit_hazard_curves(runs)), sorted(run.unit for run in runs if run.failed)
    report(f"{rig}, one left out", task, split_units(units, len(units)))
    for seed in range(3):
        shuffled = np.random.default_rng(seed).permutation(units).tolist()
        report(f"{rig}, four folds, shuffle {seed}", task, split_units(shuffled, 4))
