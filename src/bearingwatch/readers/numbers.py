"""Turn cells into numbers without guessing."""

from collections.abc import Sequence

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
_SPACES = "[ \u00a0\u202f'’]"
_PLAIN = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"


def _written_with(mark: str, grouping: str) -> str:
    """A pattern for numbers with this decimal mark, grouped in thousands or not."""
    return rf"[+-]?(\d+|[1-9]\d{{0,2}}([{grouping}]\d{{3}})+)?([{mark}]\d*)?([eE][+-]?\d+)?"


_PATTERNS = {".": _written_with(".", ","), ",": _written_with(",", ".")}


def _tidy(sheet: Sheet, column: str) -> pd.Series:
    text = sheet.text(column).str.replace(_SPACES, "", regex=True).str.replace("−", "-")
    return text.str.replace(r"^\(([0-9.,]+)\)$|^([0-9.,]+)-$", r"-\1\2", regex=True)  # as accountants write them


def _if_plain(cells: pd.Series) -> Floats | None:
    """Arrow's own reading, which is many times as quick, of a column that holds only plain numbers and gaps."""
    try:
        text = pa.array(cells)
        if pc.min(pc.binary_length(text)).as_py() == 0:
            text = pc.if_else(pc.equal(text, ""), None, text)
        numbers = pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowException:
        return None
    return None if np.isinf(numbers).any() else numbers


def read_numbers(sheet: Sheet, columns: Sequence[str], decimal: str | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The columns as floats, and a mask of the cells that held something other than a number or a blank."""
    decimal = decimal or ("," if sheet.settled.get("decimal") == "," else None)
    numbers: dict[str, Floats | pd.Series] = {}
    unreadable = pd.DataFrame(False, sheet.cells.index, list(dict.fromkeys(columns)))
    written = [c for c in columns if sheet.cells[fold(c)].dtype.kind not in "fiu"]
    quick = {c: _if_plain(sheet.cells[fold(c)]) for c in written if decimal != ","}
    tidy = len(quick) == len(set(written)) and all(values is not None for values in quick.values())
    texts = {} if tidy else {c: _tidy(sheet, c) for c in written}
    mark = decimal or _decimal_mark(sheet, texts)
    for column in columns:
        if column not in texts:
            numbers[column] = quick[column] if column in quick else sheet.cells[fold(column)].astype(np.float64)
            continue
        text = texts[column]
        plain = text.str.replace("," if mark == "." else ".", "").str.replace(mark, ".")
        readable = text.str.fullmatch(_PATTERNS[mark]) & plain.str.fullmatch(_PLAIN)
        numbers[column] = plain.where(readable).astype("float64[pyarrow]").astype(np.float64)
        unreadable[column] = ~readable & ~text.str.lower().isin(_BLANKS)
    return pd.DataFrame(numbers, sheet.cells.index, copy=False), unreadable


def _decimal_mark(sheet: Sheet, texts: dict[str, pd.Series]) -> str:
    """The mark under which more cells are numbers; '1,234' and '1.234' are under both."""
    if not texts:
        return "."
    cells = pd.concat(texts.values())
    commas = cells.str.contains(",", regex=False)
    if not commas.any() and sheet.delimiter != ";":
        return "."
    with_point, with_comma = (cells.str.fullmatch(pattern).sum() for pattern in _PATTERNS.values())
    if with_point != with_comma:
        sheet.settled["decimal"] = "," if with_comma > with_point else "."
    elif commas.any() and "decimal" not in sheet.settled:
        cause = f"'{cells[commas].iloc[0]}' could have a decimal comma or a thousands separator."
        remedy = "Set `decimal: ','` or `decimal: '.'` beside `files` in the site file."
        raise InputError(sheet.path, cause, remedy, place=f"row {commas.idxmax()}")
    return sheet.settled.get("decimal", ".")
