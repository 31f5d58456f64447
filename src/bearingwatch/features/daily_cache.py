"""Daily values of a turbine's table, kept so that a night computes only the days that are new or corrected."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bearingwatch.physics.heat import Floats
from bearingwatch.site.fleet import Fleet
from bearingwatch.storage.file_cache import FileCache, key_of


@dataclass(frozen=True)
class DailyCache:
    """Without a file cache, everything is computed each time."""

    cache: FileCache | None = None

    def days(
        self,
        fleet: Fleet,
        unit: str,
        bearing: str,
        compute: Callable[[pd.DataFrame, pd.Timestamp | None], pd.DataFrame],
        recipe: str,
        start: pd.Timestamp | None,
        end: pd.Timestamp | None,
        memory: pd.Timedelta,
        neighbours: Sequence[str] = (),
    ) -> pd.DataFrame:
        """Return a row of numbers for each day from the midnight `start` and before `end`, even one in progress.

        `compute` gives them for one bearing's table from a midnight on, each from its day and the `memory` before it.
        `recipe` stands for all else that it depends on.
        """
        table_from = partial(fleet.bearing, unit, bearing, end=end, neighbours=neighbours)
        if self.cache is None:
            return compute(table_from(start and start - memory), start)
        key, marks = key_of(unit, bearing, recipe, start), fleet.marks(unit)[start:]
        begun, over = (
            len(marks) if end is None else marks.index.searchsorted(t) for t in (end, end and end.floor("D"))
        )
        kept = self._kept(self.cache, key, marks.iloc[:over])
        if kept is None:
            days = compute(table_from(start and start - memory), start)
        elif len(kept) < begun:
            fresh = marks.index[len(kept)]
            days = pd.concat([kept, compute(table_from(fresh - memory), fresh)])
        else:
            days = kept
        if kept is not None and len(kept) == over:
            self.cache.touch(key)
        else:
            values = pa.FixedSizeListArray.from_arrays(days.to_numpy()[:over].ravel(), days.shape[1])
            self.cache.put(key, list(days), {"days": pa.table({"mark": marks.to_numpy()[:over], "values": values})})
        return days

    def recall(self, compute: Callable[[], Floats], recipe: str, *arrays: Floats) -> Floats:
        """Return an array of daily values that depends on nothing but the recipe and these arrays."""
        if self.cache is None:
            return compute()
        key = key_of(recipe, [hashlib.sha256(np.ascontiguousarray(array).data).digest() for array in arrays])
        if (shape := self.cache.notes(key)) is not None:
            self.cache.touch(key)
            return self.cache.table(key, "days")["value"].to_numpy().reshape(shape)
        values = compute()
        self.cache.put(key, values.shape, {"days": pd.DataFrame({"value": values.ravel()})})
        return values

    def latest(self, name: str, compute: Callable[[], Any], *ingredients: object) -> Any:
        """Return what `compute` gives, which JSON can hold. Only the last under each name is kept."""
        if self.cache is None:
            return compute()
        key, recipe = key_of(name), key_of(*ingredients)
        if (notes := self.cache.notes(key)) and notes[0] == recipe:
            self.cache.touch(key)
            return notes[1]
        self.cache.put(key, [recipe, found := compute()], {})
        return found

    @staticmethod
    def _kept(cache: FileCache, key: str, marks: pd.Series) -> pd.DataFrame | None:
        """Return the days before the first that differs. A mark covers its rows' times too."""
        if (columns := cache.notes(key)) is None:
            return None
        days = cache.arrow([(key, "days")])[: len(marks)]
        same = int(np.argmin(np.append(days["mark"].to_numpy() == marks.to_numpy()[: len(days)], False)))
        values = days["values"].combine_chunks().flatten().to_numpy().reshape(-1, len(columns))
        return pd.DataFrame(values[:same], marks.index[:same], columns) if same else None
