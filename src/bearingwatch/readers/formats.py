"""The one way in: a source of any format, as sheets."""

import csv
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow as pa

from bearingwatch.errors import InputError
from bearingwatch.readers.delimited import read_delimited
from bearingwatch.readers.headers import choose
from bearingwatch.readers.parquet import read_parquet
from bearingwatch.readers.sheets import Sheet, Wanted
from bearingwatch.readers.sources import Rows, Source
from bearingwatch.readers.workbooks import read_workbook

_BY_START = {b"PAR1": read_parquet, b"PK\x03\x04": read_workbook}
_UNREADABLE = (
    *(OSError, EOFError, KeyError, ValueError, RuntimeError),
    *(csv.Error, zlib.error, zipfile.BadZipFile, pa.ArrowException),
)


def read_pieces(source: Source, wanted: Wanted) -> Iterator[Sheet]:
    """At least one piece. Delimited text, Parquet and xlsx are told apart by their content."""
    if isinstance(source, Rows):
        yield from _read_rows(source, wanted)
        return
    try:
        with source.content() as content:
            yield from _BY_START.get(content.start, read_delimited)(content, wanted)
    except _UNREADABLE as error:
        remedy = "Export it again as CSV, Parquet or xlsx, or move it out of the site's files."
        raise InputError(source, f"cannot be read ({error}).", remedy) from error


def read_sheet(source: Source, wanted: Wanted) -> Sheet:
    """The whole, for a table that is small."""
    first, *others = pieces = list(read_pieces(source, wanted))
    if not others:
        return first
    return replace(
        first,
        cells=pd.concat([piece.cells for piece in pieces]),
        ragged_rows=[row for piece in pieces for row in piece.ragged_rows],
        summary_rows=[row for piece in pieces for row in piece.summary_rows],
    )


def _read_rows(source: Rows, wanted: Wanted) -> Iterator[Sheet]:
    chosen = choose(source, source.header, wanted)
    settled: dict[str, Any] = {}
    for rows in source.rows(list(chosen.values())):
        cells = {name: _plainly_typed(rows.iloc[:, position]) for position, name in enumerate(chosen)}
        yield Sheet(source, pd.DataFrame(cells).set_axis(rows.index), source.header, settled=settled)


def _plainly_typed(column: pd.Series) -> pd.Series:
    """Return numbers and times in NumPy's types, as from a Parquet file, and anything else as text."""
    if column.dtype != object and not isinstance(column.dtype, pd.CategoricalDtype):
        with suppress(pa.ArrowException, TypeError):
            return pa.array(column).to_pandas()
    return column.astype("str").reset_index(drop=True)
