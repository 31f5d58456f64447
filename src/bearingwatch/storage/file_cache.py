"""Work that is kept between runs, so that a night does only what is new."""

import hashlib
import json
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bearingwatch.storage.files import remove, replacing

_NOTES = b"notes"
#: A long table is stored in parts of about four months of ten-minute rows, so that its last rows can be read alone.
_PART_ROWS = 2**14


@cache
def _code() -> str:
    """Return a digest of the package's source: what other code made is made again."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def digest_of(*ingredients: object) -> str:
    """Return a short name that changes with any of the ingredients."""
    return hashlib.sha256(repr(ingredients).encode()).hexdigest()[:24]


def key_of(*ingredients: object) -> str:
    """Return a key that changes with anything that a piece of work was made from, the code included."""
    return digest_of(_code(), *ingredients)


@dataclass(frozen=True)
class FileCache:
    """A folder of entries. Each holds notes and tables alike in columns, and can be made again if it is lost."""

    folder: Path

    def put(self, key: str, notes: Any, tables: Mapping[str, pd.DataFrame | pa.Table]) -> None:
        parts = [(name, batch) for name, table in tables.items() for batch in _batches(table)]
        names, batches = [name for name, _ in parts], [batch for _, batch in parts]
        head = json.dumps({"tables": names, "ends_us": list(map(_end_us, batches)), "notes": notes})
        schema = (batches[0].schema if batches else pa.schema([])).with_metadata({_NOTES: head})
        options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
        with replacing(self._path(key)) as draft, pa.ipc.new_file(str(draft), schema, options=options) as writer:
            for batch in batches:
                writer.write_batch(batch)

    def notes(self, key: str) -> Any:
        """Return an entry's notes, or None if it is missing or damaged."""
        try:
            with pa.OSFile(str(self._path(key))) as file:
                return json.loads(pa.ipc.open_file(file).schema.metadata[_NOTES])["notes"]
        except (OSError, pa.ArrowException):
            return None

    def table(self, key: str, name: str) -> pd.DataFrame:
        return self.tables([(key, name)])

    def tables(self, places: Collection[tuple[str, str]], since_us: float = -math.inf) -> pd.DataFrame:
        return self.arrow(places, since_us).to_pandas(use_threads=False)

    def arrow(self, places: Collection[tuple[str, str]], since_us: float = -math.inf) -> pa.Table:
        """Return the tables at these keys and names, one after the other. Rows before `since_us` may be left out."""
        parts = []
        for key, name in places:
            with pa.OSFile(str(self._path(key))) as file:
                reader = pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(use_threads=False))
                ends_us = _contents(reader.schema.metadata[_NOTES])[name]
                numbers = [number for number, end_us in ends_us.items() if end_us >= since_us] or [max(ends_us)]
                parts.append(pa.Table.from_batches(map(reader.get_batch, numbers)))
        return pa.concat_tables(parts, promote_options="default")

    def keep_only(self, keys: Collection[str]) -> None:
        for path in set(self.folder.glob("*")) - set(map(self._path, keys)):
            remove(path)

    def touch(self, key: str) -> None:
        self._path(key).touch()

    def drop_unused(self, since_s: float) -> None:
        """Remove the entries that were neither put nor touched since this moment."""
        self.keep_only([path.stem for path in self.folder.glob("*.arrow") if path.stat().st_mtime >= since_s])

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.arrow"


def arrow(table: pd.DataFrame) -> pa.Table:
    """Convert a table to Arrow, without the index and without pandas' own notes."""
    return pa.table([pa.array(column) for _, column in table.items()], list(table))


def _batches(table: pd.DataFrame | pa.Table) -> list[pa.RecordBatch]:
    table = arrow(table) if isinstance(table, pd.DataFrame) else table
    whole = pa.record_batch([column.combine_chunks() for column in table.columns], table.column_names)
    return [whole.slice(first, _PART_ROWS) for first in range(0, max(len(whole), 1), _PART_ROWS)]


def _end_us(batch: pa.RecordBatch) -> float:
    """Return a batch's latest `time` in microseconds since 1970, or infinity if it has none."""
    has_times = "time" in batch.column_names and batch["time"].type == pa.timestamp("us", "UTC")
    return (has_times and pc.max(batch["time"]).value) or math.inf


@lru_cache(2048)
def _contents(head: bytes) -> dict[str, dict[int, float]]:
    """Return each table's batches by number, with their `_end_us`. Every turbine in a file asks for these."""
    entry, found = json.loads(head), dict[str, dict[int, float]]()
    for number, name in enumerate(entry["tables"]):
        found.setdefault(name, {})[number] = entry["ends_us"][number] if "ends_us" in entry else math.inf
    return found
