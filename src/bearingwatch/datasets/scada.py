"""The clean ten-minute tables: Parquet, partitioned by turbine and by month."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bearingwatch.datasets.base import AtPath, KeptInMemory
from bearingwatch.site.fleet import Fleet, StoredFleet, day_marks
from bearingwatch.site.tables import microseconds
from bearingwatch.storage.files import write_text
from bearingwatch.storage.turbines import TurbineTables
from bearingwatch.workers import each

#: What is known of rows without reading them: their findings, and if there are any rows their figures and extent.
Notes = dict[str, Any]


class Record(NamedTuple):
    """One turbine's partitions, each of which is made only if the stored one has another key."""

    #: By the partition's name, oldest first.
    keys: dict[str, str]
    #: Given the notes of the first few, yields the table and the notes of each of the others. A lone partition's table
    #: may be None, and the turbine is then left out.
    clean_after: Callable[[list[Notes]], Iterator[tuple[pd.DataFrame | None, Notes]]]
    #: Gives the notes of the whole record from those of all its partitions.
    summarise: Callable[[Sequence[Notes]], Notes]


class Records(NamedTuple):
    turbines: dict[str, Record]
    bearings: list[str]


class CleanFleet(StoredFleet):
    """A mapping from turbine to table. One that fails validation is in it too, so that its good days stay on record."""

    def __init__(self, store: TurbineTables, notes: Mapping[str, Notes], bearings: list[str]) -> None:
        marks = {unit: note["marks"] for unit, note in notes.items() if "key" in note}
        days = {unit: pd.DatetimeIndex(np.array(marks[unit][0], "M8[us]"), tz="UTC", name="time") for unit in marks}
        super().__init__(store, {unit: pd.Series(np.array(marks[unit][1], np.int64), days[unit]) for unit in marks})
        self.notes = {unit: {name: note[name] for name in note if name != "marks"} for unit, note in notes.items()}
        self.bearings = bearings


def _still_valid(store: TurbineTables, unit: str, record: Record) -> list[Notes]:
    """Return the notes of the stored partitions, up to the first that is missing or has another key."""
    stored = ((store.notes(unit, name), key) for name, key in record.keys.items())
    return [notes for notes, _ in takewhile(lambda pair: pair[0].get("key") == pair[1], stored)]


def _store_the_rest(store: TurbineTables, turbine: tuple[str, Record, list[Notes]]) -> list[Notes]:
    """Clean and write the partitions after the valid ones, and return the notes of all."""
    unit, record, valid = turbine
    made = []
    for name, (table, notes) in zip(list(record.keys)[len(valid) :], record.clean_after(valid), strict=True):
        if table is not None:
            marks = day_marks(table)
            notes |= {"key": record.keys[name], "marks": [microseconds(marks.index).tolist(), marks.tolist()]}
            store.put(unit, name, table, notes)
        made.append(notes)
    return valid + made


def _of_the_whole(record: Record, partitions: list[Notes]) -> Notes:
    if "key" not in partitions[-1]:
        return partitions[-1]
    marks = [[value for notes in partitions for value in notes["marks"][column]] for column in range(2)]
    return record.summarise(partitions) | {"key": partitions[-1]["key"], "marks": marks}


class CleanScada(AtPath):
    """It is saved lazily, as Kedro's partitioned datasets are, and loads one turbine at a time."""

    _fleet: CleanFleet | None = None  # many nodes load it, and its notes are long

    def save(self, data: Records) -> None:
        self._fleet = None
        store, records = TurbineTables(self._path), data.turbines
        found = {unit: _still_valid(store, unit, record) for unit, record in records.items()}
        changed = [(unit, one, found[unit]) for unit, one in records.items() if len(found[unit]) < len(one.keys)]
        cleaned = each(partial(_store_the_rest, store), changed, "Cleaning turbines" * bool(records))
        found |= zip((unit for unit, *_ in changed), cleaned, strict=True)
        notes = {unit: _of_the_whole(records[unit], partitions) for unit, partitions in found.items()}
        store.keep_only({unit: records[unit].keys for unit in notes if "key" in notes[unit]})
        write_text(self._path.with_suffix(".json"), json.dumps([notes, data.bearings]))

    def load(self) -> CleanFleet:
        if self._fleet is None:
            notes, bearings = json.loads(self._path.with_suffix(".json").read_bytes())
            self._fleet = CleanFleet(TurbineTables(self._path), notes, bearings)
        return self._fleet

    def _exists(self) -> bool:
        return self._path.with_suffix(".json").exists()


class _HeldFleet(Fleet):
    """What a `CleanFleet` offers, with the tables in memory."""

    def __init__(self, records: Records) -> None:
        tables, self.notes, self.bearings = {}, {}, records.bearings
        for unit, record in records.turbines.items():
            parts, notes = zip(*record.clean_after([]), strict=True)
            self.notes[unit] = notes[0] if parts[0] is None else record.summarise(notes)
            if parts[0] is not None:
                tables[unit] = pd.concat(parts, ignore_index=True)
        super().__init__(tables)


class CleanScadaInMemory(KeptInMemory):
    """Stands in for `CleanScada` where nothing is to be written."""

    def save(self, data: Records) -> None:
        super().save(_HeldFleet(data))
