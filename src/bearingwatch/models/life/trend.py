"""What the families that extrapolate the state index share.

Each widens its answer by its own errors on the training failures. With under three, it assumes a factor of 3 either
way.
"""

from abc import abstractmethod

import numpy as np

from bearingwatch.features.runs import Trajectory
from bearingwatch.features.windows import Positions
from bearingwatch.models.base import FitConfig
from bearingwatch.models.life.base import LifeFamily, Runs, checkpoints, readable
from bearingwatch.models.life.forecast import ASSUMED_SPREAD, LEVELS, MEDIAN, widen
from bearingwatch.models.life.state_index import StateIndex
from bearingwatch.physics.heat import Floats

#: A trend needs this many measurements since the onset.
FEWEST_ROWS = 4
#: An index at or past its threshold still leaves this share of the time since the onset.
_LEAST_SHARE = 0.05
_FEWEST_ERRORS = 10


class Trend(LifeFamily):
    """Speaks only after an onset. Its own uncertainty is widened by its errors on the failed training runs."""

    closed_form = True

    @abstractmethod
    def extrapolate(self, age: Floats, index: Floats, spans: Positions) -> Floats:
        """Return quantiles of the hours until the index reaches 1, after each span (first row, last row)."""

    def fit_trend(self, data: Runs, effort: FitConfig) -> None:
        """Learn whatever `extrapolate` needs."""

    def fit_runs(self, data: Runs, effort: FitConfig) -> None:
        self.parts["index"] = StateIndex.learn(data)
        self.notes |= {"seed": effort.seed, "bias": 0.0, "spread": ASSUMED_SPREAD}
        self.fit_trend(data, effort)
        errors = [np.empty(0)]
        for run in data.failed if self.informed else ():
            ages = readable(run, checkpoints(run, 33))
            errors.append(np.log(run.end_h - ages) - self._own_quantiles(run, ages)[:, MEDIAN])
        error = np.concatenate(errors)
        if len(error := error[np.isfinite(error)]) >= _FEWEST_ERRORS:
            self.notes |= {"bias": float(np.median(error)), "spread": float(error.std())}

    def _own_quantiles(self, run: Trajectory, ages: Floats) -> Floats:
        rows = run.rows_at(ages)
        onset = run.onset[rows]
        active = (onset >= 0) & (rows - onset >= FEWEST_ROWS - 1)
        quantiles = np.full((len(ages), len(LEVELS)), np.nan)
        if active.any():
            rows, onset = rows[active], onset[active]
            hours = self.extrapolate(run.age, self.parts["index"].of(run), np.column_stack([onset, rows]))
            least = _LEAST_SHARE * (run.age[rows] - run.age[onset])
            # A trend that has levelled off says "not soon". It cannot promise more than age alone would.
            most = self.parts["weibull"].log_quantiles(ages[active])
            quantiles[active] = np.minimum(np.log(np.maximum(hours, least[:, None])), most[:, [MEDIAN]])
        return quantiles

    def log_quantiles(self, run: Trajectory, ages: Floats) -> Floats:
        return widen(self._own_quantiles(run, ages) + self.notes["bias"], self.notes["spread"])

    def coefficients(self) -> dict[str, float]:
        return super().coefficients() | self.parts["index"].coefficients()


def condense(age: Floats, index: Floats, spans: Positions, points: int) -> tuple[Floats, Floats]:
    """Return each span as the means of `points` equal shares of its rows, shaped (span, point).

    Short ones repeat rows.
    """
    first, size = spans[:, :1], spans[:, 1:] - spans[:, :1] + 1
    start = first + np.arange(points) * size // points
    stop = np.maximum(first + np.arange(1, points + 1) * size // points, start + 1)
    sums = [np.append(0.0, values.cumsum()) for values in (age, index)]
    ages, indices = ((total[stop] - total[start]) / (stop - start) for total in sums)
    return ages, indices
