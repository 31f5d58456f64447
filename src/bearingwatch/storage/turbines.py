"""A workspace's clean tables: Parquet, partitioned by turbine."""

import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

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

    def put(self, unit: str, table: pd.DataFrame, notes: Mapping[str, Any]) -> None:
        """Compressing the readings would save two fifths of the space, and take twice as long to write and to read."""
        columns = [pa.array(column, from_pandas=False) for _, column in table.items()]  # NaN is quicker than null
        schema = pa.schema(pa.field(name, one.type, False) for name, one in zip(table, columns, strict=True))
        packed = {field.name: "DELTA_BINARY_PACKED" for field in schema if not pa.types.is_floating(field.type)}
        layout = {"compression": "none", "use_dictionary": False, "column_encoding": packed}
        with (
            replacing(self._path(unit)) as draft,
            pq.ParquetWriter(draft, schema, write_statistics=["time"], **layout) as writer,
        ):
            writer.write_table(pa.table(columns, schema), _GROUP_ROWS)
            writer.add_key_value_metadata({_NOTES: json.dumps(notes)})

    def notes(self, unit: str) -> dict[str, Any]:
        """Empty if the table is missing or damaged."""
        try:
            return json.loads(pq.read_metadata(self._path(unit)).metadata[_NOTES])
        except (OSError, KeyError, pa.ArrowException):
            return {}

    def read(
        self, unit: str, columns: list[str] | None, start: pd.Timestamp | None, end: pd.Timestamp | None
    ) -> pd.DataFrame:
        """The groups of rows that reach into the period."""
        with pq.ParquetFile(self._path(unit)) as file:
            groups = [
                number
                for number, (first, last) in enumerate(_spans(file.metadata))
                if (start is None or last >= start) and (end is None or first < end)
            ]
            return file.read_row_groups(groups, columns, use_threads=False).to_pandas(use_threads=False)

    def keep_only(self, units: Collection[str]) -> None:
        kept = set(map(self._path, units))
        for path in {*self.folder.glob("*"), *self.folder.glob("*/*")} - kept - {path.parent for path in kept}:
            remove(path)

    def _path(self, unit: str) -> Path:
        name = f"turbine={quote(unit, safe='')}"
        if len(name) > LONGEST_NAME:  # quoting makes up to three letters of each byte
            name = f"turbine={quote(shorten(unit, LONGEST_NAME // 4), safe='')}"
        return self.folder / name / "rows.parquet"


def _spans(metadata: pq.FileMetaData) -> Iterator[tuple[Any, Any]]:
    for number in range(metadata.num_row_groups):
        times = metadata.row_group(number).column(0).statistics
        yield times.min, times.max
