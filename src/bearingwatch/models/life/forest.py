"""Extremely randomised trees that give the whole distribution of ln(remaining life ÷ age).

Predicting that ratio, from features that are all ratios or ranks, leaves no time scale or unit in the model.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bearingwatch.features.runs import Trajectory
from bearingwatch.models.base import FitConfig
from bearingwatch.models.life.base import LifeFamily, Runs, checkpoints, readable
from bearingwatch.models.life.forecast import LEVELS, quantiles_of
from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import DUTY_SIGNALS, vibration_kind

_GRID = np.linspace(-6, 7, 40)
_GROUPS = (("rms", "velocity_rms"), ("peak", "envelope"), ("kurtosis",))
_LOOK_BACK = (0.5, 0.8, 0.95)  # as shares of the age
_LATELY = 0.99
#: The last checkpoint stands for all the time that is left, or no forecast would ever see failure as nearer than it.
_LAST_MOMENTS = np.linspace(0.1, 1.4, 8)
_TREES = 80
_LEAF_ROWS, _MOST_LEAVES = 3, 600
_FEATURE_SHARE = 0.35
_SMOOTHING = 0.35
_MOST_RUNS = 200


def _series(run: Trajectory) -> Floats:
    """Return the mean rise of the channels of each group of signals, and of temperature."""
    groups = [[name for name in run.rise if vibration_kind(name) in kinds] for kinds in _GROUPS]
    groups.append([name for name in run.rise if name == "temperature"])
    return np.column_stack([run.rise[names].mean(axis=1) if names else np.zeros(len(run.age)) for names in groups])


def _features(run: Trajectory, ages: Floats) -> Floats:
    rows, series = run.rows_at(ages), _series(run)
    settled = pd.DataFrame(series).rolling(15, min_periods=1).median().to_numpy()
    earlier = (run.age.searchsorted(share * ages * (1 + 1e-12), "right") - 1 for share in (*_LOOK_BACK, _LATELY))
    *changes, lately = (series[rows] - settled[then.clip(0, rows)] for then in earlier)
    over_lowest = series[rows] - np.minimum.accumulate(settled)[rows]
    since_onset = np.where(run.onset[rows] >= 0, 1 - run.age[run.onset[rows]] / ages, 0.0)
    duty = run.table.reindex(columns=DUTY_SIGNALS).expanding().mean().fillna(0.0).to_numpy()[rows]
    squashed = np.arcsinh(np.column_stack([series[rows], over_lowest, *changes]) / 0.1)
    # Stored trees know their features by position, so a new one goes last.
    return np.column_stack([np.log(ages), squashed, since_onset, duty, np.arcsinh(lately / 0.1)])


class Forest(LifeFamily):
    def fit_runs(self, data: Runs, effort: FitConfig) -> None:
        if not self.informed:
            return
        from sklearn.ensemble import ExtraTreesRegressor  # the trees are kept as arrays, so scoring needs none of it

        features, shares = [], []
        for run in data.runs:
            if len(ages := readable(run, checkpoints(run, 99 if len(data.runs) <= _MOST_RUNS else 19))):
                features.append(_features(run, ages))
                shares.append(self._cumulative(run, ages))
        if not features:
            return
        leaf = max(_LEAF_ROWS, sum(map(len, features)) // _MOST_LEAVES)
        forest = ExtraTreesRegressor(
            _TREES, min_samples_leaf=leaf, max_features=_FEATURE_SHARE, random_state=effort.seed
        )
        trees = [tree.tree_ for tree in forest.fit(np.concatenate(features), np.concatenate(shares)).estimators_]
        roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
        self.learned = {
            "roots": roots,
            "feature": np.concatenate([tree.feature for tree in trees]),  # negative at a leaf
            "threshold": np.concatenate([tree.threshold for tree in trees]),
            "left": np.concatenate([tree.children_left + root for tree, root in zip(trees, roots, strict=True)]),
            "right": np.concatenate([tree.children_right + root for tree, root in zip(trees, roots, strict=True)]),
            "cumulative": np.concatenate([tree.value[..., 0] for tree in trees]).astype(np.float32),
        }

    def _cumulative(self, run: Trajectory, ages: Floats) -> Floats:
        """Return what a run teaches at each age.

        One that has not failed has, besides, the life that its age promises.
        """
        left = (run.end_h - ages)[:, None]
        if run.failed:
            left = left * np.where((ages == ages[-1])[:, None], _LAST_MOMENTS, 1.0)
        else:
            left = left + self.parts["weibull"].remaining(np.array(run.end_h), LEVELS[2:-2])
        share = np.log(left / ages[:, None]).clip(_GRID[1], _GRID[-2])
        # Half precision keeps the trees' sums exact, so that rounding never chooses between equally good splits.
        return ndtr((_GRID - share[..., None]) / _SMOOTHING).mean(axis=1).astype(np.float16).astype(np.float64)

    def log_quantiles(self, run: Trajectory, ages: Floats) -> Floats:
        if not (trees := self.learned):
            return np.full((len(ages), len(LEVELS)), np.nan)
        features, node = _features(run, ages), np.tile(trees["roots"], (len(ages), 1))
        while (inner := trees["feature"][node] >= 0).any():
            values = np.take_along_axis(features, trees["feature"][node].clip(0), axis=1)
            child = np.where(values <= trees["threshold"][node], trees["left"][node], trees["right"][node])
            node = np.where(inner, child, node)
        return np.log(ages)[:, None] + quantiles_of(_GRID, trees["cumulative"][node].mean(axis=1, dtype=np.float64))
