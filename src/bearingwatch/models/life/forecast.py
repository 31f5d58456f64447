"""A prediction of remaining life is a distribution, held as quantiles of ln(hours)."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import scipy

from bearingwatch.physics.heat import Floats

LEVELS = np.array([0.01, 0.025, *(np.arange(1, 20) / 20), 0.975, 0.99])
NORMAL_SCORES = np.vectorize(NormalDist().inv_cdf)(LEVELS)
LOW, MEDIAN, HIGH = (int(np.argmin(np.abs(LEVELS - level))) for level in (0.05, 0.5, 0.95))

#: How far, as a standard deviation of ln(hours), a trend is assumed to err where no failure has shown it.
ASSUMED_SPREAD = 0.7

_DRAWS = 400


@dataclass(frozen=True)
class Forecast:
    log_quantiles: Floats  # (prediction, level)

    @property
    def hours(self) -> Floats:
        """The 5, 50 and 95 % points of each prediction."""
        return np.exp(self.log_quantiles[:, [LOW, MEDIAN, HIGH]])

    def failure_probability(self, within_h: float) -> Floats:
        return self.failed_by(np.array([within_h]))[:, 0]

    def failed_by(self, hours: Floats) -> Floats:
        """Return the chance of having failed by each of (m,) hours, shaped (prediction, m).

        It is interpolated in normal scores, and continued along the slope of each half.
        """
        at, scores = np.log(np.maximum(hours, 1e-300)), []
        for quantiles in self.log_quantiles + 1e-9 * NORMAL_SCORES:
            inside = np.clip(at, quantiles[0], quantiles[-1])
            slopes = (np.ptp(NORMAL_SCORES[h]) / np.ptp(quantiles[h]) for h in (np.s_[: MEDIAN + 1], np.s_[MEDIAN:]))
            scores.append(np.interp(inside, quantiles, NORMAL_SCORES) + np.where(at < inside, *slopes) * (at - inside))
        return scipy.special.ndtr(np.reshape(scores, (-1, len(at))))

    def best_answer(self, score: Callable[[Floats, Floats], Floats]) -> Floats:
        """Return, for each prediction, the hours with the best expected `score(actual, answer)`.

        It is seldom the median.
        """
        scores = scipy.special.ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)
        answers = []
        for quantiles in self.log_quantiles:
            hours = np.exp(np.interp(scores, NORMAL_SCORES, quantiles))
            answers.append(hours[score(hours[None], hours[:, None]).mean(axis=1).argmax()])
        return np.array(answers)


def pinball_loss(log_quantiles: Floats, truth: Floats) -> Floats:
    """Return the mean pinball loss at 5, 50 and 95 %, for (…, levels) quantiles and (…) true ln(remaining hours)."""
    scored = [LOW, MEDIAN, HIGH]
    error = truth[..., None] - log_quantiles[..., scored]
    return np.maximum(LEVELS[scored] * error, (LEVELS[scored] - 1) * error).mean(axis=-1)


def widen(log_quantiles: Floats, spread: float) -> Floats:
    """Add independent normal error, as if each side of the distribution were normal too."""
    median = log_quantiles[:, [MEDIAN]]
    return median + np.sign(NORMAL_SCORES) * np.hypot(log_quantiles - median, spread * NORMAL_SCORES)


def quantiles_of(grid: Floats, cumulative: Floats) -> Floats:
    """Invert distribution functions given, a row each, on one rising grid."""
    rising = np.maximum.accumulate(cumulative, axis=1) + 1e-12 * np.arange(len(grid))
    return np.array([np.interp(LEVELS, row, grid) for row in rising]).reshape(-1, len(LEVELS))
