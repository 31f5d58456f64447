"""The clean ten-minute tables: Parquet, partitioned by turbine."""

import json
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
from kedro.io import MemoryDataset

from bearingwatch.datasets.base import AtPath
from bearingwatch.site.fleet import Fleet, StoredFleet, day_marks
from bearingwatch.site.tables import TIME_DTYPE, microseconds
from bearingwatch.storage.files import write_text
from bearingwatch.storage.turbines import TurbineTables
from bearingwatch.workers import each

#: What is known of a turbine without its rows: its findings, and if it has rows its figures, extent and daily marks.
Notes = dict[str, Any]


class Partition(NamedTuple):
    """A turbine's table, which is made only if the stored one has another `key`. With no rows, it is None."""

    key: str
    make: Callable[[], tuple[pd.DataFrame | None, Notes]]


class Partitions(NamedTuple):
    turbines: dict[str, Partition]
    bearings: list[str]


class CleanFleet(StoredFleet):
    """A mapping from turbine to table. One that fails validation is in it too, so that its good days stay on record."""

    def __init__(self, store: TurbineTables, notes: Mapping[str, Notes], bearings: list[str]) -> None:
        marks = {unit: note["marks"] for unit, note in notes.items() if "key" in note}
        days = {unit: pd.Index(days, name="time").astype(TIME_DTYPE) for unit, (days, _) in marks.items()}
        super().__init__(store, {unit: pd.Series(marks[unit][1], days[unit]) for unit in marks})
        self.notes = {unit: {name: note[name] for name in note if name != "marks"} for unit, note in notes.items()}
        self.bearings = bearings


def _store(store: TurbineTables, turbine: tuple[str, Partition]) -> Notes:
    unit, (key, make) = turbine
    table, notes = make()
    if table is not None:
        marks = day_marks(table)
        notes |= {"key": key, "marks": [microseconds(marks.index).tolist(), marks.tolist()]}
        store.put(unit, table, notes)
    return notes


class CleanScada(AtPath):
    """It is saved lazily, as Kedro's partitioned datasets are, and loads one turbine at a time."""

    def save(self, data: Partitions) -> None:
        store = TurbineTables(self._path)
        notes = {unit: store.notes(unit) for unit in data.turbines}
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
