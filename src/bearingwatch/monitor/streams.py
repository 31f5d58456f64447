"""Set a site's day book and log before the judge, one temperature at a time."""

from collections.abc import Callable, Collection, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bearingwatch.features.day_book import Channel, DayBook, day_number
from bearingwatch.features.summaries import Records, blank
from bearingwatch.features.windows import Mask
from bearingwatch.monitor.doubts import air_errors, copies, overrated, renamings
from bearingwatch.monitor.logged import outages
from bearingwatch.monitor.policy import Policy
from bearingwatch.monitor.records import FINDING, Champion, Observed
from bearingwatch.monitor.replay import replay
from bearingwatch.physics.heat import Floats
from bearingwatch.site.events import EventLog
from bearingwatch.site.tables import DAY, EPOCH
from bearingwatch.storage.arrays import Bundles
from bearingwatch.storage.file_cache import digest_of

#: A day in progress with fewer rows than this is too short to show that a sensor is at fault.
_FEWEST_ROWS_FOR_A_FAULT = 18


class Stream(NamedTuple):
    """One temperature's records from the day book, and what was found of them. The last axis is the day."""

    days: Records
    found: Records
    copied: Mask
    air_error_k: Floats
    overrated: Mask

    @property
    def normal_too_high(self) -> Mask:
        """The days on which its normal lay over its limit, beside the fleet's or the old one."""
        return self.found["offset_k"] >= self.found["offset_limit_k"]


