"""The one way in: the wanted columns of a file, as they were written."""

import codecs
import csv
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from bearingwatch.errors import InputError, suggest
from bearingwatch.readers.sources import Source
from bearingwatch.site.units import is_unit

MOST_COLUMNS = 5000
LONGEST_LINE = 2**20
HEADER_SEARCH_LINES = 50

_DELIMITERS = (",", ";", "\t", "|")
_SUMMARY = r"(?i)((grand )?totals?|sum(me)?|average|mean|gesamt):?"
_NUMBER = r"[+-]?[.,]?\d"
_UNREADABLE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    csv.Error,
    zlib.error,
    zipfile.BadZipFile,
    pa.ArrowException,
)


def fold(name: object) -> str:
    """A name without regard to letter case, stray spaces or a leading '#'."""
    return " ".join(str(name).strip().lstrip("#").casefold().split())


@dataclass(frozen=True)
class Wanted:
    """The columns to read. `optional` is asked about every other folded name in the header."""

    required: Mapping[str, str]  # column -> the key in the site file that names it
    optional: Callable[[str], bool]
    #: Whether the first of two columns with one name will do.
    tolerant: bool = False

    def takes(self, name: str) -> bool:
        return bool(name) and (self.optional(name) or name in map(fold, self.required))


@dataclass(frozen=True)
class Sheet:
    """A file's cells under folded column names, indexed by row number as an editor shows it."""

    path: Source
    cells: pd.DataFrame
    header: Sequence[str]
    delimiter: str | None = None
    ragged_rows: Sequence[int] = ()
    #: What lines above the header say, as in `# Time zone: UTC`, by folded name.
    notes: Mapping[str, str] = field(default_factory=dict)
    #: What a row of units says, by column.
    units: Mapping[str, str] = field(default_factory=dict)
    summary_rows: Sequence[int] = ()

    def __contains__(self, column: str) -> bool:
        return fold(column) in self.cells

    def place(self, row: int, column: str) -> str:
        return f"row {row}, column '{column}'"

    def text(self, column: str) -> pd.Series:
        values = self.cells[fold(column)]
        if values.dtype.kind == "f" and ((known := values.dropna()).abs() < 2**62).all() and (known % 1 == 0).all():
            values = values.astype("Int64")
        return values.astype("str").fillna("").str.strip()

    def stated_unit(self, column: str) -> str | None:
        """The unit that the file itself gives a column, in a row of units or as in `Power (kW)`."""
        in_name = re.search(r"[(\[]([^()\[\]]+)[)\]]$", column.strip())
        return self.units.get(fold(column), "").strip("[]() ") or (in_name[1] if in_name else None)


@dataclass(frozen=True, eq=False)
class Frame(Source):
    """A DataFrame that is read like a file. `path` is only its name in messages, and rows count from 0."""

    table: pd.DataFrame = field(kw_only=True)


def missing_column(path: Source, header: Iterable[str], column: str, key: str, place: str | None = None) -> InputError:
    remedy = f"{suggest(column, filter(None, header))} Name the right column in the site file, as {key}."
    return InputError(path, f"has no column '{column}'.", remedy, place=place)


def read_sheet(path: Source, wanted: Wanted) -> Sheet:
    """Read delimited text, Parquet or xlsx, told apart by content."""
    if isinstance(path, Frame):
        return _read_frame(path, wanted)
    try:
        content = path.read()
        if content.startswith(b"PAR1"):
            return _read_parquet(path, content, wanted)
        if content.startswith(b"PK\x03\x04"):
            return _read_workbook(path, content, wanted)
        return _read_text(path, content, wanted)
    except _UNREADABLE as error:
        remedy = "Export it again as CSV, Parquet or xlsx, or move it out of the site's files."
        raise InputError(path, f"cannot be read ({error}).", remedy) from error


def _choose(path: Source, header: Sequence[str], wanted: Wanted, place: str | None) -> dict[str, int]:
    """The position of each wanted column."""
    if len(header) > MOST_COLUMNS:
        raise InputError(
            path, f"has more than the limit of {MOST_COLUMNS} columns.", "Export fewer signals.", place=place
        )
    names = [fold(name) for name in header]
    for column, key in wanted.required.items():
        if fold(column) not in names:
            raise missing_column(path, header, column, key, place)
    chosen: dict[str, int] = {}
    for position, name in enumerate(names):
        if name in chosen and not wanted.tolerant:
            raise InputError(path, f"has two columns named '{name}'.", "Rename or remove one.", place=place)
        if wanted.takes(name):
            chosen.setdefault(name, position)
    if not chosen:
        raise InputError(
            path, "has none of the columns that are needed.", "Name them under `columns` in the site file."
        )
    return chosen


def _likeness(cells: Iterable[object], wanted: Wanted) -> tuple[int, int, int]:
    """How much a row looks like the header: the required names in it, the wanted ones, and all that are no number."""
    names = {name for name in map(fold, cells) if name and not re.match(_NUMBER, name)}
    return len(names & set(map(fold, wanted.required))), sum(map(wanted.takes, names)), len(names)


