"""Each life family's loss on left-out bearings, with its default settings, and the weights that the blend gave.

Each bearing is left out in turn. Then the bearings are shuffled and dealt into four folds, three times, which leaves
fewer to learn from.
"""

import numpy as np
import pandas as pd
from common import ROOT

from bearingwatch.models.base import FitConfig, find_class
from bearingwatch.models.life.base import Runs
from bearingwatch.monitor.memory import Memory
from bearingwatch.pipelines.features.nodes import cut_trajectories, fit_hazard_curves
from bearingwatch.pipelines.ingest.in_memory import ingest_in_memory
from bearingwatch.pipelines.options import base_parameters
from bearingwatch.site.loading import load_site
from bearingwatch.tasks.base import pool, split_units, with_intervals
from bearingwatch.tasks.life import LifeTask

FAMILIES = base_parameters()["families"]["life"]
FIGURES = ["pinball", "pinball_low", "pinball_high", "coverage", "last_tenth_pinball", "last_tenth_coverage"]


def report(label, task, folds, names):
    figures, shares = {}, []
    for name in names:
        scores = []
        for held in folds:
            rest = Runs([run for run in task.runs if run.unit not in held], task.site.life)
            model = find_class(FAMILIES[name])().fit(rest, FitConfig())
            scores.append(task.measure(model, [run for run in task.runs if run.unit in held and run.failed]))
            shares.append(model.coefficients())
        figures[name] = with_intervals(pool(scores)).metrics
    table = pd.DataFrame(figures).T[FIGURES]
    table["of_age_only"] = table["pinball"] / table["pinball"]["age_only"]
    print(label, table.round(3).to_string(), sep="\n")
    print(pd.DataFrame(shares).filter(like="share_").mean().round(2).to_dict(), flush=True)


for rig in ("femto", "paderborn"):
    site = load_site(ROOT / "conf" / rig / "site.yml")
    data = ingest_in_memory(site)
    runs = cut_trajectories(site, data.vibration, data.fleet, data.events.table, Memory())[0]
    task, units = LifeTask(site, fit_hazard_curves(runs)), sorted(run.unit for run in runs if run.failed)
    report(f"{rig}, one left out", task, split_units(units, len(units)), FAMILIES)
    for seed in range(3):
        shuffled = np.random.default_rng(seed).permutation(units).tolist()
        report(f"{rig}, four folds, shuffle {seed}", task, split_units(shuffled, 4), ["age_only", "blend"])
