"""What the judge is given, and what it finds of each day."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bearingwatch.features.summaries import Records
from bearingwatch.features.windows import Mask
from bearingwatch.monitor.figures import FIGURES
from bearingwatch.physics.heat import Floats

#: What is found of one turbine's day. Temperatures are in °C and their differences in K; NaN is not known.
FINDING = np.dtype(
    [
        ("life", "i4"),  # the position of the day on which its normal was begun
        ("learning", "?"),  # that normal was not yet known
        ("operating", "?"),  # it produced for long enough, with a sensor that could be read
        ("measured_c", "f4"),
        ("expected_c", "f4"),  # with its normal, and without the fleet's shift
        ("fleet_shift_k", "f4"),
        ("residual_k", "f4"),  # measured, less both
        ("fleet_cool_k", "f4"),  # how far the others have lately run under their normals, or 0 if within its limit
        ("figures", "f4", len(FIGURES)),
        ("usual_limits", "f4", len(FIGURES)),  # from the bearing's scatter
        ("doubt_k", "f4"),  # the standard error of the expected temperature
        ("limits", "f4", len(FIGURES)),  # the usual ones, widened for that doubt
        ("settled", "?", len(FIGURES)),  # the figure had all of its days
        ("hour_band", "i1"),
        ("offset_band", "i1"),  # the load band that the next four are about, or `ALL_LOADS`
        ("over_fleet_k", "f4"),  # its normal, less the other turbines'
        ("over_old_k", "f4"),  # its normal, less that before a logged change
        ("offset_k", "f4"),  # whichever of those two counts
        ("offset_limit_k", "f4"),
        ("cold", "?"),  # too cold for a bearing
        ("too_cool", "?"),  # too far under its normal to be trusted
        ("doubted", "?"),  # the day proves no recovery, and is not learned from
        ("displaced_k", "f4"),  # the jump that it has not come back from, or 0
        ("warm", "?"),
    ]
)


class Champion(NamedTuple):
    """A thermal champion's residuals in K, shaped (turbines, days, bands). It judges from the position `start` on."""

    start: int
    residual_k: Floats
    hour_k: Floats


@dataclass(frozen=True)
class Observed:
    """One temperature's days. Arrays are shaped (turbines, days), and the last day is the one in progress."""

    days: Records  # those of the day book
    #: The bearing or its sensor was changed.
    changed: Mask
    #: Something else has changed that may move its normal. That is allowed for unless the bearing is warm.
    disturbed: Mask
    #: The readings may raise an alert, but cannot end one or be learned from.
    doubted: Mask
    #: (turbines,) K by which each is known to have been warm on its first days.
    head_start_k: Floats
    #: The position of the first day that only a new normal may be learned from.
    learning_ends: int
    least_watch_k: float
    #: Whether healthy turbines read alike. Windings and coolants do not.
    comparable: bool = True
    champion: Champion | None = None
