"""Work that is kept between runs, so that a night does only what is new."""

import hashlib
import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from bearingwatch.storage.files import remove, replacing

_NOTES = b"notes"


@cache
def _code() -> str:
    """A digest of the package's source: what other code made is made again."""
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
        batches = [_batch(table) for table in tables.values()]
        head = json.dumps({"tables": list(tables), "notes": notes})
        schema = (batches[0].schema if batches else pa.schema([])).with_metadata({_NOTES: head})
        options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
        with replacing(self._path(key)) as draft, pa.ipc.new_file(str(draft), schema, options=options) as writer:
            for batch in batches:
                writer.write_batch(batch)

    def notes(self, key: str) -> Any:
        """None if the entry is missing or damaged."""
        try:
            with pa.OSFile(str(self._path(key))) as file:
                return json.loads(pa.ipc.open_file(file).schema.metadata[_NOTES])["notes"]
        except (OSError, pa.ArrowException):
            return None

    def table(self, key: str, name: str) -> pd.DataFrame:
        return self.tables([(key, name)])

    def tables(self, places: Collection[tuple[str, str]]) -> pd.DataFrame:
        return self.arrow(places).to_pandas(use_threads=False)

    def arrow(self, places: Collection[tuple[str, str]]) -> pa.Table:
        """The tables at these keys and names, one after the other."""
        parts = []
        for key, name in places:
            with pa.OSFile(str(self._path(key))) as file:
                reader = pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(use_threads=False))
                number = json.loads(reader.schema.metadata[_NOTES])["tables"].index(name)
                parts.append(pa.table(reader.get_batch(number)))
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
    """Without the index, and without pandas' own notes."""
    return pa.table([pa.array(column) for _, column in table.items()], list(table))


def _batch(table: pd.DataFrame | pa.Table) -> pa.RecordBatch:
    table = arrow(table) if isinstance(table, pd.DataFrame) else table
    return pa.record_batch([column.combine_chunks() for column in table.columns], table.column_names)
