"""Take out of a model's daily residuals what is normal for each turbine, and what the whole fleet shares that day.

This serves where a health model stands alone: in its training, and as a registered model. A run's statuses come from
`bearingwatch.monitor`, which keeps its own normals.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bearingwatch.features.windows import Mask, Positions
from bearingwatch.models.base import Serializable
from bearingwatch.models.health.peers import median_of_others
from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import CONDITIONS

#: A baseline comes from this many operating days at the start of a life, so that retraining cannot move it.
REFERENCE_DAYS = 365

#: A turbine that is further from its baseline than this, in K, is no peer of the others.
_LARGEST_SHIFT_K = 3.0


class Life(NamedTuple):
    """One bearing's operating days, oldest first, from the end of its learning period. Idle days are left out.

    unit: the turbine's name.
    residual: (days,) measured less expected temperature in K, less the bearing's baseline and the fleet's shift.
    conditions: (days, 4) daily means of wind speed in m/s (NaN if not measured), power in kW, rotor speed in rpm
        and ambient temperature in °C.
    """

    unit: str
    residual: Floats
    conditions: Floats


@dataclass(frozen=True)
class Residuals:
    """One bearing position's days, as arrays shaped (turbines, days)."""

    units: list[str]
    dates: pd.DatetimeIndex
    residual_k: Floats  # measured less expected; NaN on a day with too little production
    conditions: Floats  # with a last axis in the order of `CONDITIONS`
    life: Positions  # the ordinal of the day on which the bearing or its sensor was last changed, or 0

    @classmethod
    def stack(
        cls, daily: Mapping[str, pd.DataFrame], dates: pd.DatetimeIndex, resets: Mapping[str, Sequence[pd.Timestamp]]
    ) -> Self:
        """Join each turbine's `NormalBehaviourModel.daily`. The day of a change mixes two lives, and is left out."""
        values = np.array([days[["residual_k", *CONDITIONS]].reindex(dates).to_numpy() for days in daily.values()])
        life = np.zeros(values.shape[:2], np.intp)
        for place, unit in enumerate(daily):
            for day in sorted(resets.get(unit, ())):
                life[place, dates >= day], values[place, dates == day] = day.toordinal(), np.nan
        return cls(list(daily), dates, values[..., 0], values[..., 1:], life)

    def only(self, keep: Mask) -> "Residuals":
        """Return these days, as if the others had no data."""
        return replace(self, residual_k=np.where(keep, self.residual_k, np.nan))

    def lives(self) -> Iterator[tuple[int, int, Positions]]:
        """Yield each turbine's position, each of its lives, and the positions of that life's operating days."""
        for place, operating in enumerate(np.isfinite(self.residual_k)):
            for life in np.unique(self.life[place, operating]):
                yield place, int(life), np.flatnonzero(operating & (self.life[place] == life))


class Baselines(Serializable):
    """The usual residual of each life of each turbine that was seen in training."""

    @classmethod
    def learn(cls, healthy: Residuals, learning_days: int) -> Self:
        lives = [(place, life, days) for place, life, days in healthy.lives() if len(days) >= learning_days]
        baselines = cls()
        baselines.notes = {"lives": [[healthy.units[place], life] for place, life, _ in lives]}
        baselines.notes["learning_days"] = learning_days
        levels = [[np.median(healthy.residual_k[place, days[:REFERENCE_DAYS]])] for place, _, days in lives]
        baselines.learned = {"levels": np.array(levels).reshape(-1, 1)}
        return baselines

    def lives(self, days: Residuals) -> Iterator[tuple[int, Positions, Life]]:
        """Yield each life after its row and its columns in `days`. A new life's first days give its baseline."""
        known = dict(zip(map(tuple, self.notes["lives"]), self.learned["levels"].mean(axis=1), strict=True))
        departure, learning = np.full_like(days.residual_k, np.nan), self.notes["learning_days"]
        for place, life, span in days.lives():
            residual = days.residual_k[place]
            if (baseline := known.get((days.units[place], life))) is None:
                baseline, span = np.median(residual[span[:learning]]), span[learning:]
            departure[place, span] = residual[span] - baseline
        shift = median_of_others(np.where(np.abs(departure) < _LARGEST_SHIFT_K, departure, np.nan))
        corrected = replace(days, residual_k=departure - np.nan_to_num(shift))
        for place, _, span in corrected.lives():
            yield place, span, Life(days.units[place], corrected.residual_k[place, span], days.conditions[place, span])
