"""The state index: a weighted sum of signals that is 0 on a healthy bearing and 1 at the end of life.

Each signal counts by its rise over the bearing's own early
level, and the weights maximise the centred correlation of each failed run's index with a·e^(bt) + c.

The published, uncentred correlation rewards the flattest channel. The weights are refitted in every fold.
"""

from typing import Self

import numpy as np
import pandas as pd
import scipy

from bearingwatch.features.runs import Trajectory
from bearingwatch.models.base import Serializable
from bearingwatch.models.life.base import Runs
from bearingwatch.models.life.weibull import FEWEST_FAILURES
from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import vibration_kind

_POINTS = 200
_CURVES = np.exp(np.geomspace(0.5, 200, 16)[:, None] * np.linspace(-1, 0, _POINTS))
_LEAST_TERMINAL = 0.1  # a signal that hardly rises is not magnified to look as if it did


class StateIndex(Serializable):
    """The signals' weights. With too few failures there are none, and it follows the signal that has risen most."""

    @classmethod
    def learn(cls, data: Runs) -> Self:
        if data.state_index is not None:
            return data.state_index
        index = cls()
        index.notes = {"signals": [], "threshold": data.policy.failure_ratio - 1}
        failed = [run for run in data.failed if len(run.age) > 2]
        if len(failed) < FEWEST_FAILURES:
            return index
        signals = sorted({name for run in failed for name in run.rise})
        paths = np.array([_excess(run.rise, signals)[_evenly(run)] for run in failed])
        terminal = np.maximum(np.median(paths[:, -1], axis=0), _LEAST_TERMINAL)
        weights = _best_weights(paths / terminal)
        ends = paths[:, -1] @ (weights / terminal)
        if (ends > 0).any():
            index.notes = {"signals": signals, "threshold": float(np.median(ends[ends > 0]))}
            index.learned = {"weights": weights, "terminal": terminal}
        return index

    def of(self, run: Trajectory, smoothed: bool = True) -> Floats:
        """Return the index at each of the run's measurements, shaped (rows,)."""
        rise = run.rise if smoothed else run.raw_rise.ffill().fillna(0.0)
        if signals := self.notes["signals"]:
            total = _excess(rise, signals) @ (self.learned["weights"] / self.learned["terminal"])
        else:
            total = _excess(rise, [name for name in rise if vibration_kind(name)]).max(axis=1, initial=-1.0)
        return total / self.notes["threshold"]

    def coefficients(self) -> dict[str, float]:
        weights = zip(self.notes["signals"], self.learned.get("weights", ()), strict=True)
        return {f"weight_{name}": float(weight) for name, weight in weights} | {"threshold": self.notes["threshold"]}


def _excess(rise: pd.DataFrame, signals: list[str]) -> Floats:
    """Return each signal less its healthy level, as a multiple of that level. One that the bearing lacks is zero."""
    found = rise.columns.get_indexer(signals)
    return np.expm1(np.column_stack([rise.to_numpy(np.float64), np.zeros(len(rise))])[:, found])


def _evenly(run: Trajectory) -> np.ndarray:
    return run.rows_at(np.linspace(run.age[0], run.age[-1], _POINTS))


def _best_weights(paths: Floats) -> Floats:
    """Return (signals,) weights from 0 to 1, the largest being 1, for paths shaped (runs, times, signals)."""
    centred = paths - paths.mean(axis=1, keepdims=True)
    curves = _CURVES - _CURVES.mean(axis=1, keepdims=True)
    along = (curves / np.linalg.norm(curves, axis=1, keepdims=True)) @ centred  # (run, curve, signal)
    gram = centred.transpose(0, 2, 1) @ centred

    def mismatch(weights: Floats) -> tuple[float, Floats]:
        best = along[np.arange(len(along)), (along @ weights).argmax(axis=1)]
        pull = gram @ weights
        size = np.sqrt(pull @ weights + 1e-12)
        correlation = best @ weights / size
        gradient = best / size[:, None] - pull * (correlation / size**2)[:, None]
        return -correlation.sum(), -gradient.sum(axis=0)

    count = paths.shape[-1]
    weights = scipy.optimize.minimize(mismatch, np.full(count, 0.5), jac=True, bounds=[(0, 1)] * count, tol=1e-12).x
    return weights / max(weights.max(), 1e-12)
