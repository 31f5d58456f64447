"""The one way in: a source of any format, as sheets."""

import csv
import zipfile
import zlib
from collections.abc import Generator, Iterator
from dataclasses import replace

import pandas as pd
import pyarrow as pa

from bearingwatch.errors import InputError
from bearingwatch.readers.delimited import read_delimited
from bearingwatch.readers.dialects import ASK_FOR_ENCODING, Dialect
from bearingwatch.readers.headers import choose
from bearingwatch.readers.numbers import find_decimal_mark
from bearingwatch.readers.parquet import read_parquet
from bearingwatch.readers.sheets import Sheet, Tally, Wanted, plainly_typed
from bearingwatch.readers.sources import Rows, Source
from bearingwatch.readers.workbooks import read_workbook

_BY_START = {b"PAR1": read_parquet, b"PK\x03\x04": read_workbook}
_UNREADABLE = (
    *(OSError, EOFError, KeyError, ValueError, RuntimeError),
    *(csv.Error, zlib.error, zipfile.BadZipFile, pa.ArrowException),
)


def read_pieces(source: Source, wanted: Wanted) -> Generator[Sheet, None, None]:
    """Yield the wanted columns in at least one piece. All the pieces have one dialect, and share one tally."""
    dialect, tally = None, Tally()
    for sheet in _read_rows(source, wanted) if isinstance(source, Rows) else _read_file(source, wanted):
        if dialect is None:
            given = wanted.table.decimal if wanted.table else None
            decimal = given or find_decimal_mark(sheet, list(filter(wanted.may_hold_numbers, sheet.cells)))
            dialect = replace(sheet.dialect, decimal=decimal)
        yield replace(sheet, dialect=dialect, tally=tally)


def read_sheet(source: Source, wanted: Wanted) -> Sheet:
    """Return the whole of a table that is small."""
    first, *others = pieces = list(read_pieces(source, wanted))
    if not others:
        return first
    return replace(
        first,
        cells=pd.concat([piece.cells for piece in pieces]),
        ragged_rows=[row for piece in pieces for row in piece.ragged_rows],
        summary_rows=[row for piece in pieces for row in piece.summary_rows],
    )


def _read_file(source: Source, wanted: Wanted) -> Iterator[Sheet]:
    """Tell delimited text, Parquet and xlsx apart by their content."""
    try:
        with source.content() as content:
            yield from _BY_START.get(content.start, read_delimited)(content, wanted)
    except UnicodeError as error:
        raise InputError(source, f"cannot be read ({error}).", f"If it is text, {ASK_FOR_ENCODING}.") from error
    except _UNREADABLE as error:
        remedy = "Export it again as CSV, Parquet or xlsx, or move it out of the site's files."
        raise InputError(source, f"cannot be read ({error}).", remedy) from error


def _read_rows(source: Rows, wanted: Wanted) -> Iterator[Sheet]:
    chosen = choose(source, source.header, wanted)
    for rows in source.rows(list(chosen.values())):
        cells = {name: plainly_typed(rows.iloc[:, position]) for position, name in enumerate(chosen)}
        yield Sheet(source, pd.DataFrame(cells), source.header, Dialect("rows"))