def _notes(lines: Iterable[str]) -> dict[str, str]:
    pairs = (line.strip('"#,;\t ').partition(":") for line in lines)
    return {fold(name): value.strip() for name, _, value in pairs if value.strip()}


def _read_frame(frame: Frame, wanted: Wanted) -> Sheet:
    header = list(map(str, frame.table.columns))
    chosen = _choose(frame, header, wanted, None)
    cells = {name: _plainly_typed(frame.table.iloc[:, position]) for name, position in chosen.items()}
    return Sheet(frame, pd.DataFrame(cells), header)


def _plainly_typed(column: pd.Series) -> pd.Series:
    """Return numbers and times in NumPy's types, as from a Parquet file, and anything else as text."""
    if column.dtype != object and not isinstance(column.dtype, pd.CategoricalDtype):
        with suppress(pa.ArrowException, TypeError):
            return pa.array(column).to_pandas()
    return column.astype("str").reset_index(drop=True)


def _read_parquet(path: Source, content: bytes, wanted: Wanted) -> Sheet:
    file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
    header = file.schema_arrow.names
    chosen = _choose(path, header, wanted, None)
    path.check_packed(8 * len(chosen) * file.metadata.num_rows, len(content))
    cells = file.read([header[i] for i in chosen.values()]).to_pandas(ignore_metadata=True).rename(columns=fold)
    return Sheet(path, cells.set_axis(np.arange(1, len(cells) + 1)), header)


