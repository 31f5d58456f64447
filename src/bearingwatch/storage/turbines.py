"""A workspace's clean tables: Parquet, with a folder for each turbine and a file for each partition of its record."""

import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from bearingwatch.storage.files import LONGEST_NAME, remove, replacing, shorten

_NOTES = b"bearingwatch"
#: About four months, so that a night can read the latest rows alone.
_GROUP_ROWS = 2**14


@dataclass(frozen=True)
class TurbineTables:
    folder: Path

    def put(self, unit: str, partition: str, table: pd.DataFrame, notes: Mapping[str, Any]) -> None:
        """Write a partition, whose name must sort by its time.

        Compressing the readings would save two fifths of the space, and take twice as long to write and to read.
        """
        columns = [pa.array(column, from_pandas=False) for _, column in table.items()]  # NaN is quicker than null
        schema = pa.schema(pa.field(name, one.type, False) for name, one in zip(table, columns, strict=True))
        packed = {field.name: "DELTA_BINARY_PACKED" for field in schema if not pa.types.is_floating(field.type)}
        layout = {"compression": "none", "use_dictionary": False, "column_encoding": packed}
        with (
            replacing(self._path(unit, partition)) as draft,
            pq.ParquetWriter(draft, schema, write_statistics=["time"], **layout) as writer,
        ):
            writer.write_table(pa.table(columns, schema), _GROUP_ROWS)
            writer.add_key_value_metadata({_NOTES: json.dumps(notes)})

    def notes(self, unit: str, partition: str) -> dict[str, Any]:
        """Return the notes that were written with a partition, or none if it is missing or damaged."""
        try:
            return json.loads(pq.read_metadata(self._path(unit, partition)).metadata[_NOTES])
        except (OSError, KeyError, pa.ArrowException):
            return {}

    def read(
        self, unit: str, columns: list[str] | None, start: pd.Timestamp | None, end: pd.Timestamp | None
    ) -> pd.DataFrame:
        """Return the rows from `start` and before `end`."""
        since, until = (moment and -(-moment.value // 1000) for moment in (start, end))
        parts: list[pa.Table] = []
        for path in sorted(self._folder(unit).glob("*.parquet"), reverse=True):
            with pq.ParquetFile(path, pre_buffer=False) as file:
                spans = list(_spans(file.metadata))
                groups = [n for n, (a, b) in enumerate(spans) if (not since or b >= since) and (not until or a < until)]
                parts.insert(0, file.read_row_groups(groups, columns, use_threads=False))
            if since and spans[0][0] <= since:
                break
        table = pa.concat_tables(parts)
        time = table["time"].to_numpy().view(np.int64)
        first, after = (moment and int(time.searchsorted(moment)) for moment in (since, until))
        cells = {name: table[name][first:after].to_numpy() for name in table.column_names[1:]}
        times = pd.DatetimeIndex(time[first:after].view("M8[us]"), tz="UTC").array
        return pd.DataFrame(
            {"time": times} | {name: np.require(v, requirements="W") for name, v in cells.items()}, copy=False
        )

    def keep_only(self, partitions: Mapping[str, Collection[str]]) -> None:
        """Remove all but these partitions of these turbines."""
        folders = set(map(self._folder, partitions))
        kept = {self._path(unit, name) for unit, names in partitions.items() for name in names}
        for path in {*self.folder.glob("*"), *self.folder.glob("*/*")} - kept - folders:
            remove(path)

    def _path(self, unit: str, partition: str) -> Path:
        return self._folder(unit) / f"{partition}.parquet"

    def _folder(self, unit: str) -> Path:
        name = f"turbine={quote(unit, safe='')}"
        if len(name) > LONGEST_NAME:  # quoting makes up to three letters of each byte
            name = f"turbine={quote(shorten(unit, LONGEST_NAME // 4), safe='')}"
        return self.folder / name


def _spans(metadata: pq.FileMetaData) -> Iterator[tuple[int, int]]:
    """Yield each group's first and last time, in microseconds."""
    for number in range(metadata.num_row_groups):
        times = metadata.row_group(number).column(0).statistics
        yield times.min_raw, times.max_raw
