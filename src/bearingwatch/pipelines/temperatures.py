"""A site's temperatures, set out by bearing position for training and by day for the monitor."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from bearingwatch.alerts.clock import Clock
from bearingwatch.datasets.day_stores import DayStores
from bearingwatch.features.day_book import DayBook
from bearingwatch.monitor.memory import Memory
from bearingwatch.monitor.streams import Streams
from bearingwatch.quality.survey import Survey
from bearingwatch.site.events import EventLog, Span
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.schema import Site
from bearingwatch.tasks.bearing_data import BearingData

#: The catalog's names for the arguments of `Temperatures`. A node that works on temperatures takes them last.
TEMPERATURE_TABLES = ["site", "scada", "survey", "events", "memory", "clock", "day_stores"]


@dataclass(frozen=True)
class Temperatures:
    site: Site
    fleet: Fleet
    survey: Survey
    event_table: pd.DataFrame
    memory: Memory
    clock: Clock
    stores: DayStores

    @property
    def now(self) -> pd.Timestamp:
        return self.clock.now

    @cached_property
    def events(self) -> EventLog:
        return EventLog(self.event_table)

    @cached_property
    def streams(self) -> Streams:
        """The monitor's view of the site at `now`."""
        return self.streams_at(self.now, self.events)

    @cached_property
    def _training_streams(self) -> Streams:
        until = self.site.train_until and pd.Timestamp(self.site.train_until)
        return (
            self.streams_at(until, self.events.before(until), "training")
            if until and until < self.now
            else self.streams
        )

    def streams_at(self, moment: pd.Timestamp, events: EventLog, label: str = "") -> Streams:
        """Return the monitor's view of the rows before a moment. Those with one `label` share their checkpoints."""
        book = DayBook(self.site, self.fleet, moment, self.stores.day_book, self.survey.set_aside)
        return Streams(book, events, self.survey.bearings, self.stores.checkpoints, self.memory.head_start, label)

    def position(self, bearing: str, until: pd.Timestamp | None = None) -> BearingData:
        """Return one bearing's data across the turbines, with the alerts that were raised before `until` marked."""
        alerts = self.memory.alerted(self.now).items()
        alerted = {unit: day for (unit, name), day in alerts if name == bearing and (until is None or day < until)}
        units = self.survey.trainable(bearing)
        return BearingData(
            self.site, bearing, self.fleet, units, self.events, until, {}, alerted, self.stores.daily_cache
        )

    def training_data(self, suspect: pd.DataFrame | None = None) -> list[BearingData]:
        """Return each position's training period. `suspect` has the bearing, unit, start and end of spans to leave out.

        A row without a unit stands for a position whose screening was put off.
        """
        until = self.site.train_until and pd.Timestamp(self.site.train_until)
        spans: dict[str, dict[str, list[Span]]] = {bearing: {} for bearing in self.survey.bearings}
        for bearing, unit, start, end in () if suspect is None else suspect.itertuples(index=False):
            spans[bearing].setdefault(unit, []).append((start, end))
        return [
            replace(
                self.position(name, until),
                streams=self._training_streams,
                screening_put_off=bool(found.pop("", None)),
                suspect=found,
            )
            for name, found in spans.items()
        ]
