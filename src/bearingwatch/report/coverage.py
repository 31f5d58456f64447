"""The data behind the page's coverage view: what can be seen on each bearing, and what would sharpen it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bearingwatch.explain.bearing_status import BearingStatus
from bearingwatch.monitor.sensitivity import DRIFT_K_A_DAY
from bearingwatch.monitor.status import ALERTS, JUDGED, DataStatus, Status
from bearingwatch.monitor.timeline import Timeline
from bearingwatch.monitor.vibration import Track
from bearingwatch.site.names import spoken

Action = Mapping[str, Any]


class Coverage(NamedTuple):
    #: Every bearing, the least watched first, each with the `rise_k` that would show today, or None.
    rows: list[Action]
    #: Those rises for the bearings that are `ok`.
    seen: list[float]
    #: How many are neither on alert nor `ok`.
    blind: int


def coverage(actions: Sequence[Action]) -> Coverage:
    """Return the view's rows, from those of `actions.csv` with None where a figure is missing."""
    rows: list[Action] = []
    for action in actions:
        watched = _watched(action["status"], action["data_status"])
        rows.append({**action, "watched": watched, "rise_k": action["smallest_rise_k"] if watched else None})
    rows.sort(key=lambda row: (row["watched"], -(row["rise_k"] or 0)))
    return Coverage(
        rows=rows,
        seen=[row["rise_k"] for row in rows if row["status"] == Status.OK and row["rise_k"]],
        blind=sum(row["status"] not in (*ALERTS, Status.OK) for row in rows),
    )


def _watched(status: str, data_status: str) -> bool:
    return status in JUDGED and data_status not in (DataStatus.STALE, DataStatus.BAD_SENSOR)


def sources(one: BearingStatus, timeline: Timeline | None, track: Track | None, neighbours: Sequence[str]) -> list[str]:
    """Return the names of what a bearing is judged on."""
    beside = f" beside {spoken(neighbours)}" if neighbours else ""
    return [name for name, source in {f"temperature{beside}": timeline, "vibration": track}.items() if source]


def sight(one: BearingStatus) -> str:
    """Return a bearing's row of the view in words, for its own view. One without a temperature has none."""
    rise_k, days, last_judged, remedies = one.sensitivity
    if last_judged is None:
        return ""
    words = f"Last judged on {last_judged:%Y-%m-%d}."
    if _watched(one.status, one.data_status) and rise_k > 0:
        words += (
            f" A lasting rise of {rise_k:.1f} K would show, and a drift of {DRIFT_K_A_DAY} K a day in {days:.0f} days."
        )
    return words + (f" What would sharpen it: {'; '.join(remedies)}." if remedies else "")
