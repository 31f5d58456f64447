"""A site's turbines, loaded one at a time."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache

import numpy as np
import pandas as pd

from bearingwatch.site.tables import TARGET, bearing_columns, bearings_among, day_starts
from bearingwatch.storage.turbines import TurbineTables

_MIXERS = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9], np.uint64)


def day_marks(table: pd.DataFrame) -> pd.Series:
    """Return, for each day of a turbine's table, a number that changes if any of that day's cells does."""
    rows = np.zeros(len(table), np.uint64)
    for _, column in table.items():
        if column.dtype.kind == "M":
            cells = column.array.asi8
        else:  # every NaN is to look alike, and so are 0 and −0
            cells = np.nan_to_num(column.to_numpy(np.float64) + 0.0, copy=False, nan=1e300)
        rows = (rows ^ cells.view(np.uint64)) * _MIXERS[0]
        rows = (rows ^ (rows >> np.uint64(31))) * _MIXERS[1]
    days, starts = day_starts(table["time"])
    return pd.Series(np.add.reduceat(rows, starts).view(np.int64), days)


@cache
def _only(unit: str) -> pd.CategoricalDtype:
    return pd.CategoricalDtype([unit])


class Fleet(Mapping[str, pd.DataFrame]):
    """Clean tables by turbine name. These are held in memory."""

    def __init__(self, tables: Mapping[str, pd.DataFrame]) -> None:
        self._tables = tables

    @staticmethod
    def of(tables: Mapping[str, pd.DataFrame]) -> "Fleet":
        return tables if isinstance(tables, Fleet) else Fleet(tables)

    def __getitem__(self, unit: str) -> pd.DataFrame:
        return self._tables[unit]

    def __contains__(self, unit: object) -> bool:
        return unit in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def part(
        self,
        unit: str,
        columns: Sequence[str] | None = None,
        start: pd.Timestamp | None = None,
        end: pd.Timestamp | None = None,
    ) -> pd.DataFrame:
        """Return a turbine's rows from `start` and before `end`, with `time` and these columns."""
        table = self[unit] if columns is None else self[unit][["time", *columns]]
        first, after = (moment and table["time"].searchsorted(moment.ceil("us")) for moment in (start, end))
        return table.iloc[first:after].reset_index(drop=True)

    def bearing(
        self,
        unit: str,
        bearing: str,
        start: pd.Timestamp | None = None,
        end: pd.Timestamp | None = None,
        neighbours: Sequence[str] = (),
    ) -> pd.DataFrame:
        """Return those rows as the models of one bearing see them: with the columns `neighbours`, and the `turbine`."""
        table = self.part(unit, bearing_columns(bearing, neighbours), start, end)
        table.columns = ["time", *bearing_columns(bearings_among([TARGET])[0], neighbours)]
        table["turbine"] = pd.Categorical.from_codes(np.zeros(len(table), np.int8), dtype=_only(unit), validate=False)
        return table

    def marks(self, unit: str) -> pd.Series:
        return day_marks(self[unit])


class StoredFleet(Fleet):
    """A table is loaded when asked for and not kept, so memory follows one turbine."""

    def __init__(self, store: TurbineTables, marks: Mapping[str, pd.Series]) -> None:
        super().__init__(marks)
        self._store = store

    def __getitem__(self, unit: str) -> pd.DataFrame:
        if unit not in self:
            raise KeyError(unit)
        return self._store.read(unit, None, None, None)

    def part(
        self,
        unit: str,
        columns: Sequence[str] | None = None,
        start: pd.Timestamp | None = None,
        end: pd.Timestamp | None = None,
    ) -> pd.DataFrame:
        return self._store.read(unit, None if columns is None else ["time", *columns], start, end)

    def marks(self, unit: str) -> pd.Series:
        return self._tables[unit]
