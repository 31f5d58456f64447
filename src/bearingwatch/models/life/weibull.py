"""The Weibull law of a site's bearing lives, with censoring."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np
import scipy

from bearingwatch.features.runs import Trajectory
from bearingwatch.models.base import Serializable
from bearingwatch.models.life.forecast import LEVELS
from bearingwatch.physics.heat import Floats
from bearingwatch.site.vibration import LifePolicy

#: With fewer failures than this, priors stand in and nothing is tuned.
FEWEST_FAILURES = 3

_DESIGN_LIFE_H = 20 * 8766.0
_SHAPES = (0.5, 8.0)


class Weibull(Serializable):
    @classmethod
    def learn(cls, runs: Sequence[Trajectory], policy: LifePolicy) -> Self:
        """Fit by maximum likelihood. A bearing is at risk from its first measurement to its failure or its last."""
        runs = [run for run in runs if run.end_h > 0]
        unit = max((run.end_h for run in runs), default=1.0)
        end, failed = np.array([run.end_h for run in runs]) / unit, np.array([run.failed for run in runs], bool)
        entry = np.array([run.age[0] if len(run.age) > 1 else 0.0 for run in runs]) / unit

        def scale_at(shape: float) -> float:
            return ((end**shape - entry**shape).sum() / failed.sum()) ** (1 / shape)

        def deviance(shape: float) -> float:
            return -(np.log(shape) + shape * np.log(end[failed] / scale_at(shape))).sum()

        shape, scale = policy.weibull_shape, policy.weibull_scale_h
        if failed.sum() >= FEWEST_FAILURES:
            shape, scale = scipy.optimize.minimize_scalar(deviance, bounds=_SHAPES, options={"xatol": 1e-8}).x, None
        law = cls()
        scale = scale or (unit * scale_at(shape) if failed.any() else _DESIGN_LIFE_H)
        law.notes = {"shape": float(shape), "scale_h": float(scale)}
        return law

    @property
    def mean_h(self) -> float:
        return self.notes["scale_h"] * math.gamma(1 + 1 / self.notes["shape"])

    def remaining(self, ages: Floats, levels: Floats) -> Floats:
        """Return the hours left, at these quantile levels, to bearings that have reached these ages."""
        shape, scale = self.notes["shape"], self.notes["scale_h"]
        used = np.maximum(ages / scale, 1e-12)
        return scale * used * np.expm1(np.log1p(-np.log1p(-levels) / used**shape) / shape)

    def log_quantiles(self, ages: Floats) -> Floats:
        return np.log(self.remaining(ages[:, None], LEVELS))
