"""Daily values of a turbine's table, kept so that a night computes only the days that are new or corrected."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from bearingwatch.physics.heat import Floats
from bearingwatch.site.fleet import Fleet
from bearingwatch.storage.file_cache import FileCache, key_of

_MARK = "mark"


@dataclass(frozen=True)
class DailyCache:
    """Without a file cache, everything is computed each time."""

    cache: FileCache | None = None

    def days(
        self,
        fleet: Fleet,
        unit: str,
        bearing: str,
        compute: Callable[[pd.DataFrame], pd.DataFrame],
        recipe: str,
        end: pd.Timestamp | None,
        memory: pd.Timedelta,
        neighbours: Sequence[str] = (),
    ) -> pd.DataFrame:
        """`compute` gives a row for each day of one bearing's table, from that day and the `memory` before it.

        `recipe` stands for all else that it depends on. Only the days that are over by `end` are returned.
        """
        end = end and end.floor("D")
        table_from = partial(fleet.bearing, unit, bearing, end=end, neighbours=neighbours)
        if self.cache is None:
            return compute(table_from(None))
        key, marks = key_of(unit, bearing, recipe), fleet.marks(unit)
        marks = marks if end is None else marks[marks.index < end]
        kept = self._kept(self.cache, key, marks)
        if kept is not None and len(kept) == len(marks):
            self.cache.touch(key)
            return kept
        if kept is None:
            days = compute(table_from(None))
        else:
            start = marks.index[len(kept)]
            days = pd.concat([kept, compute(table_from(start - memory))[start:]])
        self.cache.put(key, {}, {"days": days.assign(**{_MARK: marks}).reset_index()})
        return days

    def recall(self, compute: Callable[[], Floats], recipe: str, *arrays: Floats) -> Floats:
        """An array of daily values that depends on nothing but the recipe and these arrays."""
        if self.cache is None:
            return compute()
        key = key_of(recipe, [hashlib.sha256(np.ascontiguousarray(array).data).digest() for array in arrays])
        if (shape := self.cache.notes(key)) is not None:
            self.cache.touch(key)
            return self.cache.table(key, "days")["value"].to_numpy().reshape(shape)
        values = compute()
        self.cache.put(key, values.shape, {"days": pd.DataFrame({"value": values.ravel()})})
        return values

    @staticmethod
    def _kept(cache: FileCache, key: str, marks: pd.Series) -> pd.DataFrame | None:
        """The days before the first that differs. A mark covers its rows' times too."""
        if cache.notes(key) is None:
            return None
        days = cache.table(key, "days").set_index("time")[: len(marks)]
        same = int(np.argmin(np.append(days[_MARK].to_numpy() == marks.to_numpy()[: len(days)], False)))
        return days[:same].drop(columns=_MARK) if same else None
