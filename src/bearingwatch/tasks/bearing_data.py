"""One bearing position across a site's turbines: its data, its log, and the period that may be learned from."""

import hashlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from bearingwatch.errors import TooLittleDataError
from bearingwatch.features.daily_cache import DailyCache
from bearingwatch.features.day_book import DayBook
from bearingwatch.features.load_bands import PowerCurve
from bearingwatch.features.windows import Mask
from bearingwatch.models.health.baselines import Residuals
from bearingwatch.models.health.normal_behaviour import NormalBehaviourModel
from bearingwatch.models.thermal.base import History
from bearingwatch.monitor.streams import Streams
from bearingwatch.site.events import EventLog, Span
from bearingwatch.site.fleet import Fleet, day_marks
from bearingwatch.site.schema import Alerts, Site
from bearingwatch.site.tables import (
    CONDITIONS,
    DAY,
    DAY_US,
    STEP,
    TARGET,
    TIME_DTYPE,
    flag_column,
    microseconds,
    temperature_column,
)
from bearingwatch.storage.migrations import former_health_policy
from bearingwatch.tasks.base import Identity, digest
from bearingwatch.workers import each

#: A fault is taken to have begun this long before it showed.
LEAD_DAYS = 20

_LARGEST_HOLDOUT_SHARE = 0.25
_MOST_UNITS = 12
_SAMPLED_DAYS = 30
_NO_DAYS = pd.DatetimeIndex([], dtype=TIME_DTYPE)


