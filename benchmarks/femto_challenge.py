"""The IEEE PHM 2012 score of each life family, trained with its defaults on the six learning bearings alone.

The score punishes a late answer four times as hard as an early one, so each forecast gives the answer with the best
expected score. Its median is shown beside it.
"""

import numpy as np
import pandas as pd
from common import ROOT

from bearingwatch.models.base import FitConfig, find_class
from bearingwatch.models.life.base import Runs
from bearingwatch.pipelines.features.nodes import cut_into_runs, fit_hazard_curves
from bearingwatch.pipelines.ingest.in_memory import ingest_in_memory
from bearingwatch.pipelines.options import base_parameters
from bearingwatch.site.loading import load_site
from bearingwatch.tasks.life import challenge_score

site = load_site(ROOT / "conf/femto/site.yml")
data = ingest_in_memory(site)
runs = {run.unit: run for run in fit_hazard_curves(cut_into_runs(site, data.vibration, data.events)[0])}
challenge = pd.read_csv(site.folder / "femto/challenge.csv")
learning = Runs([runs[unit] for unit in challenge.query("set == 'learning'")["unit"]], site.life)

for name, path in base_parameters()["families"]["life"].items():
    model, scores = find_class(path)().fit(learning, FitConfig()), []
    for test in challenge.query("set == 'test'").itertuples():
        age = np.array([(test.cut_snapshot - 1) * 10 / 3600])
        forecast = model.forecast(runs[test.unit], age)
        answers = np.array([forecast.best_answer(challenge_score)[0], forecast.hours[0, 1]])
        scores.append(challenge_score(test.official_rul_s, 3600 * answers))
    best, median = np.mean(scores, axis=0)
    print(f"{name:<16}{best:.3f}  (the median: {median:.3f})", flush=True)