def _read_workbook(path: Source, content: bytes, wanted: Wanted) -> Sheet:
    """The sheet whose header fits best. Others with most of its columns, such as one a month, are read with it."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "xl/workbook.xml" not in archive.namelist():
        raise ValueError("it is an archive, but its name does not end in .zip")
    path.check_packed(sum(member.file_size for member in archive.infolist()), len(content))
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles and extensions
            grids = pd.read_excel(io.BytesIO(content), sheet_name=None, header=None, dtype=str, na_filter=False)
    except Exception as error:  # openpyxl has no error of its own for a damaged workbook
        raise ValueError(f"it is a damaged workbook: {error}") from error
    tops = [
        (grid, max(grid.index[:HEADER_SEARCH_LINES], key=lambda line: _likeness(grid.loc[line], wanted)))
        for grid in grids.values()
        if len(grid)
    ]
    if not tops:
        raise ValueError("it is empty")
    grid, line = max(tops, key=lambda top: _likeness(top[0].loc[top[1]], wanted))
    header = [name.strip() for name in grid.loc[line].fillna("")]
    chosen = _choose(path, header, wanted, f"row {line + 1}")
    bodies = []
    for other, top in tops:
        names = list(map(fold, other.loc[top].fillna("")))
        if 2 * len(chosen.keys() & names) > len(chosen):
            own = _choose(path, other.loc[top].fillna("").tolist(), wanted, f"row {top + 1}")
            bodies.append(other.iloc[top + 1 :, list(own.values())].set_axis(list(own), axis=1))
    if len(bodies) > 1 and not any(map(_names_a_unit, chosen)):
        cause = "has several sheets alike, and no column that says which turbine each is about."
        raise InputError(path, cause, "Add a turbine column, or save each sheet as a file named after its turbine.")
    cells = pd.concat(bodies).fillna("")
    notes = _notes(" ".join(row.dropna()) for _, row in grid.iloc[:line].iterrows())
    return _tidied(path, cells.set_axis(np.arange(len(cells)) + line + 2), header, notes=notes)


def _names_a_unit(name: str) -> bool:
    return bool(re.search("turbine|unit|asset|wtg", name))


def decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    for encoding, zeros in (("utf-16-le", content[1:200:2]), ("utf-16-be", content[:200:2])):
        if zeros.count(0) > 0.9 * len(zeros):
            return content.decode(encoding)
    if b"\0" in content[:4096]:
        raise ValueError("it is not a text table")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252")


def _as_utf8(content: bytes) -> bytes:
    """With plain line ends. Most exports are so already, and are not copied."""
    if not content.isascii() or b"\0" in content[:4096]:
        content = decode(content).replace("\ufeff", "").encode()
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.rstrip(b"\x1a")


def _read_text(path: Source, content: bytes, wanted: Wanted) -> Sheet:
    content = _as_utf8(content)
    if not content or content.isspace():
        raise ValueError("it is empty")
    starts = range(0, len(content) - LONGEST_LINE, LONGEST_LINE)
    if any(content.find(b"\n", start, start + LONGEST_LINE) < 0 for start in starts):
        raise ValueError(f"it has a line longer than the limit of {LONGEST_LINE >> 20} MB")
    top = list(islice(io.BytesIO(content), HEADER_SEARCH_LINES))
    lines = [line.decode().removesuffix("\n") for line in top]
    candidates = [
        (number, delimiter, next(csv.reader([line.lstrip("# ")], delimiter=delimiter, skipinitialspace=True), []))
        for number, line in enumerate(lines)
        for delimiter in _DELIMITERS
        if delimiter in line or number == 0
    ]
    number, delimiter, header = max(
        candidates, key=lambda candidate: _likeness(candidate[2][: MOST_COLUMNS + 1], wanted)
    )
    header = [name.strip() for name in header]
    chosen = _choose(path, header, wanted, f"row {number + 1}")
    cells, ragged = _parse(content[sum(map(len, top[: number + 1])) :], delimiter, len(header), chosen)
    ragged_rows = [row + number + 1 for row in ragged]
    return _tidied(
        path, cells.set_axis(cells.index + number + 1), header, delimiter, ragged_rows, _notes(lines[:number])
    )


def _parse(body: bytes, delimiter: str, width: int, chosen: Mapping[str, int]) -> tuple[pd.DataFrame, list[int]]:
    """The rows that have as many cells as the header, and the numbers of those that do not and hold something."""
    line = next((line for line in io.BytesIO(body) if line != b"\n"), b"").decode().removesuffix("\n")
    first = next(csv.reader([line], delimiter=delimiter), [])
    width += len(first) == width + 1 and not first[-1].strip()  # rows that end in the delimiter
    if quoted := b'"' in body:
        body = body.replace(f'{delimiter} "'.encode(), f'{delimiter}"'.encode())
    ragged: list[pyarrow.csv.InvalidRow] = []

    def note(row: pyarrow.csv.InvalidRow) -> str:
        ragged.append(row)
        return "skip"

    included = [str(position) for position in chosen.values()]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(body if body.endswith(b"\n") else body + b"\n"),
        pyarrow.csv.ReadOptions(
            column_names=list(map(str, range(width))), use_threads=False, block_size=4 * LONGEST_LINE
        ),
        pyarrow.csv.ParseOptions(
            delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False, invalid_row_handler=note
        ),
        pyarrow.csv.ConvertOptions(
            include_columns=included, column_types=dict.fromkeys(included, pa.large_string()), check_utf8=False
        ),
    )
    for row in ragged:
        if row.text.count("\n") > HEADER_SEARCH_LINES or (row.text.count('"') % 2 and "\n" in row.text.strip()):
            raise ValueError(f"a quote that opens in data row {row.number} is never closed")
    rows = np.delete(np.arange(1, len(table) + len(ragged) + 1), [row.number - 1 for row in ragged])
    lost = [row.number for row in ragged if row.text.strip(f' \t{delimiter}"') and not row.text.startswith("#")]
    return table.rename_columns(list(chosen)).to_pandas(use_threads=False).set_axis(rows), lost


def _tidied(
    path: Source,
    cells: pd.DataFrame,
    header: Sequence[str],
    delimiter: str | None = None,
    ragged_rows: Sequence[int] = (),
    notes: Mapping[str, str] = {},
) -> Sheet:
    """Without the rows that hold no data: blank ones, repeats of the header, units and totals."""
    last = cells.iloc[:, -1]
    doubtful = cells[(last < "0") | (last >= ":") | cells.columns[-1][0].isdigit()]  # the rest start with a digit
    doubtful = doubtful.assign(**{name: doubtful[name].str.strip() for name in cells})
    named = sum(doubtful[name].str.lower().str.lstrip("# ").isin(cells.columns) for name in cells)
    headers = doubtful[named >= min(2, len(cells.columns))]
    for row, names in headers.iterrows():
        if list(map(fold, names)) != list(cells.columns):
            remedy = "Keep exports with different columns in separate files."
            raise InputError(
                path, "repeats its header with other columns, or in another order.", remedy, place=f"row {row}"
            )
    cells = _without(cells, doubtful.index[(doubtful == "").all(axis=1)].union(headers.index))
    units, top = {}, cells.head(2).map(str.strip)
    if len(top) > 1 and _are_units(top.iloc[0]):
        units = top.iloc[0].to_dict()
        cells = cells[(cells != cells.iloc[0]).any(axis=1)]
    summary = [
        row
        for row, values in cells.tail(4).map(str.strip).iterrows()
        if values.str.fullmatch(_SUMMARY).any() and not values.str.contains(r"\d[-/:.]\d+[-/:.]\d").any()
    ]
    return Sheet(path, _without(cells, summary), header, delimiter, ragged_rows, notes, units, summary)


def _are_units(row: pd.Series) -> bool:
    named = row.str.fullmatch(r"\[.*\]") | row.str.strip("()").map(is_unit)
    return bool(named.any()) and not row.str.contains(r"^[+-]?[.,]?\d[\d.,]*$|\d{4}").any()


def _without(cells: pd.DataFrame, rows: Sequence[int]) -> pd.DataFrame:
    return cells.drop(rows) if len(rows) else cells
