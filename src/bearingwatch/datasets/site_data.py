"""All that was read of a site, as the one value that the later stages take."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from bearingwatch.alerts.memory import Memory
from bearingwatch.alerts.stopped_feed import StoppedFeed
from bearingwatch.datasets.base import Linked
from bearingwatch.features.daily_cache import DailyCache
from bearingwatch.features.day_book import DayBook
from bearingwatch.monitor.streams import Streams
from bearingwatch.quality.findings import from_json, from_table, tabulate, to_json
from bearingwatch.quality.survey import Survey
from bearingwatch.site.events import EventLog, Span
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.schema import Site
from bearingwatch.site.sections import Timestamp
from bearingwatch.site.tables import DAY
from bearingwatch.storage.arrays import BundleFolder, Bundles
from bearingwatch.storage.file_cache import FileCache
from bearingwatch.storage.files import write_text
from bearingwatch.tasks.base import Identity
from bearingwatch.tasks.bearing_data import BearingData, identify
from bearingwatch.tasks.fatigue import identify_fatigue
from bearingwatch.tasks.life import identify_life
from bearingwatch.tasks.outcome import Problem

_LONG_RECORD = 3 * 365 * DAY


@dataclass(frozen=True)
class Reach:
    """How far tonight's data go, beside earlier runs'."""

    ends: dict[str, dict[str, Timestamp]]  # by source and unit; data with ages alone have no end
    problems: list[Problem]
    #: The whole site's data end earlier than they did.
    cut_short: bool
    #: When, by the clock, a run last found that they had reached further.
    advanced_at: Timestamp | None = None
    stopped: StoppedFeed | None = None

    @property
    def end(self) -> pd.Timestamp | None:
        return max((end for units in self.ends.values() for end in units.values()), default=None)


@dataclass(frozen=True)
class SiteData:
    site: Site
    fleet: Fleet
    survey: Survey
    events: EventLog
    vibration: pd.DataFrame
    grease: pd.DataFrame
    indicators: pd.DataFrame
    memory: Memory
    quality: pd.DataFrame
    reach: Reach
    now: pd.Timestamp  # the moment that the results are for
    cutoff: pd.Timestamp | None  # from which `--as-of` hid the data
    daily_cache: DailyCache = DailyCache()  # noqa: RUF009 (frozen)
    day_book: Bundles = field(default_factory=dict)
    checkpoints: Bundles = field(default_factory=dict)
    read_s: float = 0.0  # when it was gathered, by the disk's clock

    @property
    def identities(self) -> list[Identity]:
        """Those of the models that its data allow."""
        site, bearings = self.site, self.survey.bearings
        found = [identify(site, kind, bearing) for kind in ("thermal", "health") for bearing in bearings]
        main = site.main_bearings(bearings)
        return found + [identify_life(site)] * bool(site.vibration) + [identify_fatigue(site, main)] * bool(main)

    @property
    def refit_after(self) -> pd.Timedelta:
        """One more day teaches nothing to a model of several years, so such a site is refitted weekly."""
        start = min((extent.start for extent in self.survey.extents.values()), default=self.now)
        stated = self.site.training.refit_days
        return (7 * (self.now - start >= _LONG_RECORD) if stated is None else stated) * DAY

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
        book = DayBook(self.site, self.fleet, moment, self.day_book, self.survey.set_aside)
        return Streams(book, events, self.survey.bearings, self.checkpoints, self.memory.head_start, label)

    def position(self, bearing: str, until: pd.Timestamp | None = None) -> BearingData:
        """One bearing's data across the turbines, with the alerts that were raised before `until` marked."""
        alerts = self.memory.alerted(self.now).items()
        alerted = {unit: day for (unit, name), day in alerts if name == bearing and (until is None or day < until)}
        units = self.survey.trainable(bearing)
        return BearingData(self.site, bearing, self.fleet, units, self.events, until, {}, alerted, self.daily_cache)

    def training_data(self, suspect: pd.DataFrame | None = None) -> list[BearingData]:
        """Each position's training period. `suspect` has the bearing, unit, start and end of spans to leave out.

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


class _Own(BaseModel):
    """What no other dataset holds."""

    findings: list[list[Any]]
    reach: Reach
    now: Timestamp
    cutoff: Timestamp | None


class SiteDataset(Linked):
    """It takes its tables from their own datasets, and gives every node of a run the same value."""

    def __init__(
        self,
        path: str,
        daily_cache: dict[str, str],
        day_book: dict[str, str],
        checkpoints: dict[str, str],
        metadata: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(path, metadata)
        self.day_book, self._checkpoints = (BundleFolder(Path(one["path"])) for one in (day_book, checkpoints))
        self._daily_cache = DailyCache(FileCache(Path(daily_cache["path"])))
        self._data: SiteData | None = None

    def save(self, data: SiteData) -> None:
        own = _Own(findings=to_json(from_table(data.quality)), reach=data.reach, now=data.now, cutoff=data.cutoff)
        write_text(self._path, own.model_dump_json())
        self._data = self._with_stores(data)

    def _with_stores(self, data: SiteData) -> SiteData:
        stores = {"daily_cache": self._daily_cache, "day_book": self.day_book, "checkpoints": self._checkpoints}
        return replace(data, **stores, read_s=self._path.stat().st_mtime)  # type: ignore[arg-type]

    def load(self) -> SiteData:
        if self._data is None:
            own = _Own.model_validate_json(self._path.read_bytes())
            names = "site", "scada", "survey", "events", "vibration", "grease", "indicators", "memory"
            site, fleet, survey, events, vibration, grease, indicators, memory = map(self.catalog.load, names)
            tables = EventLog(events), vibration, grease, indicators, memory, tabulate(from_json(own.findings))
            self._data = self._with_stores(SiteData(site, fleet, survey, *tables, own.reach, own.now, own.cutoff))
        return self._data

    def _release(self) -> None:
        self._data = None
