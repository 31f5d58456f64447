"""A prediction of remaining life is a distribution, held as quantiles of ln(hours)."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import norm

from bearingwatch.physics.heat import Floats

LEVELS = np.array([0.01, 0.025, *(np.arange(1, 20) / 20), 0.975, 0.99])
NORMAL_SCORES = norm.ppf(LEVELS)
LOW, MEDIAN, HIGH = (int(np.argmin(np.abs(LEVELS - level))) for level in (0.05, 0.5, 0.95))

#: How far, as a standard deviation of ln(hours), a trend is assumed to err where no failure has shown it.
ASSUMED_SPREAD = 0.7


@dataclass(frozen=True)
class Forecast:
    log_quantiles: Floats  # (prediction, level)

    @property
    def hours(self) -> Floats:
        """The 5, 50 and 95 % points of each prediction."""
        return np.exp(self.log_quantiles[:, [LOW, MEDIAN, HIGH]])

    def failure_probability(self, within_h: float) -> Floats:
        """Interpolated in normal scores, and continued along the outermost slopes."""
        chances = []
        for quantiles in self.log_quantiles + 1e-9 * NORMAL_SCORES:
            at, inside = np.log(within_h), np.clip(np.log(within_h), quantiles[0], quantiles[-1])
            half = slice(0, MEDIAN + 1) if at < inside else slice(MEDIAN, None)
            slope = np.ptp(NORMAL_SCORES[half]) / np.ptp(quantiles[half])
            chances.append(norm.cdf(np.interp(inside, quantiles, NORMAL_SCORES) + slope * (at - inside)))
        return np.array(chances)


def widen(log_quantiles: Floats, spread: float) -> Floats:
    """Add independent normal error, as if each side of the distribution were normal too."""
    median = log_quantiles[:, [MEDIAN]]
    return median + np.sign(NORMAL_SCORES) * np.hypot(log_quantiles - median, spread * NORMAL_SCORES)


def quantiles_of(grid: Floats, cumulative: Floats) -> Floats:
    """Invert distribution functions given, a row each, on one rising grid."""
    rising = np.maximum.accumulate(cumulative, axis=1) + 1e-12 * np.arange(len(grid))
    return np.array([np.interp(LEVELS, row, grid) for row in rising]).reshape(-1, len(LEVELS))
