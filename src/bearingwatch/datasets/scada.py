"""The clean ten-minute tables: Parquet, partitioned by turbine."""

import json
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from kedro.io import MemoryDataset

from bearingwatch.datasets.base import AtPath
from bearingwatch.site.fleet import Fleet, StoredFleet, day_marks
from bearingwatch.site.tables import microseconds
from bearingwatch.storage.files import write_text
from bearingwatch.storage.turbines import SETTLED, TurbineTables
from bearingwatch.workers import each

#: What is known of a turbine without its rows: its findings, and if it has rows its figures, extent and daily marks.
Notes = dict[str, Any]

_HANDED_ON = ("lead_in", "later")


class Settled(NamedTuple):
    """What the older part of a long record hands on, so that the rest can be cleaned without it."""

    notes: Notes
    lead_in: pd.DataFrame  # its last ordered rows
    later: pd.DataFrame  # what its files hold after the seam


class Seam(NamedTuple):
    """The settled rows are cleaned again only if the stored ones have another `key`. Either step may decline."""

    key: str
    settle: Callable[[], tuple[pd.DataFrame, Settled] | None]
    carry_on: Callable[[Settled], tuple[pd.DataFrame, Notes] | None]


class Partition(NamedTuple):
    """A turbine's table, which is made only if the stored one has another `key`. With no rows, it is None."""

    key: str
    make: Callable[[], tuple[pd.DataFrame | None, Notes]]
    seam: Seam | None = None


class Partitions(NamedTuple):
    turbines: dict[str, Partition]
    bearings: list[str]


class CleanFleet(StoredFleet):
    """A mapping from turbine to table. One that fails validation is in it too, so that its good days stay on record."""

    def __init__(self, store: TurbineTables, notes: Mapping[str, Notes], bearings: list[str]) -> None:
        marks = {unit: note["marks"] for unit, note in notes.items() if "key" in note}
        days = {unit: pd.DatetimeIndex(np.array(marks[unit][0], "M8[us]"), tz="UTC", name="time") for unit in marks}
        super().__init__(store, {unit: pd.Series(np.array(marks[unit][1], np.int64), days[unit]) for unit in marks})
        self.notes = {unit: {name: note[name] for name in note if name != "marks"} for unit, note in notes.items()}
        self.bearings = bearings


def _marks(table: pd.DataFrame) -> list[list[int]]:
    marks = day_marks(table)
    return [microseconds(marks.index).tolist(), marks.tolist()]


def _settled(store: TurbineTables, unit: str, seam: Seam) -> Settled | None:
    handed_on = store.handed_on(unit)
    notes, same = store.notes(unit, SETTLED), [handed_on.notes(name) == seam.key for name in _HANDED_ON]
    if notes.get("key") == seam.key and all(same):
        return Settled(notes, *(handed_on.table(name, name) for name in _HANDED_ON))
    store.forget(unit)
    if not (found := seam.settle()):
        return None
    table, (notes, *tables) = found
    store.put(unit, table, notes := notes | {"key": seam.key, "marks": _marks(table)}, SETTLED)
    for name, rows in zip(_HANDED_ON, tables, strict=True):
        handed_on.put(name, seam.key, {name: rows})
    return Settled(notes, *tables)


def _store(store: TurbineTables, turbine: tuple[str, Partition]) -> Notes:
    unit, (key, make, seam) = turbine
    table: pd.DataFrame | None
    if seam and (settled := _settled(store, unit, seam)) and (rest := seam.carry_on(settled)):
        (table, notes), earlier = rest, settled.notes["marks"]
        notes["settled"] = seam.key
    else:
        store.forget(unit)
        (table, notes), earlier = make(), [[], []]
    if table is not None:
        notes |= {"key": key, "marks": [old + new for old, new in zip(earlier, _marks(table), strict=True)]}
        store.put(unit, table, notes)
    return notes


def _notes(store: TurbineTables, unit: str) -> Notes:
    """Empty unless all of the turbine's rows are there."""
    notes = store.notes(unit)
    return notes if "settled" not in notes or notes["settled"] == store.notes(unit, SETTLED).get("key") else {}


class CleanScada(AtPath):
    """It is saved lazily, as Kedro's partitioned datasets are, and loads one turbine at a time."""

    def save(self, data: Partitions) -> None:
        store = TurbineTables(self._path)
        notes = {unit: _notes(store, unit) for unit in data.turbines}
        changed = {unit: part for unit, part in data.turbines.items() if notes[unit].get("key") != part.key}
        notes |= zip(
            changed, each(partial(_store, store), changed.items(), "Cleaning turbines" * bool(notes)), strict=True
        )
        store.keep_only([unit for unit in notes if "key" in notes[unit]])
        write_text(self._path.with_suffix(".json"), json.dumps([notes, data.bearings]))

    def load(self) -> CleanFleet:
        return CleanFleet(TurbineTables(self._path), *json.loads(self._path.with_suffix(".json").read_bytes()))

    def _exists(self) -> bool:
        return self._path.with_suffix(".json").exists()


class _HeldFleet(Fleet):
    """What a `CleanFleet` offers, with the tables in memory."""

    def __init__(self, partitions: Partitions) -> None:
        made = {unit: partition.make() for unit, partition in partitions.turbines.items()}
        super().__init__({unit: table for unit, (table, _) in made.items() if table is not None})
        self.notes, self.bearings = {unit: notes for unit, (_, notes) in made.items()}, partitions.bearings


class CleanScadaInMemory(MemoryDataset):
    """Stands in for `CleanScada` where nothing is to be written."""

    def save(self, data: Partitions) -> None:
        super().save(_HeldFleet(data))
