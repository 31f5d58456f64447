"""Read delimited text of any size, a block of lines at a time."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, islice

import charset_normalizer
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from bearingwatch.readers.headers import HEADER_SEARCH_LINES, choose, find_header, likeness
from bearingwatch.readers.sheets import PIECE_CELLS, Sheet, Wanted
from bearingwatch.readers.sources import Content
from bearingwatch.readers.stray_rows import too_blank, without_stray_rows

LONGEST_LINE = 2**20
MOST_RAGGED_ROWS = 100_000

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "cp1252"]
_DELIMITERS = (",", ";", "\t", "|")
_PIECE_BYTES = 48 * 2**20
_TOO_LONG = f"it has a line longer than the limit of {LONGEST_LINE >> 20} MB"


def decode(content: bytes) -> str:
    if (match := charset_normalizer.from_bytes(content, cp_isolation=_ENCODINGS).best()) is None:
        raise ValueError("it is not a text table in UTF-8, UTF-16 or Windows-1252")
    return str(match)


def read_delimited(content: Content, wanted: Wanted) -> Iterator[Sheet]:
    blocks = _whole_rows(map(_plain, _whole_characters(content.blocks())))
    if not (first := next(blocks, b"")) or first.isspace():
        raise ValueError("it is empty")
    top = list(islice(io.BytesIO(first), HEADER_SEARCH_LINES + 1))
    lines = [line.decode().removesuffix("\n") for line in top]
    tried = ((line, mark) for number, line in enumerate(lines) for mark in _DELIMITERS if mark in line or not number)
    _, delimiter = max(tried, key=lambda pair: likeness(_cells(*pair), wanted))
    header = find_header([_cells(line, delimiter) for line in lines], lines, wanted)
    chosen = choose(content.source, header.names, wanted, f"row {header.end}")
    blank = Sheet(content.source, pd.DataFrame(), header.names, delimiter, (), header.notes, header.units)

    body, width = first[sum(map(len, top[: header.end])) :], len(header.names)
    row = next(csv.reader([next(filter(None, lines[header.end :]), "")], delimiter=delimiter), [])
    width += len(row) == width + 1 and not row[-1].strip()  # rows that end in the delimiter
    parser = _Parser(blank, delimiter, width, chosen, header.end + 1)
    for block in chain([body], blocks):
        if parser.is_full:
            yield without_stray_rows(parser.take())
        parser.feed(block)
    yield without_stray_rows(parser.take())


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line.lstrip("# ")], delimiter=delimiter, skipinitialspace=True), [])


def _whole_characters(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Cut beside a line end and after an even number of bytes, which splits no character in any of the encodings."""
    held = b""
    for block in blocks:
        if held:
            end = max(held.rfind(mark, max(len(held) - 2 * LONGEST_LINE, 0)) for mark in (b"\n", b"\r"))
            if end < 0:
                raise ValueError(_TOO_LONG)
            yield held[: (cut := (end + 1) // 2 * 2)]
            block = held[cut:] + block
        held = block
    yield held


def _plain(block: bytes) -> bytes:
    """UTF-8, without the padding of fixed-width exports and the marks of a file's start and end."""
    return decode(block).replace("\ufeff", "").encode().replace(b"\0", b"").rstrip(b"\x1a")


def _whole_rows(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """With plain line ends, and cut at one that is not inside quotes."""
    held = b""
    for block in blocks:
        if held:
            cut = _last_row_end(held)
            yield _checked(held[:cut])
            block = held[cut:] + block
        held = block
    yield _checked(held)


def _last_row_end(text: bytes) -> int:
    """A line end that closes the text may go on in the next block. After a stray quote, any line end has to do."""
    mark = b"\n" if b"\n" in text else b"\r"
    last = cut = text.rfind(mark) + 1
    quoted = b'"' in text and text.count(b'"', 0, cut) % 2
    while quoted and cut > max(len(text) - LONGEST_LINE, 0):
        earlier = text.rfind(mark, 0, cut - 1) + 1
        quoted, cut = (quoted + text.count(b'"', earlier, cut)) % 2, earlier
    return last if quoted else cut


def _checked(text: bytes) -> bytes:
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    starts = range(0, len(text) - LONGEST_LINE, LONGEST_LINE)
    if any(text.find(b"\n", start, start + LONGEST_LINE) < 0 for start in starts):
        raise ValueError(_TOO_LONG)
    return text


class _Parser:
    """Gathers the rows that have as many cells as the header, and the numbers of the others that hold something."""

    def __init__(self, blank: Sheet, delimiter: str, width: int, chosen: Mapping[str, int], first_row: int) -> None:
        self._blank, self._delimiter, self._width, self._chosen = blank, delimiter, width, chosen
        self._next_row, self._ragged_in_all = first_row, 0
        self._tables: list[pa.Table] = []
        self._rows: list[np.ndarray] = []
        self._lost: list[int] = []

    @property
    def is_full(self) -> bool:
        cells = sum(map(len, self._rows)) * len(self._chosen)
        return cells >= PIECE_CELLS or sum(table.nbytes for table in self._tables) >= _PIECE_BYTES

    def feed(self, block: bytes) -> None:
        lines = np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n"))
        if lines * len(self._chosen) > len(block) + 8 * PIECE_CELLS:  # a row of data has a byte for each cell
            raise too_blank(self._blank)
        table, ragged = self._parse(block if block.endswith(b"\n") else block + b"\n")
        rows = np.arange(self._next_row, self._next_row + len(table) + len(ragged))
        for row in ragged:
            if row.text.count("\n") > HEADER_SEARCH_LINES or (row.text.count('"') % 2 and "\n" in row.text.strip()):
                raise ValueError(f"a quote that opens in row {rows[row.number - 1]} is never closed")
            if row.text.strip(f' \t{self._delimiter}"') and not row.text.startswith("#"):
                self._lost.append(int(rows[row.number - 1]))
        self._tables.append(table)
        self._rows.append(np.delete(rows, [row.number - 1 for row in ragged]))
        self._next_row += len(rows)

    def take(self) -> Sheet:
        cells = pa.concat_tables(self._tables).rename_columns(list(self._chosen)).to_pandas(use_threads=False)
        sheet = replace(self._blank, cells=cells.set_axis(np.concatenate(self._rows)), ragged_rows=self._lost)
        self._tables, self._rows, self._lost = [], [], []
        return sheet

    def _parse(self, block: bytes) -> tuple[pa.Table, list[pyarrow.csv.InvalidRow]]:
        if quoted := b'"' in block:
            block = block.replace(f'{self._delimiter} "'.encode(), f'{self._delimiter}"'.encode())
        ragged: list[pyarrow.csv.InvalidRow] = []

        def note(row: pyarrow.csv.InvalidRow) -> str:
            ragged.append(row)
            self._ragged_in_all += 1
            return "skip" if self._ragged_in_all <= MOST_RAGGED_ROWS else "error"

        included, names = list(map(str, self._chosen.values())), list(map(str, range(self._width)))
        try:
            return pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
                pyarrow.csv.ParseOptions(
                    delimiter=self._delimiter,
                    newlines_in_values=quoted,
                    ignore_empty_lines=False,
                    invalid_row_handler=note,
                ),
                pyarrow.csv.ConvertOptions(
                    include_columns=included, column_types=dict.fromkeys(included, pa.large_string()), check_utf8=False
                ),
            ), ragged
        except pa.ArrowInvalid as error:
            if self._ragged_in_all <= MOST_RAGGED_ROWS:
                raise
            cause = f"more than the limit of {MOST_RAGGED_ROWS:,} rows have more or fewer cells than the header"
            raise ValueError(f"{cause}, from row {self._next_row + ragged[0].number - 1} on") from error
