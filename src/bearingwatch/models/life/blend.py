"""The default: the forest, pooled after an onset with the trend families, and calibrated on held-out bearings."""

import numpy as np

from bearingwatch.features.runs import Trajectory
from bearingwatch.models.base import FitConfig
from bearingwatch.models.life.base import LifeFamily, Runs, checkpoints
from bearingwatch.models.life.bayesian import RobustBayesian
from bearingwatch.models.life.curve_fit import CurveFit
from bearingwatch.models.life.forecast import HIGH, LEVELS, LOW, MEDIAN
from bearingwatch.models.life.forest import Forest
from bearingwatch.models.life.state_index import StateIndex
from bearingwatch.models.life.weibull import FEWEST_FAILURES
from bearingwatch.models.life.xtfc import Xtfc
from bearingwatch.physics.heat import Floats

_MEMBERS = {"forest": (Forest, 9), "curve_fit": (CurveFit, 1), "bayesian": (RobustBayesian, 1), "xtfc": (Xtfc, 1)}
_FOLDS = 4
#: Near the end is where too late a forecast does harm, so there the lower bound must hold at least this often.
_LAST_TENTH_COVER = 0.88
_STRETCH = (0.7, 3.0)


class Blend(LifeFamily):
    """A weighted mean of the members' quantiles, over those that have something to say."""

    @property
    def calibrated(self) -> bool:
        return self.notes["calibrated"]

    @property
    def state_index(self) -> StateIndex:
        return self.parts["curve_fit"].state_index

    def _fit_members(self, data: Runs, effort: FitConfig) -> None:
        self.parts |= {name: family().fit(data, effort) for name, (family, _) in _MEMBERS.items()}
        self.notes["stretch"] = [1.0, 1.0]

    def fit_runs(self, data: Runs, effort: FitConfig) -> None:
        self._fit_members(data, effort)
        self.notes["calibrated"] = len({run.unit for run in data.failed}) > FEWEST_FAILURES
        if self.calibrated:
            self.notes["stretch"] = _stretches(*_held_out(data, effort))

    def log_quantiles(self, run: Trajectory, ages: Floats) -> Floats:
        members = np.array([self.parts[name].bounded_quantiles(run, ages) for name in _MEMBERS])
        weights = np.array([weight for _, weight in _MEMBERS.values()])[:, None, None] * np.isfinite(members)
        total = weights.sum(axis=0)
        pooled = np.where(total > 0, (np.nan_to_num(members) * weights).sum(axis=0) / np.maximum(total, 1), np.nan)
        median = pooled[:, [MEDIAN]]
        return median + (pooled - median) * np.where(LEVELS < 0.5, *self.notes["stretch"])

    def coefficients(self) -> dict[str, float]:
        low, high = self.notes["stretch"]
        return self.parts["curve_fit"].coefficients() | {"stretch_low": low, "stretch_high": high}


def _held_out(data: Runs, effort: FitConfig) -> tuple[Floats, Floats]:
    """The quantiles and the truth along each failed run, from members that were fitted without its unit."""
    units = sorted({run.unit for run in data.failed})
    folds = _FOLDS if len(units) > 2 * _FOLDS else len(units)
    quantiles, truth = [], []
    for fold in range(folds):
        held = set(units[fold::folds])
        rest, blend = Runs([run for run in data.runs if run.unit not in held], data.policy), Blend()
        blend.fit_law(rest)
        blend._fit_members(rest, effort)
        for run in (run for run in data.failed if run.unit in held):
            ages = checkpoints(run, 49)
            quantiles.append(blend.forecast(run, ages).log_quantiles)
            truth.append(np.log(run.end_h - ages))
    return np.array(quantiles), np.array(truth)


def _stretches(quantiles: Floats, truth: Floats) -> list[float]:
    """By how much each half of the interval must be stretched to hold what it claims."""
    median = quantiles[..., MEDIAN]
    below = (median - truth) / np.maximum(median - quantiles[..., LOW], 1e-6)
    above = (truth - median) / np.maximum(quantiles[..., HIGH] - median, 1e-6)
    last_tenth = below[:, -(below.shape[1] + 1) // 10 :]
    low = max(np.quantile(below, 0.95), np.quantile(last_tenth, _LAST_TENTH_COVER))
    return np.clip([low, np.quantile(above, 0.95)], *_STRETCH).tolist()
