"""Reduce each day of one temperature to the few numbers that the monitor judges. No model has a part in them.

A day gives two samples in each load band: the mean of its rows, and its hottest hour. Each sample keeps the inputs
under which it was measured, so that any later model can say what was to be expected.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bearingwatch.features.load_bands import BANDS, NO_BAND, PowerCurve
from bearingwatch.features.windows import (
    AMBIENT,
    POWER,
    WINDOW,
    Drivers,
    Mask,
    Positions,
    faded,
    follows_on,
    held,
    memory_of,
    run_length,
)
from bearingwatch.physics.heat import Floats, first_order_lag
from bearingwatch.site.tables import CONDITIONS, MINUTE_US, Columns, day_starts, microseconds

#: An array of one of the record types here and in `monitor`, shaped (turbines, days) or (days,).
Records = NDArray[np.void]
Field = tuple[Any, ...]

#: A day, or a band of it, with fewer ten-minute rows of production than this says nothing.
FEWEST_ROWS_A_DAY, FEWEST_ROWS_A_BAND = 12, 3

#: Ambient temperature in °C, and load as a share of rated power, each smoothed over the hours in its name. The last
#: is the share of that past which a gap has hidden.
INPUTS = ("ambient_2h", "load_30min", "load_2h", "root_load_30min", "root_load_8h", "unknown_past")
_HALF_HOUR, _TWO_HOURS, _EIGHT_HOURS = 1 / 3, 1 / 12, 1 / 48  # as rates for each ten-minute step
#: How far back a day's summary reads.
MEMORY = memory_of(_EIGHT_HOURS)


def sample_fields(neighbours: int) -> list[Field]:
    """Return the fields of one day's samples, for a temperature that is read beside so many others."""
    bands, inputs = len(BANDS), len(INPUTS) + neighbours
    return [
        ("rows", "i2", bands),  # of ten minutes; 0 where there are too few
        ("measured_c", "f4", bands),
        ("inputs", "f4", (bands, inputs)),  # `INPUTS`, then the neighbours in °C
        ("hour_c", "f4", bands),  # the highest temperature that was held for an hour
        ("hour_inputs", "f2", (bands, inputs)),
        ("hour_at", "i2", bands),  # minutes after midnight
        ("conditions", "f4", len(CONDITIONS)),  # their means over the rows in production
    ]


def blank(shape: int | tuple[int, ...], record_type: np.dtype[np.void]) -> Records:
    """Return records that hold nothing: NaN in each field that can, and 0 in the others."""
    record = np.zeros((), record_type)
    for name in record_type.names or ():
        if record_type[name].base.kind == "f":
            record[name] = np.nan
    return np.full(shape, as_bytes(record)).view(record_type)


def as_bytes(records: Records) -> Records:
    """Return a view that NumPy copies a record at a time, which is several times as quick as field by field."""
    return records.view((np.void, records.itemsize))


class TurbineRows:
    """One turbine's flagged ten-minute table, with what all of its temperatures share."""

    def __init__(self, table: pd.DataFrame, curve: PowerCurve) -> None:
        self.table, self.curve = table, curve
        self.dates, self.starts = day_starts(table["time"])
        #: By row, the position of its day among `dates`.
        self.day = np.repeat(np.arange(len(self.dates)), np.diff(self.starts, append=len(table)))
        self.minute = (microseconds(table["time"]) - microseconds(self.dates)[self.day]) // MINUTE_US
        self.joined = follows_on(table["time"])
        self.band = curve.bands(table)

    @cached_property
    def inputs(self) -> Floats:
        """Return the `INPUTS`, shaped (rows, inputs). They are NaN in a gap, and for an hour after one.

        The rotor's speed is not among them: a day's mean is no better for it, and it is one more sensor to fail.
        """
        drivers, inputs = (
            Drivers.of(self.table.assign(rotor_speed=0.0)),
            np.full((len(self.table), len(INPUTS)), np.nan),
        )
        load, restart = drivers.values[:, POWER].clip(0) / self.curve.rated_kw, drivers.age == 1
        smoothed = [
            first_order_lag(drivers.values[:, AMBIENT], _TWO_HOURS, restart),
            first_order_lag(load, _HALF_HOUR, restart),
            first_order_lag(load, _TWO_HOURS, restart),
            first_order_lag(np.sqrt(load), _HALF_HOUR, restart),
            first_order_lag(np.sqrt(load), _EIGHT_HOURS, restart),
            faded(_TWO_HOURS, drivers.age),
        ]
        inputs[drivers.rows[drivers.settled]] = np.transpose(smoothed)[drivers.settled]
        return inputs

    def count(self, marked: Mask) -> Positions:
        """Return (days,) counts of the marked rows."""
        return np.bincount(self.day[marked], minlength=len(self.dates))

    def peak(self, values: Floats) -> tuple[Floats, Positions]:
        """Return each day's greatest value or NaN, and the row that has it."""
        rows = peak_rows(values, self.day, len(self.dates))
        return np.where(rows >= 0, values[rows], np.nan), rows

    def moving(self, column: str) -> Mask:
        """Return the rows whose reading has changed within the hour. One that has not may be a sensor freezing."""
        return run_length(np.diff(self.table[column].to_numpy(), prepend=np.nan) == 0, self.joined) < WINDOW - 1