class Streams:
    """Judges any temperature of a site. Its state at midnight is kept in `checkpoints`, under names with the `label`.

    `head_start` takes a turbine, a bearing and its first day on record, and gives the K by which it was warm then.
    """

    def __init__(
        self,
        book: DayBook,
        events: EventLog,
        bearings: Sequence[str],
        checkpoints: Bundles,
        head_start: Callable[[str, str, pd.Timestamp], float] | None = None,
        label: str = "",
    ) -> None:
        self.book, self.events, self.site = book, events, book.site
        self.policy = Policy.of(book.site.alerts)
        self._bearings, self._checkpoints, self._head_start, self._label = bearings, checkpoints, head_start, label
        self._today, self._keeps_checkpoints = day_number(book.now), True

    def on_trial(self) -> "Streams":
        """Return streams that start from these checkpoints and leave them as they are."""
        trial = copy(self)
        trial._copies = self._copies
        trial._keeps_checkpoints = False
        return trial

    def neighbours(self, bearing: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.site.bearing(bearing).neighbours))

    @property
    def _temperatures(self) -> list[str]:
        return list(dict.fromkeys(name for bearing in self._bearings for name in (bearing, *self.neighbours(bearing))))

    def bring_up_to_date(self) -> None:
        """Enter the new days of all channels in the day book, for which each turbine's rows are read once."""
        beside_neighbours = (Channel(name, self.neighbours(name)) for name in self._bearings)
        self.book.update([*map(Channel, self._temperatures), *beside_neighbours])

    @cached_property
    def _copies(self) -> dict[str, Mask]:
        """By temperature, the days on which it is another's copy."""
        self.bring_up_to_date()
        fingerprints = [self.book.fingerprints(Channel(name)) for name in self._temperatures]
        return dict(zip(self._temperatures, copies(fingerprints), strict=True))

    def judge(self, channel: Channel, first_day: int | None = None, champion: Champion | None = None) -> Stream:
        """Judge a channel from a day number or its first, up to the day in progress, where the champion's days end."""
        copied, days = self._copies[channel.name], self.book.stack(channel, first_day)
        days["fault"][days["recorded"][:, -1] < _FEWEST_ROWS_FOR_A_FAULT, -1] = 0
        copied, observed = ending(copied, days.shape[1], False), self._observed(channel, days)
        air = air_errors(days, observed.changed, self.policy)
        observed = replace(observed, doubted=observed.doubted | copied | (np.abs(air) > self.policy.air_k))
        if champion:
            start = champion.start + days.shape[1] - champion.residual_k.shape[1]
            residuals = (ending(values, days.shape[1], np.nan) for values in champion[1:])
            observed = replace(observed, champion=Champion(max(start, 0), *residuals))
        renamed = renamings(days, self.book.units)
        for old, new, day in renamed:
            _hand_over(observed, new, old, day)
            observed.disturbed[old, day] = not days["recorded"][old, day]  # an outage, in which work may have been done
        name = digest_of(*channel, self._label)
        found = replay(observed, self.policy, self._checkpoints, name, self._keeps_checkpoints)
        for old, new, day in reversed(renamed):
            _hand_over(observed, old, new, day)
            found[new, day:], found[old, day:] = found[old, day:], blank(1, FINDING)
            found["life"][old, day:] = found["life"][old, day - 1]
        return Stream(days, found, copied, air, overrated(days, observed.changed, self.policy))

    def _observed(self, channel: Channel, days: Records) -> Observed:
        site, policy, units, name = self.site, self.policy, self.book.units, channel.name
        first, is_row = days["day"][0, 0], name in self._bearings
        # A neighbour has no entries of its own until someone makes one, so work on its bearings starts it afresh too.
        owners = [name] if is_row else [name, *(one for one in self._bearings if name in self.neighbours(one))]
        doubted = days["fault"].any(axis=-1) | np.isin(units, list(self.book.set_aside))[:, None]
        for place, unit in enumerate(units):
            for failed, mended in outages(self.events, unit, name):
                start, end = (moment and max(day_number(moment) - first, 0) for moment in (failed, mended))
                doubted[place, start:end] = True
        if is_row:
            least_k = policy.quiet_watch_k if channel.neighbours else policy.min_watch_k
        else:
            kind = site.scada.temperatures[name].kind if site.scada and name in site.scada.temperatures else None
            least_k = policy.least_surroundings_k if kind in ("winding", "nacelle") else policy.least_fluid_k
        first_days = first + (days["recorded"] > 0).argmax(axis=1)

        def head_start(unit: str, day: int) -> float:
            return (
                self._head_start(unit, name, EPOCH + day * DAY) if self._head_start and not channel.neighbours else 0.0
            )

        return Observed(
            days=days,
            changed=self._changes(owners, first),
            disturbed=self._changes(channel.neighbours, first),
            doubted=doubted,
            head_start_k=np.array([head_start(unit, day) for unit, day in zip(units, first_days, strict=True)]),
            learning_ends=day_number(pd.Timestamp(site.train_until)) - first if site.train_until else 2**30,
            least_watch_k=least_k,
            comparable=is_row and site.bearing(name).is_bearing and not channel.neighbours,
        )

    def _changes(self, names: Collection[str], first_day: int) -> Mask:
        """Return the (turbines, days) on which any of these was changed. An entry past the data counts today."""
        marks = np.zeros((len(self.book.units), self._today - first_day + 1), bool)
        for place, unit in enumerate(self.book.units):
            days = [min(day_number(day), self._today) for name in names for day in self.events.resets(unit, name)]
            marks[place, [day - first_day for day in days if day >= first_day]] = True
        return marks


def ending(values: np.ndarray, days: int, fill: object) -> np.ndarray:
    """Return (turbines, days, …) values that end on the same day as these do, cut or filled at their start."""
    lacking = np.full((len(values), max(days - values.shape[1], 0), *values.shape[2:]), fill, values.dtype)
    return np.concatenate([lacking, values[:, -days:]], axis=1)


def _hand_over(observed: Observed, giver: int, taker: int, day: int) -> None:
    """Exchange two turbines' rows from a position on, so that one that was renamed is judged as one bearing."""
    champion = observed.champion[1:] if observed.champion else ()
    for array in (observed.days, observed.changed, observed.disturbed, observed.doubted, *champion):
        array[[giver, taker], day:] = array[[taker, giver], day:]
