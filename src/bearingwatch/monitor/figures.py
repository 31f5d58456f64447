"""The figures that the guards watch, and each bearing's limits on them.

A figure is the residual that so many of the last so many operating days have reached. Its limit comes from how the
same figure has scattered on days that proved sound, so a fault cannot widen it.
"""

from typing import NamedTuple

import numpy as np

from bearingwatch.features.load_bands import BANDS, CURTAILED
from bearingwatch.features.windows import Mask
from bearingwatch.models.health.peers import median_of_others
from bearingwatch.monitor.policy import Policy
from bearingwatch.physics.heat import Floats

#: The series of a day's residuals: the mean in each load band, the mean over them, and the hottest hour.
ALL_LOADS, HOTTEST_HOUR = len(BANDS), len(BANDS) + 1
SERIES = len(BANDS) + 2


class Figure(NamedTuple):
    series: int
    reached_on: int  # operating days
    among: int
    #: Before it has a record, its standard deviation is taken as this share of the rolling model's noise.
    prior_share: float
    #: Its limit is at least this many times the policy's lowest watch limit, and at least `least_k`.
    least_ratio: float = 1.0
    least_k: float = 0.0
    #: Its limit, as a multiple of what a normal law about 0 K would need.
    tail: float = 1.0


FIGURES = (
    # Models see little curtailment, and a turbine that has just been held back is still warm.
    *(
        Figure(band, reached_on=5, among=7, prior_share=0.7, least_ratio=2, least_k=6.0 * (band == CURTAILED), tail=1.3)
        for band in range(len(BANDS))
    ),
    Figure(ALL_LOADS, reached_on=4, among=7, prior_share=0.5),
    # Warm bursts of a few days, as generator bearings have, pass this one by.
    Figure(ALL_LOADS, reached_on=11, among=14, prior_share=0.4, tail=1.05),
    Figure(ALL_LOADS, reached_on=3, among=21, prior_share=1.0, least_k=5.0, tail=1.3),
    # A bearing that is failing fast may stop before a third hot day.
    Figure(ALL_LOADS, reached_on=2, among=3, prior_share=1.0, least_k=8.0, tail=1.8),
    Figure(HOTTEST_HOUR, reached_on=1, among=1, prior_share=2.5, least_k=15.0, tail=2.0),
)
#: Positions in `FIGURES`. The load bands come first, in their own order.
WEEK, FORTNIGHT, HOT_DAYS, HOT_SPELL, HOUR = range(len(BANDS), len(FIGURES))

_SERIES, _REACHED_ON, _AMONG, _PRIOR_SHARE, _LEAST_RATIO, _LEAST_K, _TAIL = map(np.array, zip(*FIGURES, strict=True))
#: By figure, which of the latest days it reads.
_WITHIN = np.arange(_AMONG.max(), 0, -1) <= _AMONG[:, None]
#: The prior weighs as much as this many of the fleet's days.
_PRIOR_DAYS = 30
#: A normal that rests on this many days is as unsure as a week's figure is.
_UNSURE_NORMAL_DAYS = 7
#: Like bearings differ by up to this share in how far they move from day to day.
_USUAL_EXCESS = 0.6


def running(residuals: Floats, figure: int) -> Floats:
    """Return one of the `FIGURES` after each operating day along the last axis, as `Windows` would give it."""
    among, padding = _AMONG[figure], [(0, 0)] * (residuals.ndim - 1) + [(_AMONG[figure] - 1, 0)]
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(residuals, padding), among, axis=-1)
    return np.sort(windows, axis=-1)[..., among - _REACHED_ON[figure]]


class Windows:
    """Each turbine's latest residuals, newest last. A life begins with days of 0 K."""

    def __init__(self, units: int) -> None:
        self.residuals = np.zeros((units, SERIES, _AMONG.max()))
        self.seen = np.zeros((units, SERIES), int)

    def begin_lives(self, among: Mask) -> None:
        self.residuals[among] = self.seen[among] = 0

    def add(self, residuals: Floats) -> tuple[Floats, Mask]:
        """Take a day's (turbines, series) residuals in K. Return the (turbines, figures), and which have all days.

        A figure is NaN if its series has nothing today.
        """
        known = np.isfinite(residuals)
        self.residuals[known] = np.column_stack([self.residuals[known][:, 1:], residuals[known]])
        self.seen += known
        ordered = np.sort(np.where(_WITHIN, self.residuals[:, _SERIES], -np.inf), axis=-1)
        figures = ordered[:, np.arange(len(FIGURES)), -_REACHED_ON]
        # Hot days may lie weeks apart, so they count only on a day that is hot too.
        figures[:, HOT_DAYS] = np.minimum(figures[:, HOT_DAYS], residuals[:, ALL_LOADS])
        return np.where(known[:, _SERIES], figures, np.nan), self.seen[:, _SERIES] >= _AMONG


class Scatter:
    """The count and the sum of squares of each turbine's figures, on the sound days on which they were above 0 K.

    That is the side on which false alarms are. So a bearing that has come to run cool widens no limit.
    """

    def __init__(self, units: int) -> None:
        self.moments = np.zeros((2, units, len(FIGURES)))
        #: The K by which each present life's residual has moved from day to day, and the other turbines' on those days.
        self.moves_k = np.ones((2, units))

    @property
    def roughness(self) -> Floats:
        """(turbines, 1) factors of 1 or more, for lives that have been far more restless than the fleet.

        Their own scatter would not show that, since none of their days would be sound under the fleet's limits.
        """
        return np.maximum(self.moves_k[0] / self.moves_k[1] - _USUAL_EXCESS, 1.0)[:, None]

    def begin_lives(self, among: Mask) -> None:
        self.moves_k[:, among] = 1.0

    def learn_moves(self, moves_k: Floats, among: Mask) -> None:
        """Add those of the (turbines,) K by which the residuals moved in a day that are `among`."""
        others = median_of_others(moves_k)
        self.moves_k += np.where(among & np.isfinite(moves_k + others), [moves_k, others], 0.0)

    def learn(self, figures: Floats, among: Mask) -> None:
        """Add those of a day's (turbines, figures) that are `among`."""
        among = among & (figures > 0)
        self.moments += among, np.where(among, figures / self.roughness, 0.0) ** 2

    def limits(self, noise_k: float, normal_days: Floats, least_k: float, policy: Policy) -> Floats:
        """Return (turbines, figures) watch limits in K.

        noise_k: the standard deviation of the rolling model's samples.
        normal_days: (turbines,) counts of the days behind each normal.
        least_k: the lowest limit on a lasting rise.
        """
        (count, squares), roughness = self.moments, self.roughness
        noise_k /= np.sqrt(np.mean(roughness**2))
        fleet = (squares.sum(axis=0) + _PRIOR_DAYS * (_PRIOR_SHARE * noise_k) ** 2) / (count.sum(axis=0) + _PRIOR_DAYS)
        variance = (fleet + (squares + policy.own_scatter_days * fleet) / (count + policy.own_scatter_days)) / 2
        variance[:, :HOT_DAYS] *= 1 + _UNSURE_NORMAL_DAYS / np.maximum(normal_days, policy.learning_days)[:, None]
        deviation = _TAIL * roughness * np.sqrt(variance)
        return np.maximum(policy.deviations * deviation, np.maximum(_LEAST_RATIO * least_k, _LEAST_K))
