"""Read an xlsx workbook's typed cells."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice, tee
from typing import IO, TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from bearingwatch.errors import InputError
from bearingwatch.readers.dialects import Dialect
from bearingwatch.readers.headers import HEADER_SEARCH_LINES, MOST_COLUMNS, Header, choose, find_header, likeness
from bearingwatch.readers.sheets import PIECE_CELLS, Sheet, Wanted, cell_text, fold, plainly_typed
from bearingwatch.readers.sources import Content
from bearingwatch.readers.stray_rows import without_stray_rows
from bearingwatch.readers.workbook_limits import check_workbook

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

#: A row's number, and its cells as they are typed. An empty one is "".
_Row = tuple[int, list[Any]]


class _Tab(NamedTuple):
    header: Header
    header_row: int
    body: Iterator[_Row]


def read_workbook(content: Content, wanted: Wanted) -> Iterator[Sheet]:
    """Yield the sheet whose header fits best.

    Others with most of its columns, such as one a month, are read with it.
    """
    path, file = content.source, content.seekable()
    archive = zipfile.ZipFile(file)
    if "xl/workbook.xml" not in archive.namelist():
        raise ValueError("it is an archive, but its name does not end in .zip")
    check_workbook(content, archive)
    if not (tabs := [tab for rows in _worksheets(file) if (tab := _tab(rows, wanted))]):
        raise ValueError("it is empty")
    best = max(tabs, key=lambda tab: likeness(tab.header.names, wanted))
    chosen = choose(path, best.header.names, wanted, f"row {best.header_row}")
    alike = [tab for tab in tabs if 2 * len(chosen.keys() & map(fold, tab.header.names)) > len(chosen)]
    if len(alike) > 1 and not wanted.names_units and not any(re.search("turbine|unit|asset|wtg", n) for n in chosen):
        cause = "has several sheets alike, and no column that says which turbine each is about."
        raise InputError(path, cause, "Add a turbine column, or save each sheet as a file named after its turbine.")
    places = [choose(path, tab.header.names, wanted, f"row {tab.header_row}") for tab in alike]
    header = list(dict.fromkeys(name for tab in (best, *alike) for name in tab.header.names))
    dialect = Dialect("xlsx", header_row=best.header_row)
    blank = Sheet(path, pd.DataFrame(), header, dialect, notes=best.header.notes, units=best.header.units)
    names = list(dict.fromkeys(chain(chosen, *places)))
    typed, to_tidy = tee(_tables(_picked(alike, places, names), names))
    texts = without_stray_rows(replace(blank, cells=table.map(cell_text).astype("str")) for table in to_tidy)
    for sheet, table in zip(texts, typed, strict=True):
        kept = table.loc[sheet.cells.index].where(sheet.cells != "", None)
        yield replace(sheet, cells=pd.DataFrame({name: plainly_typed(cells) for name, cells in kept.items()}))


def _tables(rows: Iterator[_Row], names: list[str]) -> Iterator[pd.DataFrame]:
    """Yield the rows in at least one piece."""
    size = max(PIECE_CELLS // 4 // len(names), 1)  # a cell in Python takes four times the room
    piece = dict(islice(rows, size))
    while True:
        yield pd.DataFrame(list(piece.values()), list(piece), names, object)
        if not (piece := dict(islice(rows, size))):
            return


def _picked(tabs: list[_Tab], places: list[dict[str, int]], names: list[str]) -> Iterator[_Row]:
    """Yield the picked columns. A later sheet's rows are numbered on from the end of the one before."""
    number = 0
    for tab, place in zip(tabs, places, strict=True):
        start, positions = number, [place.get(name, MOST_COLUMNS) for name in names]
        for own, cells in tab.body:
            yield (number := start + own), [cells[at] if at < len(cells) else "" for at in positions]


def _tab(rows: Iterator[_Row], wanted: Wanted) -> _Tab | None:
    if not (top := list(islice(rows, HEADER_SEARCH_LINES + 1))):
        return None
    texts = [list(map(cell_text, cells)) for _, cells in top]
    width = max(place for cells in texts for place, cell in enumerate(cells, 1) if cell)
    header = find_header([cells[:width] for cells in texts], [" ".join(dict.fromkeys(one)) for one in texts], wanted)
    return _Tab(header, top[header.end - 1][0], chain(top[header.end :], rows))


def _worksheets(file: IO[bytes]) -> list[Iterator[_Row]]:
    import python_calamine

    file.seek(0)
    try:
        book = python_calamine.CalamineWorkbook.from_filelike(file)
        names = [one.name for one in book.sheets_metadata if one.typ == python_calamine.SheetTypeEnum.WorkSheet]
        return [_rows(sheet) for sheet in map(book.get_sheet_by_name, names) if sheet.start]
    except python_calamine.CalamineError as error:
        raise ValueError(f"it is a damaged workbook: {error}") from error


def _rows(sheet: "CalamineSheet") -> Iterator[_Row]:
    """Yield the rows that hold something. A merged cell's value is in every cell that it covers."""
    left = sheet.start[1] if sheet.start else 0  # the rows come without the empty columns before the table
    merges: dict[int, list[tuple[slice, int]]] = {}  # by first row: the columns, and the last row
    for (top, first), (bottom, last) in sheet.merged_cell_ranges or ():
        merges.setdefault(top, []).append((slice(max(first - left, 0), max(last + 1 - left, 0)), bottom))
    covering: list[tuple[slice, int, Any]] = []
    for row, cells in enumerate(sheet.iter_rows()):
        covering = [merge for merge in covering if merge[1] >= row]
        covering += [(span, bottom, cells[span][0]) for span, bottom in merges.get(row, ()) if cells[span]]
        if cells.count("") < len(cells):
            for span, _, value in covering:
                cells[span] = [value] * len(cells[span])
            yield row + 1, cells
