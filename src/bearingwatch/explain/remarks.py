"""Say what has become of a bearing's data, and of its neighbours'."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bearingwatch.features.sensor_record import SIGNALS, Fault
from bearingwatch.monitor.figures import WEEK
from bearingwatch.monitor.guards import Position
from bearingwatch.monitor.status import ALERTS, DataStatus, Status
from bearingwatch.monitor.timeline import Timeline
from bearingwatch.site.names import spoken

_FAULTS = {
    Fault.JUMPING: "the {} sensor jumps about",
    Fault.IMPOSSIBLE: "the {} sensor gives impossible values",
    Fault.ZERO_AT_WORK: "the {} reads zero while the turbine runs",
    Fault.FROZEN: "the {} sensor is frozen",
}


def run_start(marks: pd.Series) -> pd.Timestamp:
    """Return the first date of the run of equal values with which a daily series ends."""
    other = np.flatnonzero(marks.array != marks.iloc[-1])
    return marks.index[other[-1] + 1 if len(other) else 0]


def calm_since(statuses: pd.Series) -> Any:
    """Return the index label after a series' last alert; None if it had none, or is on alert at its end."""
    alerted = statuses.isin(ALERTS)
    return run_start(alerted) if alerted.any() and not alerted.iloc[-1] else None


def sensor_fault(timeline: Timeline, seen: Position) -> str:
    """Return what was wrong on the last day on which a sensor was at fault, or an empty string."""
    if not len(faulty := np.flatnonzero(timeline.days["faulty"].to_numpy())):
        return ""
    # The day in progress may be too short to show what the day before it did.
    shown = faulty[-2:][seen.own.days["fault"][faulty[-2:]].any(axis=1)]
    record, found, copied, air_k, overrated = (array[(shown if len(shown) else faulty)[-1]] for array in seen.own)
    if len(signals := np.flatnonzero(record["fault"])):
        return _FAULTS[record["fault"][signals[-1]]].format(SIGNALS[signals[-1]])
    if copied:
        return "its temperature reads exactly as another signal does, so one is a copy of the other"
    if found["displaced_k"]:
        return f"the bearing temperature jumped by {found['displaced_k']:+.0f} K and stayed there"
    if abs(air_k) > seen.policy.air_k:
        return f"the ambient temperature sensor reads {air_k:+.0f} K off beside the other turbines'"
    if overrated:
        return "its greatest power now reads above the other turbines', so check the meter, or log a sensor change"
    if found["cold"]:
        return "the bearing reads far colder than it can be, as a loose probe does"
    return "the bearing reads too far under its normal to count as recovered, so check the probe"


def data_remarks(timeline: Timeline, seen: Position) -> list[str]:
    days, today, remarks = timeline.days, timeline.today, []
    since = run_start(days["data_status"])
    if today["data_status"] == DataStatus.BAD_SENSOR:
        fault = sensor_fault(timeline, seen) or "a sensor is at fault"
        remarks.append(fault if timeline.alerts else f"{fault}, since {since:%Y-%m-%d}")
    elif today["data_status"] == DataStatus.STALE:
        if timeline.last_data is None:
            remarks.append("no usable data")
        elif timeline.last_data >= since:
            remarks.append(f"too little usable data to judge since {since:%Y-%m-%d}")
        else:
            remarks.append(f"no usable data since {timeline.last_data:%Y-%m-%d}")
    elif today["data_status"] == DataStatus.STOPPED and len(days) > 1:
        unjudged = ", too long to vouch for it" * (today["status"] == Status.NO_DATA)
        remarks.append(f"stopped or idling since {since:%Y-%m-%d}{unjudged}")
    elif len(judged := np.flatnonzero(days["judged"].to_numpy())) and np.isnan(days["residual_k"].iloc[judged[-1]]):
        remarks.append(f"curtailed since {run_start(days['residual_k'].iloc[judged].isna()):%Y-%m-%d}")
    recorded = seen.own.days["recorded"] > 0
    if len(empty := seen.own.days["empty"][recorded]) and empty[-1].any():
        names = [name for name, lacking in zip(SIGNALS, empty[-1], strict=True) if lacking]
        since = run_start(pd.Series((empty == empty[-1]).all(axis=1), days.index[recorded]))
        remarks.append(
            f"the {', '.join(names)} {'signals are' if names[1:] else 'signal is'} empty since {since:%Y-%m-%d}"
        )
    return remarks


def neighbour_remark(timeline: Timeline, seen: Position, neighbours: Sequence[str]) -> str:
    """Return which of its neighbours it is judged without, and why."""
    judged = np.flatnonzero(timeline.days["level_k"].notna().to_numpy())
    if seen.local is None or not len(judged):
        return ""
    dates, low = timeline.days.index[judged], seen.neighbour_reads_low()[judged]
    dead = np.isnan(seen.local.found["measured_c"][judged]) & np.isnan(seen.local.found["figures"][judged, WEEK])
    if low[-1]:
        why = f"{spoken(neighbours)} has read too low for its load since {run_start(pd.Series(low, dates)):%Y-%m-%d}"
    elif dead[-1]:
        why = (
            f"{spoken(neighbours, 'or')} has had no usable readings since {run_start(pd.Series(dead, dates)):%Y-%m-%d}"
        )
    else:
        return ""
    return f"{why}, so it is judged on the weather and the load alone"
