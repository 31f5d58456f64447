"""Turn cells into numbers without guessing."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Number

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bearingwatch.errors import InputError
from bearingwatch.physics.heat import Floats
from bearingwatch.readers.sheets import Sheet, fold

_BLANKS: tuple[str, ...] = ("", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none", "nil")
#: What a historian writes in place of a value, less its spaces.
_BLANKS += (
    "bad",
    "baddata",
    "badinput",
    "calcfailed",
    "commfail",
    "i/otimeout",
    "intfshut",
    "nodata",
    "ptcreated",
    "scanoff",
    "shutdown",
)
_BOUND = "^[<>≤≥]=?"
_UNIT = r"\s*(?i:%|pp[mb]|mg/kg)$"
_SAMPLE_CELLS = 500
_SPACES = "[ \u00a0\u202f'’]"
_PLAIN = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"


def _written_with(mark: str, grouping: str) -> str:
    """Return a pattern for numbers with this decimal mark, grouped in thousands or not."""
    return rf"[+-]?(\d+|[1-9]\d{{0,2}}([{grouping}]\d{{3}})+)?([{mark}]\d*)?([eE][+-]?\d+)?"


_PATTERNS = {".": _written_with(".", ","), ",": _written_with(",", ".")}


def _tidied(text: pd.Series) -> pd.Series:
    text = text.str.replace(_SPACES, "", regex=True).str.replace("−", "-")
    return text.str.replace(r"^\(([0-9.,]+)\)$|^([0-9.,]+)-$", r"-\1\2", regex=True)  # as accountants write them


def _if_plain(cells: pd.Series) -> Floats | None:
    """Read a column that holds only plain numbers and gaps with Arrow, which is many times as quick."""
    try:
        text = pa.array(cells)
        if pc.min(pc.binary_length(text)).as_py() == 0:
            text = pc.if_else(pc.equal(text, ""), None, text)
        numbers = pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowException:
        return None
    return None if np.isinf(numbers).any() else numbers


def _only_text(cells: pd.Series) -> pd.Series:
    return cells if cells.dtype == "str" else cells[[isinstance(cell, str) for cell in cells]].astype("str")


def find_decimal_mark(sheet: Sheet, columns: Sequence[str]) -> str | None:
    """Return the mark under which more cells are numbers, or None. '1,234' and '1.234' are numbers under both."""
    written = [column for column in columns if sheet.cells[fold(column)].dtype.kind == "O"]
    for step in sorted({len(sheet.cells) * len(written) // _SAMPLE_CELLS + 1, 1}, reverse=True) if written else ():
        sample = sheet.cells.iloc[::step]
        cells = pd.concat([_only_text(sample[fold(column)]) for column in written], ignore_index=True)
        cells = _tidied(cells[cells.str.contains("[.,]")]).str.replace(_BOUND, "", regex=True)
        with_point, with_comma = (cells.str.fullmatch(pattern).sum() for pattern in _PATTERNS.values())
        if with_point != with_comma:
            return "," if with_comma > with_point else "."
    return None


def read_numbers(sheet: Sheet, columns: Sequence[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the columns as floats, and a mask of the cells that held something other than a number or a blank.

    A cell that is stored as a number is never parsed as text.
    """
    numbers: dict[str, Floats | pd.Series] = {}
    unreadable = pd.DataFrame(False, sheet.cells.index, list(dict.fromkeys(columns)))
    mark = sheet.dialect.decimal or find_decimal_mark(sheet, columns)  # the file's start may have only whole numbers
    for column in columns:
        cells = sheet.cells[fold(column)]
        if cells.dtype.kind in "fiu":
            numbers[column] = cells.astype(np.float64)
        elif cells.dtype == "str" and mark != "," and (quick := _if_plain(cells)) is not None:
            numbers[column] = quick
        else:
            typed = sheet.holds(column, Number)
            text = _tidied(sheet.text(column).mask(typed, ""))
            parsed = _parsed(text, mark or _if_unambiguous(sheet, text))
            numbers[column] = parsed.fillna(cells[typed].astype(np.float64)) if typed.any() else parsed
            unreadable[column] = parsed.isna() & ~text.str.lower().isin(_BLANKS)
    return pd.DataFrame(numbers, sheet.cells.index, copy=False), unreadable


def read_bounded(sheet: Sheet, column: str) -> tuple[pd.Series, pd.Series, pd.Series]:
    """Return a column's numbers, the "<" or ">" of those that are bounds such as <0.05, and a mask of other text.

    A unit beside the numbers is dropped, if it is the same throughout.
    """
    text = sheet.text(column)
    has_bound, has_unit = text.str.contains(_BOUND), text.str.contains(_UNIT)
    units = text[has_unit].str.extract(f"({_UNIT})")[0].str.strip().str.lower()
    marks = _BOUND + f"|{_UNIT}" * (units.nunique() == 1)
    bounds = text.str[:1].where(has_bound, "").replace({"≤": "<", "≥": ">"})
    cells = sheet.cells[fold(column)]
    if (is_marked := has_bound | has_unit).any():
        cells = cells.mask(is_marked, text.str.replace(marks, "", regex=True))
    numbers, unreadable = read_numbers(replace(sheet, cells=cells.to_frame(fold(column))), [column])
    return numbers[column], bounds, unreadable[column]


def _parsed(text: pd.Series, mark: str) -> pd.Series:
    plain = text.str.replace("," if mark == "." else ".", "").str.replace(mark, ".")
    readable = text.str.fullmatch(_PATTERNS[mark]) & plain.str.fullmatch(_PLAIN)
    return plain.where(readable).astype("float64[pyarrow]").astype(np.float64)


def _if_unambiguous(sheet: Sheet, text: pd.Series) -> str:
    """Return the point, unless a number has a comma of which nothing shows the meaning."""
    if (doubtful := text.str.contains(",", regex=False) & text.str.fullmatch(_PATTERNS[","])).any():
        cause = f"'{text[doubtful].iloc[0]}' could have a decimal comma or a thousands separator."
        remedy = "Set `decimal: ','` or `decimal: '.'` beside `files` in the site file."
        raise InputError(sheet.path, cause, remedy, place=f"row {doubtful.idxmax()}")
    return "."
