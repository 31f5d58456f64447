"""What a site's runs hand on to the next: open alerts, and every status that was published."""

from collections.abc import Collection
from datetime import date
from functools import cached_property
from typing import Any, Self

import pandas as pd
from pydantic import BaseModel

from bearingwatch.monitor.guards import TEMPERATURE_GUARDS
from bearingwatch.monitor.latch import Alarm, Guard, OpenAlert
from bearingwatch.monitor.status import ALERTS
from bearingwatch.site.events import EventLog
from bearingwatch.site.sections import Moment

ALERT_COLUMNS = ["as_of", "run_id", "site", "unit", "bearing", "previous_status", "status", "since", "reason", "models"]
#: `entry` says whether a logged `failure` or `inspection` set the status, and `source` is `temperature` if that had
#: a part in its alert. Rows from before release 0.3 have no `source`.
HISTORY_COLUMNS = [*ALERT_COLUMNS, "entry", "source"]

Key = tuple[str, str]


def stamp(moment: pd.Timestamp | None) -> str:
    return "" if moment is None else f"{moment:%Y-%m-%dT%H:%M:%SZ}"


class BearingMemory(BaseModel):
    unit: str
    bearing: str
    alerts: tuple[OpenAlert, ...] = ()
    #: When its temperature was first recorded, though the exports of then may be gone.
    first_day: Moment | None = None
    #: Only in a workspace that is older than its day book: how warm it ran from some days on, in K.
    known_rises: dict[date, float] = {}

    @property
    def temperature_alerts(self) -> tuple[OpenAlert, ...]:
        return tuple(alert for alert in self.alerts if alert.guard in TEMPERATURE_GUARDS)

    def head_start(self, first_day: pd.Timestamp) -> float:
        """Return the K by which it is known to have been warm when a record begins that lacks its first days."""
        earlier = [day for day in self.known_rises if day <= first_day.date()]
        lacking = self.first_day is not None and self.first_day < first_day
        return self.known_rises[max(earlier)] if earlier and lacking else 0.0


class Memory(BaseModel):
    """Nobody is to edit it: `alerts.csv` is written from its `history`."""

    as_of: Moment | None = None  # None where only the history is known
    history: list[dict[str, str]] = []
    bearings: list[BearingMemory] = []
    #: By source and unit, the furthest that its data have reached.
    data_ends: dict[str, dict[str, Moment]] = {}
    #: When, by the clock, a run last found that the data had reached further.
    advanced_at: Moment | None = None
    #: The measurements that make each bearing's early level of vibration, and the settings that they were read with.
    early_vibration: list[dict[str, Any]] = []
    vibration_mapping: str = ""

    @property
    def published(self) -> pd.DataFrame:
        return pd.DataFrame(self.history, columns=HISTORY_COLUMNS, dtype="str")

    @property
    def units(self) -> list[str]:
        """Those that have been published, in order of name."""
        return sorted({row["unit"] for row in self.history})

    def retired(self, listed: Collection[str]) -> dict[str, pd.Timestamp]:
        """Return the units that are not among those `listed`, each with the end of its data."""
        ends = sorted((end, unit) for units in self.data_ends.values() for unit, end in units.items())
        return {unit: pd.Timestamp(end) for end, unit in ends if unit not in listed}

    @property
    def first_days(self) -> dict[Key, pd.Timestamp]:
        """When each bearing's temperature was first judged, though the exports of then may be gone."""
        return {(one.unit, one.bearing): pd.Timestamp(one.first_day) for one in self.bearings if one.first_day}

    def looks_back(self, now: pd.Timestamp) -> bool:
        """Return whether statuses of a later date have been published already."""
        return bool(self.as_of and self.as_of > now) or any(row["as_of"] > stamp(now) for row in self.history)

    def standing(self, now: pd.Timestamp) -> dict[Key, dict[str, str]]:
        """Return each bearing's last published status up to a moment."""
        latest = stamp(now)
        return {(row["unit"], row["bearing"]): row for row in self.history if row["as_of"] <= latest}

    def alerted(self, now: pd.Timestamp) -> dict[Key, pd.Timestamp]:
        """Return the bearings that stand on alert, each with the day on which it first left `ok`."""
        found: dict[Key, pd.Timestamp] = {}
        latest = stamp(now)
        for row in (row for row in self.history if row["as_of"] <= latest):
            if row["status"] in ALERTS:
                found.setdefault((row["unit"], row["bearing"]), pd.Timestamp(row["since"], tz="UTC"))
            else:
                found.pop((row["unit"], row["bearing"]), None)
        return found

    def at(self, now: pd.Timestamp, events: EventLog, with_temperature: Collection[str]) -> Self:
        """Return the memory as it stood at a moment.

        An alert that only the history tells of has no figures and no guard.

        It is then put down to the lasting rise of the temperature, for the bearings that have one, or of vibration.
        """
        if self.as_of and not self.looks_back(now):
            return self
        kept = {(one.unit, one.bearing): one.model_copy(update={"alerts": ()}) for one in self.bearings}
        standing = self.standing(now)
        for (unit, bearing), raised in self.alerted(now).items():
            last = standing[unit, bearing]
            alert = OpenAlert(
                guard=Guard.LASTING if bearing in with_temperature else Guard.VIBRATION,
                alarm=Alarm[last["status"].upper()],
                raised=raised,
                confirmed=last["as_of"],
                unsettled=last["as_of"],
                life=max((day.toordinal() for day in events.resets(unit, bearing) if day <= raised), default=0),
            )
            known = kept.get((unit, bearing), BearingMemory(unit=unit, bearing=bearing))
            kept[unit, bearing] = known.model_copy(update={"alerts": (alert,)})
        return self.model_copy(update={"bearings": list(kept.values())})

    def head_start(self, unit: str, bearing: str, first_day: pd.Timestamp) -> float:
        """Return a bearing's `BearingMemory.head_start`."""
        known = self._by_key.get((unit, bearing))
        return known.head_start(first_day) if known else 0.0

    @cached_property
    def _by_key(self) -> dict[Key, BearingMemory]:
        return {(one.unit, one.bearing): one for one in self.bearings if one.known_rises}

    def of_position(self, bearing: str) -> dict[str, BearingMemory]:
        """Return one bearing's memory by turbine."""
        return {one.unit: one for one in self.bearings if one.bearing == bearing}

    @property
    def open_alerts(self) -> dict[Key, tuple[OpenAlert, ...]]:
        return {(one.unit, one.bearing): one.alerts for one in self.bearings if one.alerts}
