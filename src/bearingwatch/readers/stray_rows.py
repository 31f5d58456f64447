"""Take out the rows of a written table that hold no data: blank ones, repeats of the header, units and totals."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bearingwatch.errors import InputError
from bearingwatch.readers.headers import are_units
from bearingwatch.readers.sheets import Sheet, fold

#: A spreadsheet may pad a table to its full height, which is half of this.
MOST_BLANK_ROWS = 2**21

_SUMMARY = r"(?i)((grand )?totals?|sum(me)?|average|mean|gesamt):?"
_DATE = r"\d[-/:.]\d+[-/:.]\d"


def too_blank(sheet: Sheet) -> InputError:
    return InputError(sheet.path, f"has more than the limit of {MOST_BLANK_ROWS:,} blank rows.", "Export it again.")


def without_stray_rows(sheet: Sheet) -> Sheet:
    """The pieces of a file must come in order."""
    cells, settled = sheet.cells, sheet.settled
    doubtful = _doubtful(cells)
    stray = doubtful.index[(doubtful == "").all(axis=1)].union(_repeated_headers(sheet, doubtful))
    settled["blank"] = settled.get("blank", 0) + 2 * len(stray) - len(cells)  # beyond one for each row of data
    if settled["blank"] > MOST_BLANK_ROWS:
        raise too_blank(sheet)
    cells = _without(cells, stray)
    if "units" not in settled and len(cells) > 1:
        settled["units"] = cells.iloc[0] if are_units(cells.iloc[0]) else None
    units = dict(sheet.units)
    if (row := settled.get("units")) is not None and row.index.equals(cells.columns):
        cells, units = cells[(cells != row).any(axis=1)], units | row.str.strip().to_dict()
    last = pd.Series(cells.tail(4).to_numpy().ravel(), cells.index[-4:].repeat(cells.shape[1]), "str").str.strip()
    summary = last.index[last.str.fullmatch(_SUMMARY)].difference(last.index[last.str.contains(_DATE)]).tolist()
    return replace(sheet, cells=_without(cells, summary), units=units, summary_rows=summary)


def _doubtful(cells: pd.DataFrame) -> pd.DataFrame:
    """Leave out most rows of data: those have a cell that starts with a digit, and is not its column's name."""
    table, rows = pa.table({name: pa.array(column) for name, column in cells.items()}), cells.index
    for name in [name for name in cells.columns[::-1] if not name[0].isdigit()][:3]:
        unlike_data = pc.or_(pc.less(table[name], "0"), pc.greater_equal(table[name], ":"))
        table, rows = table.filter(unlike_data), rows[unlike_data.to_numpy(zero_copy_only=False)]
    return pd.DataFrame({name: pd.array(pc.utf8_trim_whitespace(table[name]), "str") for name in cells}, rows)


def _repeated_headers(sheet: Sheet, rows: pd.DataFrame) -> pd.Index:
    if rows.empty:
        return rows.index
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