class Samples:
    """The rows behind each sample of one temperature. Values by row come out shaped (days, bands)."""

    def __init__(self, turbine: TurbineRows, column: str, inputs: Floats) -> None:
        """A row counts only where all of its (rows, any number) `inputs` are known."""
        self.turbine, table = turbine, turbine.table
        self.measured = table[column].to_numpy()
        self.inputs = inputs
        self.judged = (turbine.band != NO_BAND) & np.isfinite(self.measured + self.inputs.sum(axis=1))
        self.hour = held(np.where(self.judged, self.measured, np.nan), table["time"], WINDOW)
        self.hour[~turbine.moving(column)] = np.nan

        self._shape = (len(turbine.dates), len(BANDS))
        cell = turbine.day * len(BANDS) + turbine.band
        self._rows = np.flatnonzero(self.judged)
        self._cells = cell[self._rows]
        self.counts = np.bincount(self._cells, minlength=np.prod(self._shape)).reshape(self._shape)
        self.counts[self.counts < FEWEST_ROWS_A_BAND] = 0
        self._hottest = peak_rows(self.hour, cell, self.counts.size).reshape(self._shape)

    def mean(self, values: Floats) -> Floats:
        total = np.bincount(self._cells, values[self._rows], self.counts.size).reshape(self._shape)
        return total / np.where(self.counts, self.counts, np.nan)

    def at_hottest_hour(self, values: Floats) -> Floats:
        """Return the values at the row that ends each band's hottest hour."""
        return np.where(self._hottest >= 0, values[self._hottest], np.nan)

    def columns(self) -> Columns:
        """Return the `sample_fields`, each with the days as its first axis."""
        conditions = [over_bands(self.mean(self.turbine.table[name].to_numpy()), self.counts) for name in CONDITIONS]
        return {
            "rows": self.counts,
            "measured_c": self.mean(self.measured),
            "inputs": np.stack([self.mean(values) for values in self.inputs.T], axis=-1),
            "hour_c": self.at_hottest_hour(self.hour),
            "hour_inputs": np.stack([self.at_hottest_hour(values) for values in self.inputs.T], axis=-1),
            "hour_at": self.turbine.minute[self._hottest],
            "conditions": np.column_stack(conditions),
        }


def peak_rows(values: Floats, cell: Positions, cells: int) -> Positions:
    """Return, for each cell, the last row that has its greatest value; −1 where it has none."""
    known = np.flatnonzero(np.isfinite(values))
    greatest, rows = np.full(cells, -np.inf), np.full(cells, -1)
    np.maximum.at(greatest, cell[known], values[known])
    peaks = known[values[known] == greatest[cell[known]]]
    np.maximum.at(rows, cell[peaks], peaks)
    return rows


def over_bands(values: Floats, rows: NDArray[np.integer]) -> Floats:
    """Return the mean over the last axis, the bands, each weighted by its rows. NaN where none has a value."""
    weights = np.where(np.isnan(values), 0, rows)
    total = weights.sum(axis=-1)
    return np.where(weights, values * weights, 0.0).sum(axis=-1) / np.where(total, total, np.nan)
