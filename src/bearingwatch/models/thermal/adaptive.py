"""A nowcast that keeps learning from the errors that it has made on the turbine at hand.

A small network corrects the linear model. Its last layer is then refitted every few hours, by ridge regression
on that turbine's last three months. A new turbine, farm or operating state costs hours of history, not a retraining.
"""

from collections import deque
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
import torch
from scipy.linalg.lapack import dposv
from torch import Tensor, nn

from bearingwatch.features.windows import AMBIENT, POWER, PREVIOUS, SPEED, Positions
from bearingwatch.models import network
from bearingwatch.models.base import Choice, FitConfig, Real, untuned
from bearingwatch.models.network import Network, Standardise
from bearingwatch.models.thermal.base import MEMORY, Nowcast
from bearingwatch.models.thermal.linear import Linear
from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import DAY, STEP, TARGET

_FEATURES = 24
_REFIT_EVERY = "3h"


class Correction(Network):
    def __init__(self, units: int) -> None:
        super().__init__()
        self.standardise = Standardise(_FEATURES)
        self.hidden = nn.Sequential(nn.Linear(_FEATURES, units), nn.SiLU(), nn.Linear(units, 32), nn.Tanh())
        self.dense = nn.Linear(32 + _FEATURES, 1)

    def prepare(self, inputs: Tensor, target: Tensor) -> None:
        """Keep the features' own scale: a signal that hardly moved in training must not be magnified."""
        self.standardise.mean = inputs.mean(0)

    def basis(self, features: Tensor) -> Tensor:
        centred = self.standardise(features)
        return torch.cat([self.hidden(centred), centred], dim=1)

    def forward(self, features: Tensor) -> Tensor:
        return self.dense(self.basis(features))[:, 0]


class Adaptive(Nowcast):
    memory = MEMORY
    space = {
        "units": Choice(48, (24, 48, 96)),
        "learning_rate": Real(0.01, 0.003, 0.03, log=True),
        "ridge": Real(5.0, 1.0, 50.0, log=True),
        "half_life_days": untuned(20.0),
    }

    def _build(self) -> Correction:
        return Correction(self.settings["units"])

    def _features(self, windows: Floats) -> Floats:
        """Return the last hour's levels and changes, each of order one; speed and power as shares of rated."""
        ambient, temperature, speed, power = (windows[..., n].T for n in (AMBIENT, PREVIOUS, SPEED, POWER))
        speed, power = speed / self.learned["rated"][0], power / self.learned["rated"][1]
        root_power = np.sqrt(power[-4:].clip(0))
        levels = [temperature[-1] / 15, ambient[-1] / 10, 2 * speed[-1], 2 * power[-1], 2 * root_power[-1]]
        changes = [np.diff(temperature, axis=0) / 2, *(5 * np.diff(one, axis=0) for one in (speed, power, root_power))]
        return np.vstack([*levels, (ambient[-1] - ambient[0]) / 3, *changes]).T

    def fit_change(self, windows: Floats, change: Floats, effort: FitConfig) -> None:
        linear = self.parts["linear"] = Linear()
        linear.fit_change(windows, change, effort)
        self.learned = {"rated": np.quantile(windows[:, -1, [SPEED, POWER]], 0.999, axis=0).clip(1.0)}
        self.notes["reach_days"] = MEMORY.days - 1  # the rest is for the first row's window and the refit's delay
        rest = change - linear.predict_change(windows)
        rate = self.settings["learning_rate"]
        self.learned |= network.train(self._build, self._features(windows), rest, effort, rate)
        vars(self).pop("_network", None)

    @cached_property
    def _network(self) -> Correction:
        return network.load(self._build, self.learned)

    def _prior(self, windows: Floats) -> tuple[Floats, Floats]:
        """Return the change expected of a turbine not seen before, and the terms that may adjust it."""
        basis = network.apply(self._network.basis, self._features(windows))
        linear = self.parts["linear"].predict_change(windows)
        correction = network.apply(self._network.dense, basis)[:, 0]
        return linear + correction, np.column_stack([basis, np.ones(len(basis)), linear, correction])

    def predict_change(self, windows: Floats) -> Floats:
        return self.parts["linear"].predict_change(windows) + network.apply(self._network, self._features(windows))

    def follow(self, windows: Floats, rows: pd.DataFrame) -> Floats:
        change, terms = self._prior(windows)
        error = rows[TARGET].to_numpy() - windows[:, -1, PREVIOUS] - change
        known = np.isfinite(error)
        spell = rows["time"].dt.floor(_REFIT_EVERY)
        edges = [*np.flatnonzero(spell != spell.shift()), len(rows)]
        retention = 0.5 ** (STEP / DAY / self.settings["half_life_days"])
        ridge = self.settings["ridge"] * np.eye(terms.shape[1])
        gram, moment = np.zeros_like(ridge), np.zeros(len(ridge))
        days, count = ((spell - spell.iloc[0]) / DAY).to_numpy(), 0
        reach = self.notes.get("reach_days", np.inf)  # a model that was stored without one keeps its answers
        remembered: deque[tuple[float, Positions, int]] = deque()  # a spell's day, its rows, and the count after it
        for start, end in pairwise(edges):
            while remembered and remembered[0][0] < days[start] - reach:
                _, old, then = remembered.popleft()
                faded = retention ** (count - then) * terms[old].T
                gram, moment = gram - faded @ terms[old], moment - faded @ error[old]
            change[start:end] += terms[start:end] @ dposv(gram + ridge, moment)[1]
            seen = start + np.flatnonzero(known[start:end])
            kept, count = retention ** len(seen), count + len(seen)
            gram = kept * gram + terms[seen].T @ terms[seen]
            moment = kept * moment + terms[seen].T @ error[seen]
            remembered.append((days[start], seen, count))
        return change
