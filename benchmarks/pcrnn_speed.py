"""Training the PC-RNN on La Haute Borne's gearboxes, beside the paper's recipe on the same network and rows."""

from functools import partial
from itertools import product

import pandas as pd
import torch
from common import open_site
from timing import timed
from torch.utils.data import DataLoader, TensorDataset, random_split

from bearingwatch.models import network
from bearingwatch.models.base import FitConfig
from bearingwatch.models.thermal.pcrnn import PcRnn
from bearingwatch.pipelines.options import base_parameters
from bearingwatch.tasks.bearing_data import BearingData
from bearingwatch.tasks.screening import screen
from bearingwatch.tasks.thermal import ThermalTask

BUDGET, PATIENCE = base_parameters()["budgets"]["full"], 10
SEEDS = range(3)  # the paper's recipe stops anywhere from 30 to 80 epochs, and takes minutes for each seed


class PapersRecipe(PcRnn):
    """Adam at 0.001 on shuffled batches of 16, until a fifth of the rows has not gained for ten epochs."""

    def fit_change(self, windows, change, effort):
        inputs, target = torch.tensor(windows).float(), torch.tensor(change).float()
        with network.seeded(effort.seed):
            (net := self.build()).prepare(inputs, target)
            train, watched = random_split(TensorDataset(inputs, target), [0.8, 0.2])
            optimizer, errors = torch.optim.Adam(net.parameters(), 1e-3), []
            while not errors or len(errors) - 1 - errors.index(min(errors)) < PATIENCE:
                for batch in DataLoader(train, 16, shuffle=True):
                    optimizer.zero_grad()
                    net.loss(*batch).backward()
                    optimizer.step()
                with torch.no_grad():
                    errors.append(float(net.error(*watched[:])))
                if errors[-1] == min(errors):
                    self.learned = network.weights_of(net)
        print(f"The paper's recipe stopped after {len(errors)} epochs of {len(train):,} rows")


site, fleet, survey, events = open_site("la_haute_borne")
position = BearingData(site, "gearbox", fleet, survey.usable, events, pd.Timestamp(site.train_until))
task = ThermalTask(screen(position), BUDGET["rows"])
split = task.final()
PcRnn().fit(split.train, FitConfig(steps=50))  # so that neither side pays for imports
rows = []
for seed, family in product(SEEDS, (PcRnn, PapersRecipe)):
    model, seconds = timed(partial(family().fit, split.train, FitConfig(seed, BUDGET["final_steps"])))
    errors = {f"{name} RMSE": task.measure(model, test).metrics["rmse_k"] for name, test in split.tests.items()}
    rows.append({"recipe": family.__name__, "seconds": seconds, **errors})
figures = pd.DataFrame(rows).groupby("recipe").agg(["mean", "min", "max"])
print(figures.round(3).to_string())
print(f"{figures['seconds', 'mean']['PapersRecipe'] / figures['seconds', 'mean']['PcRnn']:.0f} times as fast")
