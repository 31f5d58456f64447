"""Find a table's files, and read the wanted columns of one as they were written."""

import codecs
import csv
import glob
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from bearingwatch.errors import InputError, suggest
from bearingwatch.site.schema import Site
from bearingwatch.site.sections import Table

_HEADER_SEARCH_LINES = 50
_DELIMITERS = (",", ";", "\t", "|")


def fold(name: object) -> str:
    """A name without regard to letter case, stray spaces or a leading '#'."""
    return " ".join(str(name).strip().lstrip("#").casefold().split())


@dataclass(frozen=True)
class Wanted:
    """The columns to read. `optional` is asked about every other folded name in the header."""

    required: dict[str, str]  # column -> the key in the site file that names it
    optional: Callable[[str], bool]


@dataclass(frozen=True)
class Sheet:
    """A file's cells under folded column names, indexed by row number as an editor shows it."""

    path: Path
    cells: pd.DataFrame
    delimiter: str | None = None
    ragged_rows: list[int] = field(default_factory=list)

    def place(self, row: int, column: str) -> str:
        return f"row {row}, column '{column}'"

    def text(self, column: str) -> pd.Series:
        values = self.cells[fold(column)]
        if values.dtype.kind == "f" and (values.dropna() % 1 == 0).all():
            values = values.astype("Int64")
        return values.astype("str").fillna("").str.strip()


def bare_name(path: Path) -> str:
    """A file's name without its endings, which names the unit where no column does."""
    return Path(path.name.removesuffix(".gz")).stem


def find_files(site: Site, table: Table, key: str) -> list[Path]:
    """The files that a table's paths and globs name, each once, in name order within a glob."""
    found: dict[Path, None] = {}
    for pattern in table.files:
        literal = site.folder / Path(pattern).expanduser()
        names = glob.glob(str(Path(pattern).expanduser()), root_dir=site.folder, recursive=True)  # noqa: PTH207
        paths = [literal] if literal.is_file() else sorted(site.folder / name for name in names)
        paths = [path for path in paths if path.is_file() and not path.name.startswith("~$")]
        if not paths:
            remedy = f"Correct {key}.files, or the data folder (`data_dir`)."
            raise InputError(site.path, f"no file matches '{literal}'.", remedy)
        found |= dict.fromkeys(paths)
    return list(found)


def read_sheet(path: Path, wanted: Wanted) -> Sheet:
    """Read delimited text, gzip, Parquet or xlsx, told apart by content."""
    try:
        content = path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
        if content.startswith(b"PAR1"):
            return _read_parquet(path, content, wanted)
        if content.startswith(b"PK\x03\x04"):
            return _read_workbook(path, content, wanted)
        return _read_text(path, content, wanted)
    except (
        OSError,
        EOFError,
        ValueError,
        csv.Error,
        zlib.error,
        zipfile.BadZipFile,
        pa.ArrowException,
    ) as error:
        remedy = "Export it again as CSV, gzipped CSV, Parquet or xlsx, or move it out of the site's files."
        raise InputError(path, f"cannot be read ({error}).", remedy) from error


def _choose(path: Path, header: Sequence[object], wanted: Wanted, place: str | None) -> dict[str, int]:
    """The position of each wanted column."""
    names = [fold(name) for name in header]
    for column, key in wanted.required.items():
        if fold(column) not in names:
            hint = suggest(column, (str(name).strip() for name in header))
            remedy = f"{hint} Name the right column in the site file, as {key}."
            raise InputError(path, f"has no column '{column}'.", remedy, place=place)
    required = set(map(fold, wanted.required))
    chosen = [name for name in names if name in required or wanted.optional(name)]
    for name in chosen:
        if chosen.count(name) > 1:
            raise InputError(path, f"has two columns named '{name}'.", "Rename or remove one.", place=place)
    return {name: names.index(name) for name in chosen}


def _likeness(cells: Iterable[object], wanted: Wanted) -> tuple[int, int]:
    """How much a row looks like the header: the wanted names that it holds, then its filled cells."""
    names = [fold(cell) for cell in cells]
    return len(set(names) & set(map(fold, wanted.required))), sum(map(bool, names))


def _read_parquet(path: Path, content: bytes, wanted: Wanted) -> Sheet:
    file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
    header = file.schema_arrow.names
    chosen = _choose(path, header, wanted, None)
    cells = file.read([header[i] for i in chosen.values()]).to_pandas(ignore_metadata=True).rename(columns=fold)
    return Sheet(path, cells.set_axis(np.arange(1, len(cells) + 1)))


def _read_workbook(path: Path, content: bytes, wanted: Wanted) -> Sheet:
    if "xl/workbook.xml" not in zipfile.ZipFile(io.BytesIO(content)).namelist():
        raise ValueError("it is an archive, not a table")
    sheets = pd.read_excel(io.BytesIO(content), sheet_name=None, header=None, dtype=str, na_filter=False)
    tops = [(grid, line) for grid in sheets.values() for line in grid.index[:_HEADER_SEARCH_LINES]]
    if not tops:
        raise ValueError("it is empty")
    grid, line = max(tops, key=lambda top: _likeness(top[0].loc[top[1]], wanted))
    chosen = _choose(path, grid.loc[line].tolist(), wanted, f"row {line + 1}")
    cells = grid.iloc[line + 1 :, list(chosen.values())].set_axis(list(chosen), axis=1)
    return Sheet(path, _without_filler(cells.set_axis(cells.index + 1)))


def decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    if b"\0" in content[:4096]:
        raise ValueError("it is not a text table")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252")


def _read_text(path: Path, content: bytes, wanted: Wanted) -> Sheet:
    text = decode(content)
    if not text.strip():
        raise ValueError("it is empty")
    lines = re.split(r"\r\r\n|\r\n|\r|\n", text, maxsplit=_HEADER_SEARCH_LINES)
    candidates = [
        (number, delimiter, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
        for number, line in enumerate(lines[:_HEADER_SEARCH_LINES])
        for delimiter in _DELIMITERS
    ]
    number, delimiter, header = max(candidates, key=lambda candidate: _likeness(candidate[2], wanted))
    chosen = _choose(path, header, wanted, f"row {number + 1}")

    ragged: list[pyarrow.csv.InvalidRow] = []

    def note(row: pyarrow.csv.InvalidRow) -> str:
        ragged.append(row)
        return "skip"

    included = [str(position) for position in chosen.values()]
    table = pyarrow.csv.read_csv(
        pa.BufferReader("\n".join([*lines[number + 1 :], ""]).encode() or b"\n"),
        pyarrow.csv.ReadOptions(column_names=list(map(str, range(len(header)))), use_threads=False),
        pyarrow.csv.ParseOptions(
            delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=note
        ),
        pyarrow.csv.ConvertOptions(include_columns=included, column_types=dict.fromkeys(included, pa.string())),
    )
    rows = np.setdiff1d(np.arange(1, len(table) + len(ragged) + 1), [row.number for row in ragged])
    cells = table.rename_columns(list(chosen)).to_pandas().set_axis(rows + number + 1)
    lost = [row.number + number + 1 for row in ragged if row.text.strip(f" \t{delimiter}\x1a")]
    return Sheet(path, _without_filler(cells), delimiter, lost)


def _without_filler(cells: pd.DataFrame) -> pd.DataFrame:
    """Drop blank rows and repeats of the header, which hold no data."""
    cells = cells.apply(lambda column: column.str.strip()) if len(cells) else cells
    is_header = cells.iloc[:, -1].str.lower() == cells.columns[-1]
    return cells[(cells != "").any(axis=1) & ~is_header]
