"""What every format is read into: the wanted columns of a table, as they were written."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bearingwatch.errors import InputError, suggest
from bearingwatch.readers.sources import Source

#: A large table is read in pieces of about this many cells, so that memory does not follow its size.
PIECE_CELLS = 3 * 2**20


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
    #: Whether tags say which turbine a reading is of.
    names_units: bool = False

    def takes(self, name: str) -> bool:
        return bool(name) and (self.optional(name) or name in map(fold, self.required))


@dataclass(frozen=True)
class Sheet:
    """A file's cells, or a piece of them, under folded column names, indexed by row number as an editor shows it."""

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
    #: What the file's earlier pieces have shown, such as its decimal mark. All its pieces share this.
    settled: dict[str, Any] = field(default_factory=dict)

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


def missing_column(path: Source, header: Iterable[str], column: str, key: str, place: str | None = None) -> InputError:
    remedy = f"{suggest(column, filter(None, header))} Name the right column in the site file, as {key}."
    return InputError(path, f"has no column '{column}'.", remedy, place=place)
