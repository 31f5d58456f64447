"""The one day from which a bearing's status has held, and when that was first told."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from bearingwatch.explain.bearing_status import BearingStatus
from bearingwatch.monitor.memory import Key, Memory, stamp
from bearingwatch.monitor.status import Status

Row = Mapping[str, str]


class Start(NamedTuple):
    #: The day, as `2025-03-14`. Words, plots and files all give this one.
    since: str
    #: The moment of the results that first gave it. Deadlines count from here.
    told: pd.Timestamp
    #: The status that was last published, or an empty string.
    previous_status: str


def starts(statuses: Sequence[BearingStatus], memory: Memory, now: pd.Timestamp) -> list[Start]:
    """Return the start of each of tonight's statuses."""
    published: dict[Key, list[Row]] = {}
    for row in (row for row in memory.history if row["as_of"] <= stamp(now)):
        published.setdefault((row["unit"], row["bearing"]), []).append(row)
    last_run = "" if memory.looks_back(now) else stamp(memory.as_of)

    found = []
    for one in statuses:
        history = published.get((one.unit, one.bearing), [])
        since = min(_since(one, history, last_run), f"{now:%Y-%m-%d}")
        told = (row["as_of"] for row in history if (row["status"], row["since"]) == (one.status, since))
        found.append(Start(since, pd.Timestamp(next(told, now)), history[-1]["status"] if history else ""))
    return found


def _since(one: BearingStatus, history: Sequence[Row], last_run: str) -> str:
    """Return the day from which a status has held.

    A new champion may tell the past otherwise, but not what was told. No calm status reaches back into an alert.
    """
    replayed = f"{one.since:%Y-%m-%d}"
    if not history:
        return replayed
    if (row := _still_standing(one.status, replayed, history)) is None:
        return max(replayed, (last_run or history[-1]["as_of"])[:10])
    return max(row["since"], stamp(one.calm_since)[:10])


def _still_standing(status: str, replayed: str, history: Sequence[Row]) -> Row | None:
    """Return the last row with this status, unless it has been interrupted since.

    An entry that has been withdrawn is no interruption: the replay then shows no break where the history has one.
    """
    later: list[Row] = []
    for row in reversed(history):
        if row["status"] == status:
            unbroken = replayed == row["since"] or all(replayed < one["since"] for one in later)
            return row if unbroken else None
        if not (row["entry"] or row["status"] == Status.LEARNING):
            return None
        later.append(row)
    return None
