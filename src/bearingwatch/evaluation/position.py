"""One bearing position across a site's turbines: its data, its log, and the period that may be learned from."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bearingwatch.errors import TooLittleDataError
from bearingwatch.evaluation.task import Identity, digest
from bearingwatch.features.days import Days
from bearingwatch.features.windows import Mask
from bearingwatch.models.health.meter import Meter
from bearingwatch.models.thermal.base import History
from bearingwatch.site.events import EventLog, Span
from bearingwatch.site.schema import Site
from bearingwatch.site.sections import Signal
from bearingwatch.site.tables import CONDITIONS, DAY, STEP, TARGET, one_bearing, temperature_column
from bearingwatch.site.units import conversion

#: A fault is taken to have begun this long before it showed.
LEAD_DAYS = 20

_LARGEST_HOLDOUT_SHARE = 0.25


@dataclass(frozen=True)
class Position:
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

    def table(self, unit: str) -> pd.DataFrame:
        return one_bearing(self.fleet[unit], self.bearing)

    def training_table(self, unit: str) -> pd.DataFrame:
        table = self.table(unit)
        return table if self.until is None else table[table["time"] < self.until]

    @cached_property
    def period(self) -> Span:
        """From the first temperature that may be learned from to the end of the last."""
        known = [table["time"][table[TARGET].notna()] for table in map(self.training_table, self.units)]
        if not (known := [time for time in known if len(time)]):
            raise TooLittleDataError("no turbine has a usable temperature in the training period")
        return min(time.iloc[0] for time in known), max(time.iloc[-1] for time in known) + STEP

    @cached_property
    def recorded_days(self) -> list[pd.Timestamp]:
        """The days of the training period on which any turbine has a row."""
        return sorted({day for unit in self.units for day in self.training_table(unit)["time"].dt.floor("D").unique()})

    @property
    def holdout_start(self) -> pd.Timestamp:
        start, end = self.period
        return end - min(self.site.holdout_days * DAY, _LARGEST_HOLDOUT_SHARE * (end - start)).floor(STEP)

    @cached_property
    def _known_events(self) -> EventLog:
        return self.events.before(self.until)

    def logged_spans(self, unit: str) -> list[Span]:
        return self._known_events.unhealthy_spans(unit, self.bearing, self.site.training.days_before_failure)

    def healthy(self, unit: str, time: pd.Series | pd.DatetimeIndex, length: pd.Timedelta = STEP) -> Mask:
        """Whether the periods that start at these ordered times are clear of every logged, suspect or alerted span."""
        clear = np.ones(len(time), bool)
        for start, end in (*self.logged_spans(unit), *self.suspect.get(unit, ())):
            clear[time.searchsorted(start - length, side="right") : time.searchsorted(end)] = False
        if unit in self.alerted:
            clear[time.searchsorted(self.alerted[unit] - LEAD_DAYS * DAY - length, side="right") :] = False
        return clear

    def days(self, meter: Meter) -> Days:
        """The training period's daily residuals."""
        resets = {unit: self._known_events.resets(unit, self.bearing) for unit in self.units}
        means = {unit: meter.read(self.training_table(unit), resets[unit]).means for unit in self.units}
        return Days.stack(means, self.dates, resets)

    @property
    def dates(self) -> pd.DatetimeIndex:
        start, end = self.period
        return pd.date_range(start.floor("D"), (end - STEP).floor("D"), unit="us")

    def healthy_days(self) -> Mask:
        return np.array([self.healthy(unit, self.dates, DAY) for unit in self.units])

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all that training reads."""
        content = hashlib.sha256(str(self.holdout_start).encode())
        for unit in self.units:
            table = self.training_table(unit)
            content.update(repr((unit, self._known_events.resets(unit, self.bearing))).encode())
            rows = table[["time", *CONDITIONS, TARGET]].assign(healthy=self.healthy(unit, table["time"]))
            content.update(pd.util.hash_pandas_object(rows, index=False).to_numpy().tobytes())
        return content.hexdigest()[:16]

    def example(self, days: int) -> pd.DataFrame:
        """The last days of training data of up to three turbines, as a registered model takes them."""
        tables = [self.training_table(unit).tail(days * (DAY // STEP)).assign(turbine=unit) for unit in self.units[:3]]
        frame = pd.concat(tables, ignore_index=True)[["turbine", "time", *CONDITIONS, TARGET]]
        return frame.assign(time=frame["time"].dt.strftime("%Y-%m-%dT%H:%M:%SZ"))


def identify(site: Site, kind: str, bearing: str, fingerprint: str = "") -> Identity:
    """A model's identity. Its key is a digest of the settings that give its inputs and outputs their meaning."""
    signals = site.scada.signals if site.scada else {}
    mapped = {name: signals.get(name, Signal()) for name in (*CONDITIONS, temperature_column(bearing))}
    meaning = [[(signal.column or name).casefold(), conversion(name, signal.unit)] for name, signal in mapped.items()]
    key = digest([meaning, site.alerts.model_dump(exclude={"stale_days"}) if kind == "health" else None])
    return Identity(site.name, kind, bearing, key, fingerprint)


@dataclass(frozen=True)
class Rows:
    """A selection of a position's rows. Iterating loads one turbine at a time."""

    position: Position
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
            table = self.position.table(unit)
            if self.end is not None:
                table = table[table["time"] < self.end]
            use = (table["power"].between(*self.power, inclusive="right") & table[TARGET].notna()).to_numpy()
            if self.start is not None:
                use = use & (table["time"] >= self.start).to_numpy()
            if self.healthy_only:
                use = use & self.position.healthy(unit, table["time"])
            if self.most is not None and use.sum() > (share := self.most / len(self.units)):
                rng = np.random.default_rng(self.position.site.training.seed)
                use = use & (rng.random(len(use)) < share / use.sum())
            yield History(table, use)
