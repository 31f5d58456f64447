"""What the event log says of a bearing's alerts: the entries that end one, and the failures that are one."""

from typing import NamedTuple

import pandas as pd

from bearingwatch.monitor.latch import FIRST_LIFE, Alarm, Guard, Log, OpenAlert, to_moment
from bearingwatch.site.events import RESETS, WITHDRAWN_FAILURE, EventLog
from bearingwatch.site.tables import EPOCH, HOUR


def _times(events: EventLog, unit: str, bearing: str, kinds: tuple[str, ...], dated: bool) -> list[pd.Timestamp]:
    """Return the times of a bearing's entries of these kinds.

    An age counts as so many hours after the start of 1970, as in `Trajectory.moment`.
    """
    if dated:
        return events.times(unit, bearing, kinds)
    return list((EPOCH + events.of(unit, bearing, kinds, dated)["age_h"] * HOUR).dt.round("s"))


def log_of(
    events: EventLog, unit: str, bearing: str, now: pd.Timestamp, dated: bool = True, renewing: tuple[str, ...] = RESETS
) -> Log:
    """Return a bearing's log as the latch reads it.

    An entry that is later than the data counts from `now`. The `renewing` kinds begin a life.
    """
    found = (_times(events, unit, bearing, kinds, dated) for kinds in (("inspected_ok",), renewing, ("regrease",)))
    inspections, resets, regreasings = ([min(time, now).value // 1000 for time in times] for times in found)
    return Log(inspections, resets, to_moment(max(resets)).toordinal() if resets else FIRST_LIFE, regreasings)


class Outage(NamedTuple):
    """From a logged failure to the replacement or inspection that follows it, if there is one."""

    failed: pd.Timestamp
    mended: pd.Timestamp | None

    @property
    def alert(self) -> OpenAlert:
        moments = dict.fromkeys(("raised", "confirmed", "unsettled"), self.failed)
        return OpenAlert(guard=Guard.FAILED, alarm=Alarm.ACT, **moments)


def outage_from(failed: pd.Timestamp, events: EventLog, unit: str, bearing: str, dated: bool = True) -> Outage:
    replaced, inspected = (_times(events, unit, bearing, (kind,), dated) for kind in ("replacement", "inspected_ok"))
    later = [*(time for time in replaced if time >= failed), *(time for time in inspected if time > failed)]
    return Outage(failed, min(later, default=None))


def outages(events: EventLog, unit: str, bearing: str, dated: bool = True) -> list[Outage]:
    failures = _times(events, unit, bearing, ("failure",), dated)
    return [outage_from(failed, events, unit, bearing, dated) for failed in sorted(failures)]


def withdrawn_failures(events: EventLog, unit: str, bearing: str, dated: bool = True) -> set[pd.Timestamp]:
    """Return the times of failures that were taken back. One that merely vanishes from a log keeps its alert."""
    return set(_times(events, unit, bearing, (WITHDRAWN_FAILURE,), dated))
