"""Each bearing's days with their statuses, cut from the monitor's arrays for those who explain and show them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bearingwatch.features.day_book import day_number
from bearingwatch.features.summaries import Records
from bearingwatch.monitor.day_status import verdicts
from bearingwatch.monitor.figures import WEEK
from bearingwatch.monitor.guards import Position
from bearingwatch.monitor.latch import Guard, Log, OpenAlert, to_microseconds, to_moment
from bearingwatch.monitor.logged import log_of, outages
from bearingwatch.monitor.memory import BearingMemory
from bearingwatch.monitor.sensitivity import days_to_detect
from bearingwatch.monitor.status import DataStatus, Status
from bearingwatch.monitor.streams import Streams
from bearingwatch.site.tables import DAY_US, MINUTE_US


@dataclass(frozen=True)
class Timeline:
    """One bearing's days, from the first that is exported. The last is in progress: only its hours and log count."""

    unit: str
    bearing: str
    #: `VERDICT`'s fields with the statuses in words, the temperatures, and the week's `level_k` with its limits.
    days: pd.DataFrame
    limit_c: float
    alerts: tuple[OpenAlert, ...]
    days_to_detect: float
    #: The first day of its record, and the last moment with usable data.
    first_day: pd.Timestamp
    last_data: pd.Timestamp | None
    #: All that the guards saw on those days. It is let go once a bearing with no alert has been explained.
    seen: Position | None

    @property
    def complete_days(self) -> pd.DataFrame:
        return self.days.iloc[:-1]

    @cached_property
    def today(self) -> pd.Series:
        return self.days.iloc[-1]

    @property
    def health_index(self) -> pd.Series:
        return self.days["health_index"]

    @property
    def last_judged(self) -> pd.Timestamp | None:
        judged = np.flatnonzero(self.days["judged"].to_numpy())
        return self.days.index[judged[-1]] if len(judged) else None

    def kept(self) -> "Timeline":
        """Return it without any hold on the position's arrays."""
        return replace(
            self, seen=self.seen.of_turbine(slice(None), 0, copy=True) if self.seen and self.alerts else None
        )


def with_memory(position: Position, streams: Streams, remembered: Mapping[str, BearingMemory]) -> Position:
    """Return the position with what earlier runs' alerts ask of a recovery."""
    found, first_days = position.own.found, position.starts[(position.own.days["recorded"] > 0).argmax(axis=1)]
    unproven, strictest = np.zeros(found.shape, bool), np.full((len(found), 1), np.inf)
    for place, unit in enumerate(streams.book.units):
        if (memory := remembered.get(unit)) is None:
            continue
        for alert in memory.alerts:
            if to_microseconds(alert.raised) < first_days[place] and not memory.head_start(
                to_moment(first_days[place])
            ):
                unproven[place] = found["life"][place] == 0
            if alert.key == (Guard.LASTING, "", "") and alert.watch:
                strictest[place] = alert.watch
    return replace(position, unproven=unproven, strictest_k=strictest)


def logs_of(streams: Streams, bearing: str) -> list[Log]:
    return [log_of(streams.events, unit, bearing, streams.book.now) for unit in streams.book.units]


def timelines(
    position: Position, streams: Streams, bearing: str, remembered: Mapping[str, BearingMemory] = {}
) -> list[Timeline]:
    """Return a timeline for each turbine of the streams' book. `remembered` is what earlier runs left, by turbine."""
    book, position = streams.book, with_memory(position, streams, remembered)
    numbers, failed = position.starts // DAY_US, np.zeros(position.own.found.shape, bool)
    for place, unit in enumerate(book.units):
        for start, end in outages(streams.events, unit, bearing):
            mended = np.inf if end is None else day_number(min(end, book.now))
            failed[place] |= (numbers >= day_number(min(start, book.now))) & (numbers < mended)
    earlier = [remembered[unit].temperature_alerts if unit in remembered else () for unit in book.units]
    judged, alerts = verdicts(position, logs_of(streams, bearing), earlier, failed, book.now)
    columns, delays = _columns(position, judged), days_to_detect(position)
    dates = pd.DatetimeIndex(position.starts.view("M8[us]"), tz="UTC", name="date")
    words = {
        "status": pd.array(list(map(str, Status)), "str"),
        "data_status": pd.array(list(map(str, DataStatus)), "str"),
    }

    found = []
    for place, unit in enumerate(book.units):
        first, records = int(numbers.searchsorted(book.exported[unit][0])), position.own.days[place]
        days = {name: values[place, first:].copy() for name, values in columns.items()}
        days |= {name: names.take(days[name]) for name, names in words.items()}
        usable = np.flatnonzero(records["usable"])[-1:]
        last_data = [
            to_moment(position.starts[day] + int(records["last_usable_at"][day]) * MINUTE_US) for day in usable
        ]
        found.append(
            Timeline(
                unit=unit,
                bearing=bearing,
                days=pd.DataFrame(days, dates[first:], copy=False),
                limit_c=position.limit_c,
                alerts=alerts[place],
                days_to_detect=float(delays[place]),
                first_day=dates[(records["recorded"] > 0).argmax()],
                last_data=next(iter(last_data), None),
                seen=position.of_turbine(place, first),
            )
        )
    return found


def _columns(position: Position, judged: Records) -> dict[str, np.ndarray]:
    """Return the (turbines, days) arrays of `Timeline.days`. The day in progress has no daily figures."""
    own, nothing = position.own.found, np.full(judged.shape, np.nan, np.float32)
    daily = {name: own[name] for name in ("residual_k", "measured_c", "expected_c")}
    daily |= {"level_k": own["figures"][..., WEEK], "health_index": judged["health_index"]}
    daily |= dict.fromkeys(("local_residual_k", "local_expected_c", "local_k"), nothing)
    limits = {"watch_k": own["limits"][..., WEEK], "act_k": position.act_limit(position.own), "local_watch_k": nothing}
    if position.local:
        local, usable = position.local.found, ~position.neighbour_reads_low()
        daily |= {f"local_{name}": np.where(usable, local[name], np.nan) for name in ("residual_k", "expected_c")}
        daily["local_k"] = np.where(usable, local["figures"][..., WEEK], np.nan)
        limits["local_watch_k"] = local["limits"][..., WEEK]
    complete = position.starts < position.starts[-1]
    return (
        {name: judged[name] for name in judged.dtype.names or ()}
        | {name: np.where(complete, values, np.nan) for name, values in daily.items()}
        | {name: np.where(own["learning"], np.nan, values) for name, values in limits.items()}
        | {"hottest_c": position.own.days["hottest_c"]}
    )
