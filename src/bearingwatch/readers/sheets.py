"""What every format is read into: the wanted columns of a table, as they were written."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

import pandas as pd
import pyarrow as pa

from bearingwatch.errors import InputError, suggest
from bearingwatch.readers.dialects import ASK_FOR_ENCODING, Dialect
from bearingwatch.readers.sources import Source
from bearingwatch.site.sections import Table

#: A large table is read in pieces of about this many cells, so that memory does not follow its size.
PIECE_CELLS = 3 * 2**20

_NAMING = {"turbine", "unit", "bearing", "tag", "name", "quality", "event", "note", "file"}


def fold(name: object) -> str:
    """Return a name without regard to letter case, stray spaces or a leading '#'."""
    return " ".join(str(name).strip().lstrip("#").casefold().split())


@dataclass(frozen=True)
class Wanted:
    """The columns to read, and how the site file says that they are written."""

    required: Mapping[str, str]  # column -> the key in the site file that names it
    #: It is asked about every other folded name in the header.
    optional: Callable[[str], bool]
    table: Table | None = None
    #: Whether the first of two columns with one name will do.
    tolerant: bool = False
    #: Whether tags say which turbine a reading is of.
    names_units: bool = False

    @property
    def encoding(self) -> str | None:
        return self.table.encoding if self.table else None

    def takes(self, name: str) -> bool:
        return bool(name) and (self.optional(name) or name in map(fold, self.required))

    def may_hold_numbers(self, name: str) -> bool:
        """Tell a column of readings from one of names, among which a turbine may be called 1.2."""
        keys = [key.rpartition(".")[2] for column, key in self.required.items() if fold(column) == name]
        return _NAMING.isdisjoint(keys or [name])


@dataclass
class Tally:
    """What a file's earlier pieces held, for the checks that span all its rows. The pieces share one."""

    #: By column and check, how many more cells have failed it than passed.
    excess: Counter[tuple[str, str]] = field(default_factory=Counter)
    #: By column, the stamps that were met in an hour that autumn repeats.
    repeated: dict[str, set[Any]] = field(default_factory=dict)
    #: By column, whether its dates have shown the day to come first.
    day_first: dict[str, bool] = field(default_factory=dict)
    year_last: bool = False
    #: A long table's tags, and whether any of its readings was good.
    tags: dict[str, None] = field(default_factory=dict)
    has_good: bool = False


@dataclass(frozen=True)
class Sheet:
    """A file's cells, or a piece of them, under folded column names, indexed by row number as an editor shows it.

    A column holds text, numbers or times; or objects, where a workbook or a database mixes them.
    """

    path: Source
    cells: pd.DataFrame
    header: Sequence[str]
    dialect: Dialect
    ragged_rows: Sequence[int] = ()
    #: What lines above the header say, as in `# Time zone: UTC`, by folded name.
    notes: Mapping[str, str] = field(default_factory=dict)
    #: What a row of units says, by column.
    units: Mapping[str, str] = field(default_factory=dict)
    summary_rows: Sequence[int] = ()
    tally: Tally = field(default_factory=Tally)

    def __contains__(self, column: str) -> bool:
        return fold(column) in self.cells

    def place(self, row: int, column: str) -> str:
        return f"row {row}, column '{column}'"

    def text(self, column: str) -> pd.Series:
        values = self.cells[fold(column)]
        if values.dtype.kind == "f" and ((known := values.dropna()).abs() < 2**62).all() and (known % 1 == 0).all():
            values = values.astype("Int64")
        elif values.dtype == object:
            values = values.map(cell_text)
        return values.astype("str").fillna("").str.strip()

    def holds(self, column: str, kind: Any) -> pd.Series:
        """Return a mask of the cells that are stored as this type, in a column of objects."""
        values = self.cells[fold(column)]
        if values.dtype != object:
            return pd.Series(False, values.index)
        return values.map(lambda cell: isinstance(cell, kind) and not isinstance(cell, bool)).astype(bool)

    def stated_unit(self, column: str) -> str | None:
        """Return the unit that the file itself gives a column, in a row of units or as in `Power (kW)`."""
        in_name = re.search(r"[(\[]([^()\[\]]+)[)\]]$", column.strip())
        return self.units.get(fold(column), "").strip("[]() ") or (in_name[1] if in_name else None)


def cell_text(cell: object) -> str:
    """Return a typed cell as text. A workbook stores the turbine 7 as 7.0."""
    if cell is None or cell is pd.NA or cell != cell:
        return ""
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def plainly_typed(column: pd.Series) -> pd.Series:
    """Return a column of numbers, times or text in that one type. One that mixes them stays as objects."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if column.dtype != object:
        try:
            return pa.array(column).to_pandas().set_axis(column.index)
        except (pa.ArrowException, TypeError):
            return column.astype("str")
    kinds = set(map(type, column.dropna()))
    if kinds and kinds <= {int, float, Decimal}:
        return column.astype("float64")
    if kinds and all(issubclass(kind, date) for kind in kinds):
        with suppress(ValueError, TypeError):  # where their offsets differ
            return pd.to_datetime(column)
    return column.astype("str") if kinds <= {str} else column


def missing_column(path: Source, header: Iterable[str], column: str, key: str, place: str | None = None) -> InputError:
    remedy = f"{suggest(column, filter(None, header))} Name the right column in the site file, as {key}."
    if not column.isascii():
        remedy += f" If the names look garbled, {ASK_FOR_ENCODING}."
    return InputError(path, f"has no column '{column}'.", remedy, place=place)
