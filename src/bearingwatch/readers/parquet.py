"""Read Parquet, a batch of rows at a time."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from bearingwatch.readers.dialects import Dialect
from bearingwatch.readers.headers import choose
from bearingwatch.readers.sheets import PIECE_CELLS, Sheet, Wanted, plainly_typed
from bearingwatch.readers.sources import Content

#: Text that is stored as differences shows its size only once it is read, so few rows are read at a time.
_CAUTIOUS_ROWS = 64


def read_parquet(content: Content, wanted: Wanted) -> Iterator[Sheet]:
    path, stream = content.source, content.seekable()
    plain = pq.ParquetFile(stream)
    header = ["" if pa.types.is_nested(field.type) else field.name for field in plain.schema_arrow]
    chosen = choose(path, header, wanted)
    names = [header[position] for position in chosen.values()]
    groups = map(plain.metadata.row_group, range(plain.num_row_groups))
    chunks = [c for group in groups for c in map(group.column, range(group.num_columns)) if c.path_in_schema in names]
    stored = sum(chunk.total_uncompressed_size for chunk in chunks)
    path.check_packed(max(stored, 8 * len(names) * plain.metadata.num_rows), content.size)

    texts = {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
    cautious = any("DELTA" in str(chunk.encodings) for chunk in chunks if chunk.path_in_schema in texts)
    file = plain if cautious else pq.ParquetFile(stream, metadata=plain.metadata, read_dictionary=list(texts))
    size = max(PIECE_CELLS // len(names), 1)
    batches: list[pa.RecordBatch] = []
    first, rows, unpacked = 1, 0, 0

    def piece() -> Sheet:
        table = pa.Table.from_batches(batches) if batches else plain.schema_arrow.empty_table().select(names)
        columns = [c.cast(c.type.value_type) if pa.types.is_dictionary(c.type) else c for c in table.columns]
        cells = pa.table(columns, list(chosen)).to_pandas(use_threads=False)
        cells = cells.assign(**{name: plainly_typed(own) for name, own in cells.items() if own.dtype == object})
        return Sheet(path, cells.set_axis(np.arange(first, first + rows)), header, Dialect("Parquet"))

    for batch in file.iter_batches(_CAUTIOUS_ROWS if cautious else size, columns=names, use_threads=False):
        if rows >= size:
            yield piece()
            batches, first, rows = [], first + rows, 0
        path.check_packed(unpacked := unpacked + sum(_text_bytes(batch[name]) for name in texts), content.size)
        batches, rows = [*batches, batch], rows + len(batch)
    yield piece()


def _text_bytes(column: pa.Array) -> int:
    """Return the size of the text, with every repeat of a dictionary's entries spelt out."""
    if not pa.types.is_dictionary(column.type):
        return column.nbytes
    return pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0
