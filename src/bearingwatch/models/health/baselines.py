"""Take out of the daily residual what is normal for the turbine, and what the whole fleet shares that day."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from bearingwatch.features.days import LOAD_BANDS, Days
from bearingwatch.features.windows import Mask
from bearingwatch.models.base import Serializable
from bearingwatch.models.health.peers import first_fleet_shift, fleet_shift, median
from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import CONDITIONS

#: A baseline comes from this many operating days at the start of a life, so that retraining cannot move it.
REFERENCE_DAYS = 365
#: How far a free-running residual wanders with the seasons, which only other turbines can reveal.
SEASONAL_DRIFT_K = 1.0

_FEWEST_DAYS_A_BAND = 5
_AMBIENT, _AMBIENT_SLACK_K = CONDITIONS.index("ambient_temperature"), 1.0

#: By turbine and life, the usual residual in each load band, K.
Levels = Mapping[tuple[str, int], Floats]


@dataclass(frozen=True)
class Departure:
    """Corrected residuals in K, shaped (turbines, days). A day with too few operating rows is NaN."""

    residual: Floats  # less the baseline and the fleet's shift
    fleet_shift: Floats  # NaN where no other turbine ran at like load
    baseline: Floats
    learning: Mask  # the baseline is not known yet, and is taken as zero
    levels: Levels
    beyond: Floats  # how far the air was warmer or colder than on any day that the baselines were learned from


def level_by_band(residual: Floats) -> Floats:
    """Return each load band's median of (days, bands) residuals, or the overall one for a band with under 5 days."""
    seen = np.isfinite(residual).sum(axis=0) >= _FEWEST_DAYS_A_BAND
    return np.where(seen, median(residual), median(residual.ravel()))


class Baselines(Serializable):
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
                levels[number] = level_by_band((healthy.residual[unit] - shared)[days])
                whole_life = healthy.life[unit] == life
                anomaly[unit, whole_life] = healthy.residual[unit, whole_life] - levels[number]
            shared = np.where(np.isfinite(anomaly).sum(axis=0) > 1, median(anomaly), 0.0)
        baselines, ambient = cls(), healthy.conditions[healthy.valid][:, _AMBIENT]
        baselines.notes = {
            "lives": [[healthy.units[unit], life] for unit, life, _ in lives],
            "learning_days": learning_days,
            "ambient_c": [ambient.min(initial=np.inf), ambient.max(initial=-np.inf)],
        }
        baselines.learned = {"levels": levels}
        return baselines

    def apply(self, days: Days, remembered: Levels | None = None) -> Departure:
        """Subtract the baselines and the fleet's shift from the daily residuals.

        A life's baseline is the `remembered` one, or else the one from training, or else learned from its first days.
        """
        known = {
            **dict(zip(map(tuple, self.notes["lives"]), self.learned["levels"], strict=True)),
            **(remembered or {}),
        }
        baseline, new_lives = np.full_like(days.residual, np.nan), []
        for unit, life, span in days.lives(np.ones_like(days.valid)):
            if (days.units[unit], life) in known:
                baseline[unit, span] = known[days.units[unit], life]
            else:
                new_lives.append((unit, life, span))
        low, high = self.notes.get("ambient_c", (-np.inf, np.inf))
        ambient = days.conditions[..., _AMBIENT]
        beyond = (np.maximum(low - ambient, ambient - high) - _AMBIENT_SLACK_K).clip(0)
        shift_of = partial(fleet_shift, unfamiliar=beyond > 0) if "ambient_c" in self.notes else first_fleet_shift
        shift = shift_of(days, days.residual - baseline)
        if new_lives:
            corrected = days.residual - np.nan_to_num(shift)
            for unit, life, span in new_lives:
                first = span[days.valid[unit, span]][: self.notes["learning_days"]]
                if len(first) == self.notes["learning_days"]:
                    known[days.units[unit], life] = level_by_band(corrected[unit, first])
                    baseline[unit, span[span > first[-1]]] = known[days.units[unit], life]
            shift = shift_of(days, days.residual - baseline)

        daily_shift = days.over_bands(shift)
        shift = np.where(np.isnan(shift), np.nan_to_num(daily_shift)[..., None], shift)
        residual = days.over_bands(days.residual - np.nan_to_num(baseline) - shift)
        return Departure(residual, daily_shift, days.over_bands(baseline), np.isnan(baseline[..., 0]), known, beyond)
