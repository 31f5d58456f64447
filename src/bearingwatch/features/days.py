"""A fleet's daily values for one bearing position, as arrays by turbine and day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bearingwatch.features.windows import Mask
from bearingwatch.physics.heat import Floats
from bearingwatch.site.tables import CONDITIONS, TARGET, Columns, day_starts, microseconds

LOAD_BANDS = 3
#: A day with fewer operating rows than this says nothing.
FEWEST_ROWS_A_DAY = 12
#: The life of a bearing that was already in place when its data began.
FIRST_LIFE = 0

_MEANS = [*CONDITIONS, TARGET, "expected"]
#: Each day's operating rows by load band.
ROWS_BY_BAND = [f"rows_{band}" for band in range(LOAD_BANDS)]
_RESIDUALS = [f"residual_{band}" for band in range(LOAD_BANDS)]
#: Each day's expected temperature by load band, °C.
EXPECTED_BY_BAND = [f"expected_{band}" for band in range(LOAD_BANDS)]
_PEAKS = ["hour_k", "sudden_k"]
_COLUMNS = pd.Index([*_MEANS, *_RESIDUALS, *ROWS_BY_BAND, *_PEAKS])


def daily_means(table: pd.DataFrame, expected: Floats, operating: Mask, band: NDArray[np.intp]) -> Columns:
    """One turbine's means over the operating rows of each UTC day, with the residual by load band."""
    days, starts = day_starts(table["time"])
    residual = table[TARGET].to_numpy() - expected
    rows = np.flatnonzero(operating & np.isfinite(residual))
    day = np.repeat(np.arange(len(days)), np.diff(starts, append=len(table)))[rows]

    def mean(values: Floats, cell: NDArray[np.intp], cells: int) -> tuple[Floats, NDArray[np.intp]]:
        if (blank := np.isnan(values)).any():
            values, cell = values[~blank], cell[~blank]
        count = np.bincount(cell, minlength=cells)
        return np.bincount(cell, values, cells) / np.where(count, count, np.nan), count

    signals = {name: table[name].to_numpy() for name in (*CONDITIONS, TARGET)} | {"expected": expected}
    means = {name: mean(values[rows], day, len(days))[0] for name, values in signals.items()}
    for names, values in ((EXPECTED_BY_BAND, expected), (_RESIDUALS, residual)):
        by_band, counts = mean(values[rows], band[rows] * len(days) + day, LOAD_BANDS * len(days))
        means |= zip(names, by_band.reshape(LOAD_BANDS, len(days)), strict=True)
    means |= zip(ROWS_BY_BAND, counts.reshape(LOAD_BANDS, len(days)), strict=True)
    return means


def by_day(columns: Columns, table: pd.DataFrame, since: pd.Timestamp | None) -> pd.DataFrame:
    """From columns with a value for each day of a ten-minute table, the days from `since` on."""
    days = day_starts(table["time"])[0]
    first = 0 if since is None else days.searchsorted(since)
    return pd.DataFrame({name: values[first:] for name, values in columns.items()}, days[first:], copy=False)


def operating_days(days: pd.DataFrame) -> pd.DataFrame:
    """Of `daily_means` and `daily_peaks`, keep the days with at least 12 ten-minute operating rows."""
    enough = sum(days[name].to_numpy() for name in ROWS_BY_BAND) >= FEWEST_ROWS_A_DAY
    return pd.DataFrame(np.array([days[name].to_numpy() for name in _COLUMNS]).T[enough], days.index[enough], _COLUMNS)


def lives_of(dates: pd.DatetimeIndex, resets: Sequence[pd.Timestamp]) -> NDArray[np.int64]:
    """For each day, the number of the day on which the bearing or its sensor was last changed."""
    life = np.full(len(dates), FIRST_LIFE)
    for date in sorted(resets):
        life[dates >= date] = date.toordinal()
    return life


@dataclass(frozen=True)
class Days:
    """Arrays whose first two axes are turbine and day. A day that says nothing has no rows."""

    units: list[str]
    dates: pd.DatetimeIndex
    rows: Floats  # by load band
    residual: Floats  # by load band: measured less expected, K
    conditions: Floats  # in the order of `CONDITIONS`
    measured: Floats
    expected: Floats
    life: NDArray[np.int64]  # the day number on which the bearing or its sensor was last changed
    hour: Floats  # the greatest residual that was held for an hour, K
    sudden: Floats  # the greatest sum of nowcast errors over three hours, K

    @classmethod
    def stack(
        cls,
        means: Mapping[str, pd.DataFrame],
        dates: pd.DatetimeIndex,
        resets: Mapping[str, Sequence[pd.Timestamp]],
    ) -> "Days":
        """Join the turbines' `daily_means`. The day of a change mixes two lives, and is left out."""
        life = np.full((len(means), len(dates)), FIRST_LIFE)
        values, numbers = np.full((*life.shape, len(_COLUMNS)), np.nan), pd.Index(microseconds(dates))
        for position, (unit, frame) in enumerate(means.items()):
            places = numbers.get_indexer(microseconds(frame.index))
            values[position, places[places >= 0]] = frame.reindex(columns=_COLUMNS).to_numpy()[places >= 0]
            if changes := resets.get(unit):
                values[position, dates.isin(changes)] = np.nan
                life[position] = lives_of(dates, changes)

        def gather(columns: Sequence[str]) -> Floats:
            return values.take(_COLUMNS.get_indexer(columns), axis=-1)

        measured, expected, hour, sudden = gather([TARGET, "expected", *_PEAKS]).transpose(2, 0, 1)
        rows, residual = np.nan_to_num(gather(ROWS_BY_BAND)), gather(_RESIDUALS)
        return cls(list(means), dates, rows, residual, gather(CONDITIONS), measured, expected, life, hour, sudden)

    @cached_property
    def valid(self) -> Mask:
        return self.rows @ np.ones(LOAD_BANDS) > 0

    def only(self, keep: Mask) -> "Days":
        """These days, as if the others had no data."""
        return replace(
            self, rows=self.rows * keep[..., None], residual=np.where(keep[..., None], self.residual, np.nan)
        )

    def lives(self, among: Mask) -> list[tuple[int, int, NDArray[np.intp]]]:
        """Each turbine's position, each of its lives, and those of the life's days that are in `among`."""
        return [
            (unit, int(life), np.flatnonzero(among[unit] & (self.life[unit] == life)))
            for unit in range(len(self.units))
            for life in np.unique(self.life[unit, among[unit]])
        ]

    def over_bands(self, values: Floats) -> Floats:
        """The mean of values by load band, weighted by each band's rows."""
        known = np.isfinite(values)
        total, weighted = (sum(np.moveaxis(np.where(known, self.rows * v, 0.0), -1, 0)) for v in (1.0, values))
        return np.where(total > 0, weighted / np.maximum(total, 1), np.nan)
