"""The day book: one record for each day of each temperature, kept for longer than the exports are.

It is all that the monitor reads. No model has a part in it, so a new champion changes nothing here, and a bearing
keeps its normal when its old exports are archived. The record type is therefore a stored format.
"""

from collections.abc import Collection, Iterable, Sequence
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.recfunctions import repack_fields

from bearingwatch.features.load_bands import PowerCurve
from bearingwatch.features.rest import REST_FIELDS, daily_rest
from bearingwatch.features.sensor_record import RECORD_FIELDS, daily_record
from bearingwatch.features.summaries import MEMORY, Records, Samples, TurbineRows, as_bytes, blank, sample_fields
from bearingwatch.features.windows import Positions
from bearingwatch.physics.heat import Floats
from bearingwatch.site.fleet import Fleet
from bearingwatch.site.schema import Site
from bearingwatch.site.tables import DAY, DAY_US, EPOCH, microseconds, temperature_column
from bearingwatch.storage.arrays import Bundles
from bearingwatch.storage.file_cache import digest_of
from bearingwatch.workers import each

_CURVE_DAYS, _CURVE_TURBINES = 21, 12
_OUTLINE = ["day", "mark", "fingerprint"]


class Channel(NamedTuple):
    """A temperature, and the other temperatures that are to explain it beside the weather and the load. By name."""

    name: str
    neighbours: tuple[str, ...] = ()


@cache
def day_type(neighbours: int) -> np.dtype[np.void]:
    """Return the type of a day's record. `day` counts from 1970, and `mark` changes if any row behind it does."""
    return np.dtype([("day", "i4"), ("mark", "i8"), *sample_fields(neighbours), *RECORD_FIELDS, *REST_FIELDS])


def day_number(moment: pd.Timestamp) -> int:
    return (moment - EPOCH) // DAY


