"""Training the PC-RNN on La Haute Borne's gearboxes, beside the paper's recipe on the same network and rows."""

import pandas as pd
import torch
from common import open_site
from timing import timed
from torch.utils.data import DataLoader, TensorDataset, random_split

from bearingwatch.evaluation.position import Position
from bearingwatch.evaluation.screening import screen
from bearingwatch.evaluation.thermal import ThermalTask
from bearingwatch.models import network
from bearingwatch.models.base import Effort
from bearingwatch.models.thermal.pcrnn import PcRnn
from bearingwatch.pipelines.options import base_parameters

BUDGET, PATIENCE = base_parameters()["budgets"]["full"], 10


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
position = Position(site, "gearbox", fleet, survey.usable, events, pd.Timestamp(site.train_until))
task = ThermalTask(screen(position), BUDGET["rows"])
split = task.final()
PcRnn().fit(split.train, Effort(steps=50))  # so that neither side pays for imports
seconds = []
for family in (PcRnn, PapersRecipe):
    model, spent = timed(lambda family=family: family().fit(split.train, Effort(steps=BUDGET["final_steps"])))
    seconds.append(spent)
    error = task.measure(model, split.tests["later"]).metrics["rmse_k"]
    print(f"{family.__name__}: {spent:.1f} s, test RMSE {error:.3f} K")
print(f"{seconds[1] / seconds[0]:.0f} times as fast")
