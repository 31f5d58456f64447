"""Take out the rows of a written table that hold no data: blank or ruled ones, further headers, and totals."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bearingwatch.errors import InputError
from bearingwatch.readers.headers import are_statistics, are_units
from bearingwatch.readers.sheets import Sheet, fold

#: A spreadsheet may pad a table to its full height, which is half of this.
MOST_BLANK_ROWS = 2**21
#: A blank cell, or part of a line that rules off a printed list.
RULED = re.compile(r"[-=_+|\s]*")

_MOST_LABEL_ROWS = 3
_SUMMARY = r"(?i)((grand )?totals?|sum(me)?|average|mean|gesamt):?"
_DATE = r"\d[-/:.]\d+[-/:.]\d"


def too_blank(sheet: Sheet) -> InputError:
    return InputError(sheet.path, f"has more than the limit of {MOST_BLANK_ROWS:,} blank rows.", "Export it again.")


def without_stray_rows(pieces: Iterable[Sheet]) -> Iterator[Sheet]:
    """Tidy a file's pieces of text, in order. The first shows whether rows of units or statistics head the data."""
    blank, labels = 0, None  # `blank` counts those beyond one for each row of data
    units: dict[str, str] = {}
    for sheet in pieces:
        doubtful = _doubtful(sheet.cells)
        stray = _blank(doubtful).union(_repeated_headers(sheet, doubtful)) if len(doubtful) else doubtful.index
        if (blank := blank + 2 * len(stray) - len(sheet.cells)) > MOST_BLANK_ROWS:
            raise too_blank(sheet)
        cells = _without(sheet.cells, stray)
        if labels is None:
            top = (row for _, row in cells[:-1].head(_MOST_LABEL_ROWS).iterrows())
            labels = list(takewhile(lambda row: are_units(row) or are_statistics(row), top))
            units = next((row.str.strip().to_dict() for row in labels if are_units(row)), {})
        for row in labels:  # joined exports repeat them
            cells = cells[(cells != row).any(axis=1)]
        last = pd.Series(cells.tail(4).to_numpy().ravel(), cells.index[-4:].repeat(cells.shape[1]), "str").str.strip()
        summary = last.index[last.str.fullmatch(_SUMMARY)].difference(last.index[last.str.contains(_DATE)]).tolist()
        yield replace(sheet, cells=_without(cells, summary), units={**sheet.units, **units}, summary_rows=summary)


def _doubtful(cells: pd.DataFrame) -> pd.DataFrame:
    """Leave out most rows of data: those have a cell that starts with a digit, and is not its column's name."""
    table, rows = pa.table({name: pa.array(column) for name, column in cells.items()}), cells.index
    for name in [name for name in cells.columns[::-1] if not name[0].isdigit()][:3]:
        unlike_data = pc.or_(pc.less(table[name], "0"), pc.greater_equal(table[name], ":"))
        table, rows = table.filter(unlike_data), rows[unlike_data.to_numpy(zero_copy_only=False)]
    return pd.DataFrame({name: pd.array(pc.utf8_trim_whitespace(table[name]), "str") for name in cells}, rows)


def _blank(rows: pd.DataFrame) -> pd.Index:
    return rows.index[np.logical_and.reduce([cells.str.fullmatch(RULED.pattern) for _, cells in rows.items()])]


def _repeated_headers(sheet: Sheet, rows: pd.DataFrame) -> pd.Index:
    named = sum(rows[name].str.lower().str.lstrip("# ").isin(rows.columns) for name in rows)
    headers = rows[named >= min(2, len(rows.columns))]
    for row, names in headers.drop_duplicates().iterrows():
        if list(map(fold, names)) != list(rows.columns):
            cause = "repeats its header with other columns, or in another order."
            remedy = "Keep exports with different columns in separate files."
            raise InputError(sheet.path, cause, remedy, place=f"row {row}")
    return headers.index


def _without(cells: pd.DataFrame, rows: Sequence[int]) -> pd.DataFrame:
    return cells.drop(rows) if len(rows) else cells
