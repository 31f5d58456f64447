"""The Bayesian exponential model, ln(index − c) = θ + b·t + ε: as published, and made robust.

The published one takes its errors as independent, so its intervals are far too narrow. The robust one starts at the
onset, mixes its prior with a vague one, and counts a span as only a few points.
"""

import numpy as np
from scipy.special import ndtr, softmax

from bearingwatch.features.runs import Trajectory
from bearingwatch.features.windows import Positions
from bearingwatch.models.base import FitConfig, untuned
from bearingwatch.models.life.base import LifeFamily, Runs
from bearingwatch.models.life.forecast import LEVELS, quantiles_of
from bearingwatch.models.life.state_index import StateIndex
from bearingwatch.models.life.trend import FEWEST_ROWS, Trend, condense
from bearingwatch.models.life.weibull import FEWEST_FAILURES
from bearingwatch.physics.heat import Floats

_OFFSET = 0.05  # −c, which keeps the logarithm of a healthy index finite
_THRESHOLD = np.log(1 + _OFFSET)
_GRID = np.linspace(np.log(1e-3), np.log(1e3), 121)  # ln(remaining life ÷ the time observed)
_LEAST_NOISE = 0.05


def _log_index(index: Floats) -> Floats:
    return np.log(np.maximum(index, -_OFFSET / 2) + _OFFSET)


def update(mean: Floats, covariance: Floats, gram: Floats, moment: Floats) -> tuple[Floats, Floats, Floats]:
    """Update a conjugate linear regression, for any batch. `gram` is XᵀX/σ² and `moment` is Xᵀy/σ².

    Returns the posterior's mean and covariance, and the log evidence less a term that no prior changes.
    """
    precision = np.linalg.inv(covariance)
    posterior = np.linalg.inv(precision + gram)
    pull = np.matvec(precision, mean)
    centre = np.matvec(posterior, pull + moment)
    volume = np.linalg.slogdet(posterior)[1] - np.linalg.slogdet(covariance)[1]
    return centre, posterior, (volume + np.vecdot(centre, pull + moment) - np.vecdot(mean, pull)) / 2


def _crossed(mean: Floats, covariance: Floats, times: Floats) -> Floats:
    """Return the chance that the line has passed the threshold at each of a row of times."""
    terms = np.stack([np.ones_like(times), times], axis=-1)
    spread = np.sqrt(np.einsum("nti,nij,ntj->nt", terms, covariance, terms))
    return ndtr((np.matvec(terms, mean) - _THRESHOLD) / spread)


def _prior_from(series: list[tuple[Floats, Floats]]) -> dict[str, Floats]:
    """Return the mean and covariance of (θ, b) over the training runs, and the noise about their lines."""
    lines = np.array([np.polynomial.polynomial.polyfit(time, y, 1) for time, y in series])
    noise = np.mean([np.var(y - line[0] - line[1] * time) for (time, y), line in zip(series, lines, strict=True)])
    floor = np.diag([0.01, 0.01 * np.square(lines[:, 1]).mean() + 1e-12])
    return {"mean": lines.mean(axis=0), "covariance": np.cov(lines.T) + floor, "noise": np.array([noise + 1e-4])}


class Bayesian(LifeFamily):
    """As published: one line through the whole life, a normal prior, and independent errors."""

    def fit_runs(self, data: Runs, effort: FitConfig) -> None:
        index = self.parts["index"] = StateIndex.learn(data)
        scale = self.parts["weibull"].notes["scale_h"]
        series = [(run.age / scale, _log_index(index.of(run))) for run in data.failed if len(run.age) >= FEWEST_ROWS]
        if len(series) >= FEWEST_FAILURES:
            self.learned = _prior_from(series)

    def log_quantiles(self, run: Trajectory, ages: Floats) -> Floats:
        if not self.learned:
            return np.full((len(ages), len(LEVELS)), np.nan)
        scale, rows = self.parts["weibull"].notes["scale_h"], run.rows_at(ages)
        terms = np.column_stack([np.ones(len(run.age)), run.age / scale])
        gram = (terms[:, :, None] * terms[:, None]).cumsum(axis=0)[rows] / self.learned["noise"]
        moment = (terms * _log_index(self.parts["index"].of(run))[:, None]).cumsum(axis=0)[rows] / self.learned["noise"]
        mean, covariance, _ = update(self.learned["mean"], self.learned["covariance"], gram, moment)
        crossed = _crossed(mean, covariance, ages[:, None] / scale * (1 + np.exp(_GRID)))
        return np.log(ages)[:, None] + quantiles_of(_GRID, crossed)


class RobustBayesian(Trend):
    """Time counts from the onset; the prior is mixed with a vague one; and a span is worth only a few points."""

    space = {"points": untuned(8), "vague_share": untuned(0.3)}

    def fit_trend(self, data: Runs, effort: FitConfig) -> None:
        scale, series = self.parts["weibull"].notes["scale_h"], []
        for run in data.failed:
            if len(run.age) and 0 <= (onset := run.onset[-1]) <= len(run.age) - FEWEST_ROWS:
                series.append(
                    ((run.age[onset:] - run.age[onset]) / scale, _log_index(self.parts["index"].of(run)[onset:]))
                )
        if len(series) >= FEWEST_FAILURES:
            self.learned = _prior_from(series)

    def extrapolate(self, age: Floats, index: Floats, spans: Positions) -> Floats:
        start, width = age[spans[:, 0]], age[spans[:, 1]] - age[spans[:, 0]]
        time, y = condense(age, _log_index(index), spans, self.settings["points"])
        # Time in units of the span observed, so that the vague prior needs no time scale.
        terms = np.stack([np.ones_like(time), (time - start[:, None]) / width[:, None]], axis=-1)
        gram, moment = terms.mT @ terms, np.matvec(terms.mT, y)
        line = np.linalg.solve(gram, moment[..., None])[..., 0]
        noise = np.square(y - np.matvec(terms, line)).sum(axis=1) / (y.shape[1] - 2) + _LEAST_NOISE**2
        priors = [(1.0, np.array([np.log(_OFFSET), 1.0]), np.diag([4.0, 4.0]))]
        if self.learned:
            units = np.column_stack([np.ones_like(width), width / self.parts["weibull"].notes["scale_h"]])
            odds = (1 - self.settings["vague_share"]) / self.settings["vague_share"]
            covariance = self.learned["covariance"] * units[:, :, None] * units[:, None]
            priors.append((odds, self.learned["mean"] * units, covariance))

        times, evidence, crossed = np.tile(1 + np.exp(_GRID), (len(spans), 1)), [], []
        for odds, mean, covariance in priors:
            mean, covariance, support = update(mean, covariance, gram / noise[:, None, None], moment / noise[:, None])
            evidence.append(np.log(odds) + support)
            crossed.append(_crossed(mean, covariance, times))
        mixed = (softmax(evidence, axis=0)[..., None] * crossed).sum(axis=0)
        return width[:, None] * np.exp(quantiles_of(_GRID, mixed))