@dataclass(frozen=True)
class BearingData:
    """`units` are those to train on. `suspect` holds stretches that look faulty though nothing was logged."""

    site: Site
    bearing: str
    fleet: Mapping[str, pd.DataFrame]
    units: Sequence[str]
    events: EventLog
    until: pd.Timestamp | None
    suspect: Mapping[str, Sequence[Span]] = field(default_factory=dict)
    #: By turbine, the day from which an alert has stood open.
    alerted: Mapping[str, pd.Timestamp] = field(default_factory=dict)
    daily_cache: DailyCache = field(default_factory=DailyCache)
    #: The monitor's view of the whole site, where there is one already.
    streams: Streams | None = None
    #: The columns of neighbours that have too few readings to be learned from.
    dead: Collection[str] = ()
    #: No training was due, so nobody has looked for `suspect` stretches.
    screening_put_off: bool = False
    #: Whether models are also measured on the rows after `until`, for the record.
    tests_later: bool = True

    @property
    def neighbours(self) -> list[str]:
        return [name for name in self.site.neighbours(self.bearing) if name not in self.dead]

    def with_changes(self, **changes: Any) -> "BearingData":
        """Return a copy with `changes`, keeping the training period."""
        other = replace(self, **changes)
        vars(other).update({name: vars(self)[name] for name in vars(self).keys() & {"period", "recorded_days", "_log"}})
        return other

    @property
    def turbines(self) -> Fleet:
        return Fleet.of(self.fleet)

    @property
    def some_units(self) -> list[str]:
        """Enough turbines to stand for the fleet, spread evenly through it."""
        count = min(len(self.units), _MOST_UNITS)
        return [self.units[number * len(self.units) // count] for number in range(count)]

    def table(self, unit: str, start: pd.Timestamp | None = None, end: pd.Timestamp | None = None) -> pd.DataFrame:
        return self.turbines.bearing(unit, self.bearing, start, end, self.neighbours)

    def training_times(self, unit: str) -> pd.Series:
        return self.turbines.part(unit, [], end=self.until)["time"]

    @cached_property
    def period(self) -> Span:
        """From the first temperature that may be learned from to the end of the last."""
        days = self.recorded_days
        for width in (DAY, None) if len(days) else ():  # nearly always, the first and last days tell
            first = self._measured(None, width and min(days[0] + width, self.until or days[-1] + width), np.min)
            last = self._measured(width and days[-1], self.until, np.max)
            if first and last:
                return first, last + STEP
        raise TooLittleDataError("no turbine has a usable temperature in the training period")

    def _measured(self, start: pd.Timestamp | None, end: pd.Timestamp | None, pick: Any) -> pd.Timestamp | None:
        column = temperature_column(self.bearing)
        tables = (self.turbines.part(unit, [column], start, end) for unit in self.units)
        times = [pick(known) for table in tables if len(known := table["time"].array[table[column].notna().array])]
        return pick(times) if times else None

    @cached_property
    def recorded_days(self) -> pd.DatetimeIndex:
        """The days of the training period on which any turbine has a row."""
        days = reduce(pd.Index.union, (self.turbines.marks(unit).index for unit in self.units), _NO_DAYS)
        return days if self.until is None else days[days < self.until]

    @property
    def holdout_start(self) -> pd.Timestamp:
        start, end = self.period
        return end - min(self.site.holdout_days * DAY, _LARGEST_HOLDOUT_SHARE * (end - start)).floor(STEP)

    @cached_property
    def _log(self) -> dict[str, tuple[list[Span], list[pd.Timestamp]]]:
        """By turbine, the unhealthy spans and the resets that were known in the training period."""
        known, lead = self.events.before(self.until), self.site.training.days_before_failure
        return {u: (known.unhealthy_spans(u, self.bearing, lead), known.resets(u, self.bearing)) for u in self.units}

    def healthy(self, unit: str, time: pd.Series | pd.DatetimeIndex, length: pd.Timedelta = STEP) -> Mask:
        """Return whether the periods that start at these ordered times are clear of every logged, suspect or alerted
        span.
        """
        clear, starts = np.ones(len(time), bool), microseconds(time)
        spans = [(start.value, end.value) for start, end in (*self._log[unit][0], *self.suspect.get(unit, ()))]
        if unit in self.alerted:
            spans.append(((self.alerted[unit] - LEAD_DAYS * DAY).value, pd.Timestamp.max.value))
        for start, end in spans:
            first = starts.searchsorted((start - length.value) // 1000, side="right")
            clear[first : starts.searchsorted(end // 1000)] = False
        return clear

    @cached_property
    def curve(self) -> PowerCurve:
        """The site's power curve, by which the monitor sorts rows into load bands."""
        return (self.streams.book if self.streams else DayBook(self.site, self.turbines, self.period[1])).curve

    def daily(self, normal_model: NormalBehaviourModel, start: pd.Timestamp | None = None) -> dict[str, pd.DataFrame]:
        """Return each turbine's `NormalBehaviourModel.daily` from a midnight on, up to `until`."""
        read = partial(
            self.daily_cache.days,
            self.turbines,
            bearing=self.bearing,
            compute=normal_model.daily,
            recipe=normal_model.digest(),
            start=start,
            end=self.until,
            memory=normal_model.memory,
            neighbours=normal_model.neighbours,
        )
        return dict(zip(self.units, each(read, self.units), strict=True))

    def residuals(self, normal_model: NormalBehaviourModel) -> Residuals:
        """Return the daily residuals on `dates`."""
        resets = {unit: self._log[unit][1] for unit in self.units}
        return Residuals.stack(self.daily(normal_model), self.dates, resets)

    @property
    def dates(self) -> pd.DatetimeIndex:
        start, end = self.period
        return pd.date_range(start.floor("D"), (end - STEP).floor("D"), unit="us")

    def healthy_days(self) -> Mask:
        return np.array([self.healthy(unit, self.dates, DAY) for unit in self.units])

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the rows and log entries that training may read."""
        content = hashlib.sha256(str(self.holdout_start).encode())
        for unit in self.units:
            marks = self.turbines.marks(unit)
            if self.until is not None:
                last_day = self.turbines.part(unit, None, self.until.floor("D"), self.until)
                marks = pd.concat([marks[marks.index < self.until.floor("D")], day_marks(last_day)])
            content.update(repr((unit, self._log[unit])).encode() + marks.to_numpy().tobytes())
        return content.hexdigest()[:16]

    def sample(self, most_rows: int) -> "BearingData":
        """Return a few turbines in memory, each with the holdout and its share of other rows, in random months."""
        units, holdout = self.some_units, self.holdout_start
        share = most_rows * STEP / DAY / sum((self.turbines.marks(unit).index < holdout).sum() + 1 for unit in units)
        tables = {}
        for number, unit in enumerate(units):
            tables[unit] = table = self.table(unit)
            if share < 1 and len(table):
                month = microseconds(table["time"]) // (_SAMPLED_DAYS * DAY_US)
                drawn = np.random.default_rng([self.site.training.seed, number]).random(month[-1] + 1)[month] < share
                kept = drawn | table["time"].between(holdout - _SAMPLED_DAYS / 2 * DAY, self.period[1]).to_numpy()
                tables[unit] = table[kept].reset_index(drop=True)
        names = {TARGET: (column := temperature_column(self.bearing)), flag_column(TARGET): flag_column(column)}
        return self.with_changes(
            fleet={unit: table.rename(columns=names) for unit, table in tables.items()}, units=units, streams=None
        )

    def example(self, days: int) -> pd.DataFrame:
        """Return the last days of training data of up to three turbines, as a registered model takes them."""
        tables = [self.table(u, end=self.until).tail(days * (DAY // STEP)).assign(turbine=u) for u in self.units[:3]]
        frame = pd.concat(tables, ignore_index=True)[["turbine", "time", *CONDITIONS, TARGET, *self.neighbours]]
        return frame.assign(time=frame["time"].dt.strftime("%Y-%m-%dT%H:%M:%SZ"))


def identify(site: Site, kind: str, bearing: str, fingerprint: str = "") -> Identity:
    """Return a model's identity. Its key is a digest of the columns and units that its inputs are read from."""
    neighbours = sorted(site.neighbours(bearing))
    geared = [site.scada.gear_ratio] if site.scada and site.scada.columns.generator_speed else []
    meaning = [*site.meaning([*CONDITIONS, temperature_column(bearing), *neighbours]), *geared, *neighbours]
    if kind != "health":
        return Identity(site.name, kind, bearing, digest([meaning, None]), fingerprint)
    former = tuple(digest([meaning, former_health_policy(dict(alerts))]) for alerts in (site.alerts, Alerts()))
    return Identity(site.name, kind, bearing, digest([meaning, kind]), fingerprint, former)


@dataclass(frozen=True)
class Rows:
    """A selection of a position's rows. Iterating loads one turbine at a time."""

    position: BearingData
    units: Sequence[str]
    start: pd.Timestamp | None = None
    end: pd.Timestamp | None = None
    power: tuple[float, float] = (-np.inf, np.inf)  # kW, above the first and up to the second
    healthy_only: bool = True
    most: int | None = None  # thinned at random to about this many

    def where(self, **changes: object) -> "Rows":
        return replace(self, **changes)  # type: ignore[arg-type]

    def __iter__(self) -> Iterator[History]:
        for unit in self.units:
            table = self.position.table(unit, end=self.end)
            use = (table["power"].between(*self.power, inclusive="right") & table[TARGET].notna()).to_numpy()
            if self.start is not None:
                use = use & (table["time"] >= self.start).to_numpy()
            if self.healthy_only:
                use = use & self.position.healthy(unit, table["time"])
            if self.most is not None and use.sum() > (share := self.most / len(self.units)):
                rng = np.random.default_rng(self.position.site.training.seed)
                use = use & (rng.random(len(use)) < share / use.sum())
            yield History(table, use)
