"""What a bearing's temperature monitor can see, and what would sharpen it."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from bearingwatch.monitor.figures import WEEK
from bearingwatch.monitor.guards import Position
from bearingwatch.monitor.status import DataStatus, Status
from bearingwatch.monitor.timeline import Timeline

#: A bearing whose limit is this many times the others' has noise of its own.
_NOISIER = 1.3
#: What the others have lately done is read over this many judged days.
_LATELY = 7


class Remedy(StrEnum):
    """What would let a smaller fault be seen, the most pressing first."""

    SENSOR = "a sound sensor"
    DATA = "fresh data"
    PRODUCTION = "a day of production"
    PROBE = "a check of its probe, as it scatters more than its peers"
    SILENT_NEIGHBOUR = "sound readings from its neighbours"
    NEIGHBOUR = "a neighbouring temperature"
    CLOSER_NEIGHBOUR = "a neighbour that follows it more closely"
    PEERS = "other turbines to compare with"
    HISTORY = "more history"
    FLOOR = "a lower alerts.min_watch_k"
    TEMPERATURE = "a temperature signal"


class Sensitivity(NamedTuple):
    """What a bearing's temperature monitor could see, and when it last could. The default is for one that has none."""

    #: Rounded up to a tenth, so that it never promises more than was found.
    smallest_rise_k: float = np.nan
    days_to_detect: float = np.nan
    last_judged: pd.Timestamp | None = None
    remedies: tuple[Remedy, ...] = (Remedy.TEMPERATURE,)


def sensitivities(position: Sequence[Timeline]) -> list[Sensitivity]:
    """Return the sensitivity of one bearing on each turbine, from timelines that still have what was `seen`."""
    limits = np.array(
        [one.seen.own.found["usual_limits"][-1, WEEK] for one in position if one.seen and one.last_judged]
    )
    usual_k = float(np.median(limits)) if len(limits) else np.nan
    return [
        Sensitivity(
            smallest_rise_k=rounded_up(one.today["smallest_rise_k"]),
            days_to_detect=float(np.ceil(one.days_to_detect)),
            last_judged=one.last_judged,
            remedies=_remedies(one, one.seen, usual_k),
        )
        for one in position
        if one.seen
    ]


def rounded_up(kelvin: float) -> float:
    return float(np.ceil(10 * float(kelvin) - 1e-4) / 10)


def _remedies(timeline: Timeline, seen: Position, usual_k: float) -> tuple[Remedy, ...]:
    """Return what would sharpen a bearing's monitor.

    `usual_k` is the median of the turbines' limits on this bearing.
    """
    found, policy, state = seen.own.found, seen.policy, timeline.today["data_status"]
    present_life = found["life"] == found["life"][-1]
    judged = np.flatnonzero(timeline.days["judged"].to_numpy() & present_life)
    lately = judged[-_LATELY:]
    # Neither history nor company can bring a limit under the site's floor.
    at_floor = found["limits"][-1, WEEK] <= policy.min_watch_k + 1e-3 and not seen.local_counts[-1]
    silent = bool(seen.local and len(lately) and np.isnan(seen.local.found["figures"][lately, WEEK]).all())
    holds = {
        Remedy.SENSOR: state == DataStatus.BAD_SENSOR,
        Remedy.DATA: state == DataStatus.STALE,
        Remedy.PRODUCTION: state == DataStatus.STOPPED and timeline.today["status"] == Status.NO_DATA,
        Remedy.PROBE: len(judged) and found["usual_limits"][-1, WEEK] >= _NOISIER * usual_k,
        Remedy.SILENT_NEIGHBOUR: silent,
        Remedy.NEIGHBOUR: seen.local is None,
        Remedy.CLOSER_NEIGHBOUR: seen.local and len(judged) and not (silent or at_floor or seen.local_counts[-1]),
        Remedy.PEERS: len(lately) and not at_floor and np.isnan(found["fleet_shift_k"][lately]).all(),
        Remedy.HISTORY: not len(judged) or (not at_floor and len(judged) < policy.normal_days / 2),
        Remedy.FLOOR: len(judged) and at_floor,
    }
    return tuple(remedy for remedy, held in holds.items() if held)
