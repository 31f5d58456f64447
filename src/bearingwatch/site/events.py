"""The event log, and the questions that it answers about one bearing."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from bearingwatch.site.tables import DAY, TIME_DTYPE, EventKind

COLUMNS = {
    "unit": "str",
    "bearing": "str",
    "time": TIME_DTYPE,
    "end": TIME_DTYPE,
    "event": "str",
    "note": "str",
    "age_h": "float64",
}

#: After these, a bearing's earlier readings say nothing about its level.
RESETS: tuple[EventKind, ...] = ("replacement", "sensor_change")
#: These end an alert, start a life, count as a failure or renew the grease, so a log must certainly say them.
DECISIVE: tuple[EventKind, ...] = ("failure", "replacement", "sensor_change", "inspected_ok", "regrease")
#: An entry whose meaning the site file has not settled. It is shown and kept out of training, and decides nothing.
REMARK: EventKind = "remark"
#: Only the workspace's logbook has these three and `repair`. None of them ends an alert.
FAULT_FOUND, SENSOR_FAULT_FOUND, WITHDRAWN_FAILURE = "fault_found", "sensor_fault_found", "withdrawn_failure"
#: Entries that bear out an alert, those that do not, and all that tell of someone at the turbine.
CONFIRMING = ("failure", "replacement", "repair", FAULT_FOUND)
REFUTING = ("inspected_ok", "sensor_change", SENSOR_FAULT_FOUND)
VISITS = ("replacement", "repair", "regrease", FAULT_FOUND, *REFUTING)

Span = tuple[pd.Timestamp, pd.Timestamp]


class _Entry(NamedTuple):
    bearing: str
    event: str
    time: pd.Timestamp
    end: pd.Timestamp
    age_h: float
    note: str


def _no_events() -> pd.DataFrame:
    return pd.DataFrame(columns=list(COLUMNS)).astype(COLUMNS)


@dataclass(frozen=True)
class EventLog:
    """Events in time order. An empty `bearing` means every bearing of the unit."""

    table: pd.DataFrame = field(default_factory=_no_events)

    def before(self, moment: pd.Timestamp | None) -> "EventLog":
        """Return the log as it stood at `moment`: later entries are hidden, and work in progress ends there."""
        if moment is None:
            return self
        known = self.table[~(self.table["time"] >= moment)]
        return EventLog(known.assign(end=known["end"].mask(known["end"] > moment, moment)))

    def replaced_after_failing(self, zones: Collection[str]) -> "EventLog":
        """Return the log with replacements after their failures.

        A replacement that bears only a failure's date, and so is at midnight in one of `zones`, moves up to it.
        """
        time = self.table["time"].copy()
        for failure in self.table[(self.table["event"] == "failure") & time.notna()].itertuples():
            replaced = self.of(failure.unit, failure.bearing, ["replacement"])["time"]
            day = [failure.time.tz_convert(zone).replace(hour=0, minute=0, second=0) for zone in zones]
            time[replaced.index[replaced.isin(day)]] = failure.time
        return EventLog(self.table.assign(time=time).sort_values("time", kind="stable", ignore_index=True))

    def of(self, unit: str, bearing: str, kinds: Collection[str] | None = None, dated: bool = True) -> pd.DataFrame:
        """Return a bearing's entries with a time, or else those with an age. An unnamed bearing has all its unit's."""
        return self.table.iloc[self._rows(unit, bearing, kinds, dated)]

    def entries(
        self, unit: str, bearing: str, kinds: Collection[str] | None = None, dated: bool = True
    ) -> list[_Entry]:
        """Return what `of` does, but with no table, since a fleet asks thousands of such questions."""
        return [self._entries[row] for row in self._rows(unit, bearing, kinds, dated)]

    def visits(self, unit: str, bearing: str) -> pd.DataFrame:
        """Return the entries that tell of someone looking at a bearing. Regreasing a whole turbine is only routine."""
        found = self.of(unit, bearing, VISITS)
        return found[(found["event"] != "regrease") | (found["bearing"] == bearing)]

    def times(self, unit: str, bearing: str, kinds: Collection[str]) -> list[pd.Timestamp]:
        return [entry.time for entry in self.entries(unit, bearing, kinds)]

    def _rows(self, unit: str, bearing: str, kinds: Collection[str] | None, dated: bool = True) -> list[int]:
        entries = ((row, self._entries[row]) for row in self._by_unit.get(unit, ()))
        return [
            row
            for row, entry in entries
            if (kinds is None or entry.event in kinds) and (not bearing or entry.bearing in (bearing, ""))
            if pd.notna(entry.time if dated else entry.age_h)
        ]

    @cached_property
    def _entries(self) -> list[_Entry]:
        return list(map(_Entry._make, zip(*(self.table[name].tolist() for name in _Entry._fields), strict=True)))

    @cached_property
    def _by_unit(self) -> dict[str, list[int]]:
        return {unit: rows.tolist() for unit, rows in self.table.groupby("unit").indices.items()}

    def resets(self, unit: str, bearing: str) -> list[pd.Timestamp]:
        """Return the days on which the bearing or its sensor was changed."""
        return sorted({time.floor("D") for time in self.times(unit, bearing, RESETS)})

    def unhealthy_spans(self, unit: str, bearing: str, days_before_failure: int) -> list[Span]:
        """Return the stops, the unsettled remarks and the time before each failure. One with no end lasts a day."""
        lead = days_before_failure * DAY
        return [
            (one.time - lead if one.event == "failure" else one.time, one.time + DAY if pd.isna(one.end) else one.end)
            for one in self.entries(unit, bearing, ("stop", REMARK, "failure"))
        ]
