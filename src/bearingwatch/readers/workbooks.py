"""Read an xlsx workbook, a row at a time."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain, islice
from typing import IO, Any, NamedTuple

import pandas as pd

from bearingwatch.errors import InputError
from bearingwatch.readers.headers import (
    HEADER_SEARCH_LINES,
    MOST_COLUMNS,
    Header,
    choose,
    find_header,
    likeness,
    too_wide,
)
from bearingwatch.readers.sheets import PIECE_CELLS, Sheet, Wanted, fold
from bearingwatch.readers.sources import Content
from bearingwatch.readers.stray_rows import without_stray_rows

_MOST_ROWS = 2**20  # as in Excel
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^<>]*?ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']""")

#: A row's number, and its cells as text.
_Row = tuple[int, list[str]]


class _Tab(NamedTuple):
    header: Header
    place: str
    body: Iterator[_Row]


def read_workbook(content: Content, wanted: Wanted) -> Iterator[Sheet]:
    """The sheet whose header fits best. Others with most of its columns, such as one a month, are read with it."""
    path, file = content.source, content.seekable()
    archive = zipfile.ZipFile(file)
    if "xl/workbook.xml" not in archive.namelist():
        raise ValueError("it is an archive, but its name does not end in .zip")
    path.check_packed(sum(member.file_size for member in archive.infolist()), content.size)
    if not (tabs := [tab for rows in _worksheets(content, file) if (tab := _tab(rows, wanted))]):
        raise ValueError("it is empty")
    best = max(tabs, key=lambda tab: likeness(tab.header.names, wanted))
    chosen = choose(path, best.header.names, wanted, best.place)
    alike = [tab for tab in tabs if 2 * len(chosen.keys() & map(fold, tab.header.names)) > len(chosen)]
    if len(alike) > 1 and not wanted.names_units and not any(re.search("turbine|unit|asset|wtg", n) for n in chosen):
        cause = "has several sheets alike, and no column that says which turbine each is about."
        raise InputError(path, cause, "Add a turbine column, or save each sheet as a file named after its turbine.")
    places = [choose(path, tab.header.names, wanted, tab.place) for tab in alike]
    header = list(dict.fromkeys(name for tab in (best, *alike) for name in tab.header.names))
    blank = Sheet(path, pd.DataFrame(), header, notes=best.header.notes, units=best.header.units)
    names = list(dict.fromkeys(chain(chosen, *places)))
    rows = _picked(alike, places, names)
    size = max(PIECE_CELLS // 4 // len(names), 1)  # a cell in Python takes four times the room
    piece = dict(islice(rows, size))
    while True:
        yield without_stray_rows(replace(blank, cells=pd.DataFrame(list(piece.values()), list(piece), names, "str")))
        if not (piece := dict(islice(rows, size))):
            return


def _picked(tabs: list[_Tab], places: list[dict[str, int]], names: list[str]) -> Iterator[_Row]:
    """A later sheet's rows are numbered on from the end of the one before."""
    number = 0
    for tab, place in zip(tabs, places, strict=True):
        start, positions = number, [place.get(name, MOST_COLUMNS) for name in names]
        for own, cells in tab.body:
            yield (number := start + own), [cells[at] if at < len(cells) else "" for at in positions]


def _tab(rows: Iterator[_Row], wanted: Wanted) -> _Tab | None:
    if not (top := list(islice(rows, HEADER_SEARCH_LINES + 1))):
        return None
    lines = [" ".join(dict.fromkeys(cells)) for _, cells in top]
    width = max(len(cells) for _, cells in top)
    header = find_header([cells + [""] * (width - len(cells)) for _, cells in top], lines, wanted)
    return _Tab(header, f"row {top[header.end - 1][0]}", chain(top[header.end :], rows))


def _worksheets(content: Content, file: IO[bytes]) -> list[Iterator[_Row]]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles and extensions
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    except Exception as error:  # openpyxl has no error of its own for a damaged workbook
        raise ValueError(f"it is a damaged workbook: {error}") from error
    return [_rows(content, sheet) for sheet in book.worksheets]


def _rows(content: Content, sheet: Any) -> Iterator[_Row]:
    """The rows that hold something. A merged cell's value is in every cell that it covers."""
    sheet.reset_dimensions()  # or each row is padded to the sheet's furthest cell
    merges, unpacked = _merges(sheet), 0
    covering: list[tuple[int, int, int, str]] = []
    try:
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            if number > _MOST_ROWS:
                raise ValueError(f"a sheet is over the limit of {_MOST_ROWS:,} rows")
            if not values:
                continue
            if len(beyond := values[MOST_COLUMNS:]) > beyond.count(None):
                raise too_wide(content.source, f"row {number}")
            cells = ["" if value is None else str(value) for value in values[:MOST_COLUMNS]]
            covering = [merge for merge in covering if merge[2] >= number]
            covering += [(*merge, cells[merge[0]]) for merge in merges.get(number, ()) if merge[0] < len(cells)]
            if filled := any(cells):
                for start, stop, _, value in covering:
                    cells += [""] * (stop - len(cells))
                    cells[start:stop] = [value] * (stop - start)
            unpacked += 8 * (len(values) + sum(stop - start for start, stop, *_ in covering)) + sum(map(len, cells))
            content.source.check_packed(unpacked, content.size)
            if filled:
                yield number, cells
    except (InputError, ValueError):
        raise
    except Exception as error:
        raise ValueError(f"it is a damaged workbook: {error}") from error


def _merges(sheet: Any) -> Mapping[int, list[tuple[int, int, int]]]:
    """By first row: the slice of columns and the last row. openpyxl lists them only if it loads every cell."""
    from openpyxl.utils import range_boundaries

    found, tail = set(), b""
    with sheet._get_source() as xml:
        while block := xml.read(2**22):
            found |= set(_MERGED.findall(tail + block))
            tail = block[-200:]
    merges: dict[int, list[tuple[int, int, int]]] = {}
    for left, top, right, bottom in sorted(range_boundaries(reference.decode()) for reference in found):
        merges.setdefault(top, []).append((left - 1, min(right, MOST_COLUMNS), bottom))
    return merges
