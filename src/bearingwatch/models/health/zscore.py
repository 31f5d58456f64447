"""The health baseline: z-scores under a one-sided CUSUM (Page, 1954, doi:10.1093/biomet/41.1-2.100)."""

import numpy as np

from bearingwatch.features.windows import running_quantile
from bearingwatch.models.base import Choice, untuned
from bearingwatch.models.health.base import Detector, Life
from bearingwatch.physics.heat import Floats

_LARGEST_Z = 3.0  # one wild day is worth no more than this


def _cusum(gains: Floats, cap: float) -> Floats:
    """Return a one-sided cumulative sum. The cap lets the sum forget a fault that has gone."""
    sums, total = [], 0.0
    for gain in gains.tolist():
        total += gain
        total = 0.0 if total < 0 else cap if total > cap else total
        sums.append(total)
    return np.array(sums)


class ZScore(Detector):
    """The level is the median of the last days, counted in full once the CUSUM is sure of a change."""

    closed_form = True
    space = {
        "window_days": Choice(7, (5, 7, 9)),
        "slack": untuned(0.5),
        "decision_interval": untuned(5.0),
    }

    def level(self, life: Life) -> Floats:
        window, interval = self.settings["window_days"], self.settings["decision_interval"]
        gains = (life.residual / self.spread_k).clip(-_LARGEST_Z, _LARGEST_Z) - self.settings["slack"]
        certainty = np.minimum(_cusum(gains, 2 * interval) / interval, 1.0)
        return certainty * running_quantile(life.residual, window)
