"""Take out of the daily residual what is normal for the turbine, and what the whole fleet shares that day."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bearingwatch.features.days import LOAD_BANDS, Days
from bearingwatch.features.windows import Mask
from bearingwatch.models.base import Stored
from bearingwatch.physics.heat import Floats

#: A baseline comes from this many operating days at the start of a life, so that retraining cannot move it.
REFERENCE_DAYS = 365
#: How far a free-running residual wanders with the seasons, which only other turbines can reveal.
SEASONAL_DRIFT_K = 1.0

_FEWEST_DAYS_A_BAND = 5
_ODD_PEER_K = 2.0
_LARGEST_FLEET_SHIFT_K = 3.0


@dataclass(frozen=True)
class Departure:
    """Arrays by turbine and day, in K. Days that say nothing are NaN."""

    residual: Floats  # less the baseline and the fleet's shift
    fleet_shift: Floats  # NaN where no other turbine ran at like load
    baseline: Floats
    learning: Mask  # the baseline is not known yet, and is taken as zero


def _median(values: Floats) -> Floats:
    """As `numpy.nanmedian` along the first axis, which is slow on short columns."""
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    ordered, known = np.sort(values, axis=0), np.sum(~np.isnan(values), axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, middle, axis=0)[0] for middle in ((known - 1) // 2, known // 2))
    return (low + high) / 2


def _level_by_band(residual: Floats) -> Floats:
    """The median of (day, band) residuals. A band that was seldom reached takes that of all."""
    seen = np.isfinite(residual).sum(axis=0) >= _FEWEST_DAYS_A_BAND
    return np.where(seen, _median(residual), _median(residual.ravel()))


def _fleet_shift(days: Days, anomaly: Floats) -> Floats:
    """For each turbine, day and band, the median anomaly of the others.

    A turbine that has stood apart from the fleet over the last week is no one's peer.
    """
    daily = days.over_bands(anomaly)
    apart = pd.DataFrame((daily - _median(daily)).T).rolling(7, min_periods=3).median().abs() > _ODD_PEER_K
    peers = np.where(apart.to_numpy().T[..., None], np.nan, anomaly)
    # One sort serves every turbine: leaving one out only moves the ranks above it down by one.
    ordered = np.concatenate([np.sort(peers, axis=0), np.full_like(peers[:1], np.nan)])
    others = np.isfinite(peers).sum(axis=0) - np.isfinite(peers)
    middles = (np.maximum(others - 1, 0) // 2, others // 2)
    ranks = (middle + (np.take_along_axis(ordered, middle, axis=0) >= peers) for middle in middles)
    low, high = (np.take_along_axis(ordered, rank, axis=0) for rank in ranks)
    return np.where(others > 0, (low + high) / 2, np.nan).clip(-_LARGEST_FLEET_SHIFT_K, _LARGEST_FLEET_SHIFT_K)


class Baselines(Stored):
    """The usual residual, by load band, of each life of each turbine that was seen in training."""

    @classmethod
    def learn(cls, healthy: Days, learning_days: int, reference_days: int = REFERENCE_DAYS) -> Self:
        lives = [
            (unit, life, days[: max(reference_days, learning_days)])
            for unit, life, days in healthy.lives(healthy.valid)
        ]
        lives = [(unit, life, days) for unit, life, days in lives if len(days) >= learning_days]
        shared, levels = np.zeros(healthy.residual.shape[1:]), np.zeros((len(lives), LOAD_BANDS))
        # A median polish, since lives that cover different seasons must not take the season for their own.
        for _ in range(3):
            anomaly = np.full_like(healthy.residual, np.nan)
            for number, (unit, life, days) in enumerate(lives):
                levels[number] = _level_by_band((healthy.residual[unit] - shared)[days])
                whole_life = healthy.life[unit] == life
                anomaly[unit, whole_life] = healthy.residual[unit, whole_life] - levels[number]
            shared = np.where(np.isfinite(anomaly).sum(axis=0) > 1, _median(anomaly), 0.0)
        baselines = cls()
        baselines.notes = {
            "lives": [[healthy.units[unit], life] for unit, life, _ in lives],
            "learning_days": learning_days,
        }
        baselines.learned = {"levels": levels}
        return baselines

    def apply(self, days: Days) -> Departure:
        """A life that training did not see learns its baseline from its own first days."""
        known = dict(zip(map(tuple, self.notes["lives"]), self.learned["levels"], strict=True))
        baseline, new_lives = np.full_like(days.residual, np.nan), []
        for unit, life, span in days.lives(np.ones_like(days.valid)):
            if (days.units[unit], life) in known:
                baseline[unit, span] = known[days.units[unit], life]
            else:
                new_lives.append((unit, span))
        shift = _fleet_shift(days, days.residual - baseline)
        if new_lives:
            corrected = days.residual - np.nan_to_num(shift)
            for unit, span in new_lives:
                first = span[days.valid[unit, span]][: self.notes["learning_days"]]
                if len(first) == self.notes["learning_days"]:
                    baseline[unit, span[span > first[-1]]] = _level_by_band(corrected[unit, first])
            shift = _fleet_shift(days, days.residual - baseline)

        daily_shift = days.over_bands(shift)
        shift = np.where(np.isnan(shift), np.nan_to_num(daily_shift)[..., None], shift)
        residual = days.over_bands(days.residual - np.nan_to_num(baseline) - shift)
        return Departure(residual, daily_shift, days.over_bands(baseline), np.isnan(baseline[..., 0]))