class DayBook:
    """A site's records up to `now`. Those of complete days are kept in `store`, and only new ones are worked out."""

    def __init__(
        self, site: Site, fleet: Fleet, now: pd.Timestamp, store: Bundles | None = None, set_aside: Collection[str] = ()
    ) -> None:
        """The turbines that are `set_aside` get records, but nothing is to be learned from them."""
        self.site, self.fleet, self.now, self.set_aside = site, fleet, now, set_aside
        self.store: Bundles = {} if store is None else store
        marks = {unit: (every := fleet.marks(unit))[every.index < now] for unit in fleet}
        self.units = [unit for unit in marks if len(marks[unit])]
        #: By turbine, the day numbers of its exports.
        self.exported = {unit: microseconds(marks[unit].index) // DAY_US for unit in self.units}
        self._row_marks = {unit: marks[unit].to_numpy() for unit in self.units}
        self._today: dict[Channel, dict[str, Records]] = {}
        self._outlines: dict[tuple[str, Channel], Records] = {}

    @cached_property
    def curve(self) -> PowerCurve:
        """The power curve of the site's first days of production, which is kept for when their exports have gone."""
        name = digest_of("power curve", self.site.meaning(["wind_speed", "power"]))
        usable = [unit for unit in self.units if unit not in self.set_aside] or self.units
        earliest = sorted(usable, key=lambda unit: self.exported[unit][0])[:_CURVE_TURBINES]
        first = self.exported[earliest[0]][0]
        if (kept := self.store.get(name)) and kept["first_day"] < first:
            return PowerCurve(float(kept["rated_kw"]), kept["usual_kw"].tolist())
        tables = (self.fleet.part(unit, ["wind_speed", "power"], end=self.now) for unit in earliest)
        rows = pd.concat(_first_production(table) for table in tables).sort_values("time", kind="stable")
        curve = PowerCurve.learn(_first_production(rows))
        self.store[name] = {name: np.array(value) for name, value in curve._asdict().items()} | {"first_day": first}
        return curve

    def update(self, channels: Sequence[Channel]) -> None:
        """Bring these channels up to date. A turbine's rows are read once for all of them."""
        if not (channels := [channel for channel in dict.fromkeys(channels) if channel not in self._today]):
            return
        self._today |= {one: dict.fromkeys(self.units, blank(0, day_type(len(one.neighbours)))) for one in channels}
        starts = [(unit, min(self._first_stale(unit, channel) for channel in channels)) for unit in self.units]
        starts = [(unit, start) for unit, start in starts if start <= self.exported[unit][-1]]
        work = partial(_summarise, self.fleet, self.curve, channels, self.now)
        for (unit, start), found in zip(starts, each(work, starts), strict=True):
            marks = self._marks(unit)[self.exported[unit] >= start]
            for channel, fresh in zip(channels, found, strict=True):
                fresh["mark"], complete = marks[: len(fresh)], fresh["day"] < day_number(self.now)
                self._today[channel][unit] = fresh[~complete]
                if complete.any():
                    kept = self._kept(unit, channel)
                    days = np.append(as_bytes(kept)[kept["day"] < start], as_bytes(fresh)[complete]).view(kept.dtype)
                    self.store[self._page(unit, channel)] = {"days": days}
                    self._outlines[unit, channel] = repack_fields(days[_OUTLINE])

    def _marks(self, unit: str) -> Positions:
        """Return a mark for each exported day. Another power curve sorts the rows otherwise, so it changes them all."""
        return self._row_marks[unit] ^ hash((self.curve.rated_kw, *self.curve.usual_kw))

    def _first_stale(self, unit: str, channel: Channel) -> int:
        """Return the first exported day whose record is missing or out of date, or else the day after the last."""
        days, marks, kept = self.exported[unit], self._marks(unit), self._outline(unit, channel)
        known = np.isin(marks, kept["mark"]) & (days < day_number(self.now))
        # Exports that have been cut at their start may begin in the middle of a day that is whole in the book.
        known[0] |= len(days) > 1 and days[0] in kept["day"][1:]
        return int(np.append(days[~known], days[-1] + 1)[0])

    def _kept(self, unit: str, channel: Channel) -> Records:
        kept = self.store.get(self._page(unit, channel))
        return blank(0, day_type(len(channel.neighbours))) if kept is None else kept["days"]

    def _page(self, unit: str, channel: Channel) -> str:
        signals = ["ambient_temperature", "power", *map(temperature_column, (channel.name, *channel.neighbours))]
        return digest_of(unit, *channel, self.site.meaning(signals))

    def _outline(self, unit: str, channel: Channel) -> Records:
        """Return the `_OUTLINE` of the kept records, which is small enough to hold for the whole fleet."""
        if (unit, channel) not in self._outlines:
            self._outlines[unit, channel] = repack_fields(self._kept(unit, channel)[_OUTLINE])
        return self._outlines[unit, channel]

    def _in_order(self, unit: str, kept: Records, today: Records) -> Records:
        """Return a turbine's archived days, those that are still exported, and the day in progress."""
        days, exported = kept["day"], self.exported[unit]
        current = ((days < exported[0]) | np.isin(days, exported)) & (days < day_number(self.now))
        return np.append(as_bytes(kept)[current], as_bytes(today)).view(kept.dtype)

    def _outlines_of(self, channel: Channel) -> list[Records]:
        self.update([channel])
        today = (repack_fields(self._today[channel][unit][_OUTLINE]) for unit in self.units)
        return [
            self._in_order(unit, self._outline(unit, channel), one) for unit, one in zip(self.units, today, strict=True)
        ]

    def _stacked(self, pages: Iterable[Records], record_type: np.dtype[np.void], first: int) -> Records:
        days = np.arange(first, day_number(self.now) + 1)
        records = blank((len(self.units), len(days)), record_type)
        records["day"] = days
        for row, page in zip(as_bytes(records), pages, strict=True):
            wanted = slice(page["day"].searchsorted(first), None)
            row[page["day"][wanted] - first] = as_bytes(page)[wanted]
        return records

    def fingerprints(self, channel: Channel) -> Floats:
        """Return that field of `stack`, without reading the whole records again."""
        outlines = self._outlines_of(channel)
        return self._stacked(outlines, outlines[0].dtype, self._first_day(outlines))["fingerprint"]

    def _first_day(self, pages: Iterable[Records]) -> int:
        return min((page["day"][0] for page in pages if len(page)), default=day_number(self.now))

    def stack(self, channel: Channel, first: int | None = None) -> Records:
        """Return records shaped (units, days), from a day number or the first of any, up to `now`. Gaps are blank."""
        self.update([channel])
        first = self._first_day(self._outlines_of(channel)) if first is None else first
        pages = (self._in_order(unit, self._kept(unit, channel), self._today[channel][unit]) for unit in self.units)
        return self._stacked(pages, day_type(len(channel.neighbours)), first)


def _first_production(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows[rows["power"] > 0]
    day = microseconds(rows["time"]) // DAY_US
    return rows[np.isin(day, np.unique(day)[:_CURVE_DAYS])]


def _summarise(
    fleet: Fleet, curve: PowerCurve, channels: Sequence[Channel], now: pd.Timestamp, job: tuple[str, int]
) -> list[Records]:
    """Return each channel's records for one turbine, from a day number on. `job` is those two."""
    unit, start = job
    table = fleet.part(unit, None, EPOCH + start * DAY - MEMORY, now)
    if table.empty:
        return [blank(0, day_type(len(channel.neighbours))) for channel in channels]
    turbine, found = TurbineRows(table, curve), []
    for channel in channels:
        column, neighbours = temperature_column(channel.name), list(map(temperature_column, channel.neighbours))
        records = blank(len(turbine.dates), day_type(len(neighbours)))
        records["day"] = microseconds(turbine.dates) // DAY_US
        inputs = np.column_stack([turbine.inputs, *(table[name].to_numpy() for name in neighbours)])
        columns = Samples(turbine, column, inputs).columns() | daily_record(turbine, column)
        for name, values in (columns | daily_rest(turbine, column, neighbours)).items():
            records[name] = values
        found.append(records[records["day"] >= start])
    return found
