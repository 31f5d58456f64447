"""CSV files in which text stays text when a spreadsheet opens them."""

import io
import re
from contextlib import suppress

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bearingwatch.storage.file_cache import arrow

#: Excel needs this mark to take a file for UTF-8, but Python's `csv` makes it part of the first name.
BOM = "\ufeff"

_MANY_ROWS = 20_000
#: The signs in our own reasons do not count, or a program that reads the results would break on the day of an alert.
_FOREIGN = re.compile(r"[^\x00-\x7f°±²×−–]")

# A spreadsheet runs a cell that starts with one of these, and shows one that starts with an apostrophe as text.
_FORMULA_START = re.compile(r"['=+\-@\t\r]|\s+[=+\-@]")


def to_csv(table: pd.DataFrame, header: bool = True) -> str:
    texts = [name for name in table if table[name].dtype == "str"]
    texts += [
        name for name in table if table[name].dtype == object and pd.api.types.infer_dtype(table[name]) == "string"
    ]
    safe = table.assign(**{name: _as_text(table[name]) for name in texts})
    if header and len(table) > _MANY_ROWS:
        with suppress(pa.ArrowInvalid):  # a cell needs quotes
            return "".join(_unquoted(safe[row : row + _MANY_ROWS], not row) for row in range(0, len(safe), _MANY_ROWS))
    return safe.to_csv(index=False, header=header, lineterminator="\n", date_format="%Y-%m-%dT%H:%M:%SZ")


def _unquoted(table: pd.DataFrame, header: bool) -> str:
    """Write a table of numbers, truths and text alone. It is ten times as quick as pandas."""
    if any(dtype.kind not in "fibO" for dtype in table.dtypes):
        raise pa.ArrowInvalid
    cells = [pc.if_else(c, "True", "False") if c.type == pa.bool_() else c for c in arrow(table).columns]
    options, file = (
        pyarrow.csv.WriteOptions(include_header=header, quoting_style="none", quoting_header="none"),
        io.BytesIO(),
    )
    pyarrow.csv.write_csv(pa.table(cells, list(table)), file, options)
    return file.getvalue().decode()


def _as_text(cells: pd.Series) -> pd.Series:
    formulas = list(filter(_FORMULA_START.match, cells.dropna().unique()))
    return cells.mask(cells.isin(formulas), "'" + cells.astype("str")) if formulas else cells


def with_mark(text: str, bom: bool | None) -> str:
    """Start a CSV's text with the mark if `bom` says so or, where it is None, if a name or note in it is not ASCII."""
    if bom is None:
        bom = not text.isascii() and _FOREIGN.search(text) is not None
    return BOM + text if bom else text


def marked(files: dict[str, str], bom: bool | None) -> dict[str, str]:
    """Apply `with_mark` to the CSV files among these texts by file name."""
    return {name: with_mark(text, bom) if name.endswith(".csv") else text for name, text in files.items()}


def from_csv(text: str) -> pd.DataFrame:
    """Read back what `to_csv` wrote, with every cell as text."""
    table = pd.read_csv(io.StringIO(text.removeprefix(BOM)), dtype="str", keep_default_na=False)
    return table.assign(**{name: table[name].str.removeprefix("'") for name in table})
