"""Read delimited text of any size: find its dialect, and then let Arrow parse it."""

import codecs
import csv
import io
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from bearingwatch.readers.dialects import SEPARATORS, Dialect, find_encoding
from bearingwatch.readers.headers import HEADER_SEARCH_LINES, choose, find_header, likeness
from bearingwatch.readers.sheets import PIECE_CELLS, Sheet, Wanted
from bearingwatch.readers.sources import Content
from bearingwatch.readers.stray_rows import RULED, too_blank, without_stray_rows

LONGEST_LINE = 2**20
MOST_RAGGED_ROWS = 100_000

_PIECE_BYTES = 48 * 2**20
#: Enough for a header whose quoted names each hold line breaks.
_TOP_LINES = 20_000


def read_delimited(content: Content, wanted: Wanted) -> Iterator[Sheet]:
    """Yield the wanted columns as text, in at least one piece."""
    encoding = wanted.encoding or find_encoding(_ending_at_lines(content.blocks()))
    blocks = _plain_lines(content.blocks(), encoding)
    if not (first := next(blocks, b"")) or first.isspace():
        raise ValueError("it is empty")
    lines = [line.decode() for line in islice(io.BytesIO(first), _TOP_LINES)]
    tops = {mark: _top_rows(lines, mark) for mark in SEPARATORS if mark == "," or mark.encode() in first}
    separator = max(tops, key=lambda mark: max(likeness(cells, wanted) for cells, _ in tops[mark]))
    rows, ends = zip(*tops[separator], strict=True)
    header = find_header(rows, [lines[start].removesuffix("\n") for start in (0, *ends[:-1])], wanted)
    header_row = ends[header.end - 1]
    chosen = choose(content.source, header.names, wanted, f"row {header_row}")
    dialect = Dialect("text", encoding, separator, header_row=header_row)
    blank = Sheet(content.source, pd.DataFrame(), header.names, dialect, notes=header.notes, units=header.units)

    row: list[str] = next((cells for cells in rows[header.end :] if not RULED.fullmatch("".join(cells))), [])
    width = len(header.names) + (len(row) == len(header.names) + 1 and not row[-1].strip())  # ends in the separator
    body = chain([first[len("".join(lines[:header_row]).encode()) :]], blocks)
    yield from without_stray_rows(_pieces(body, blank, width, chosen))


def _ending_at_lines(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Cut the blocks at a line end and after an even number of bytes, so that each is a sample of whole characters."""
    held = b""
    for block in blocks:
        cut = (max(held.rfind(b"\n"), held.rfind(b"\r")) + 1) // 2 * 2 or len(held)
        yield held[:cut]
        held = held[cut:] + block
    yield held


def _plain_lines(blocks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    """Yield whole lines in UTF-8 with plain ends, less padding and the marks of a file's start and end."""
    held = b""
    try:
        for text in codecs.iterdecode(blocks, encoding):
            block = held + text.replace("\ufeff", "").replace("\0", "").replace("\x1a", "").encode()
            if b"\r" in block:  # one that ends the block may be half of a line end
                whole = block[: len(block) - min(len(block) - len(block.rstrip(b"\r")), 2)]
                plain = whole.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
                block = plain + block[len(whole) :]
            starts = range(0, len(block) - LONGEST_LINE, LONGEST_LINE)
            if any(block.find(b"\n", start, start + LONGEST_LINE) < 0 for start in starts):
                raise ValueError(f"it has a line longer than the limit of {LONGEST_LINE >> 20} MB")
            if cut := block.rfind(b"\n") + 1:
                yield block[:cut]
            held = block[cut:]
    except UnicodeError as error:
        raise UnicodeError(f"it is not all in the encoding {encoding}") from error
    if held:
        yield held.rstrip(b"\r") + b"\n"


def _top_rows(lines: list[str], separator: str) -> list[tuple[list[str], int]]:
    """Return the cells of the rows that may be the header, each with the number of the line on which it ends."""
    rows: list[tuple[list[str], int]] = []
    start = 0
    while start < len(lines) and len(rows) <= HEADER_SEARCH_LINES:
        line = lines[start].lstrip("# ")
        try:
            reader = csv.reader(
                chain([line], lines[start + 1 :]), delimiter=separator, skipinitialspace=True, strict=True
            )
            cells, start = next(reader, []), start + reader.line_num
        except csv.Error:  # a stray quote, as in a title, does not reach into the next line
            cells, start = next(csv.reader([line], delimiter=separator, skipinitialspace=True), []), start + 1
        rows.append(([cell.replace("\n", " ") for cell in cells], start))
    return rows


class _Feed(io.RawIOBase):
    """Blocks of whole lines, as the file that Arrow reads."""

    def __init__(self, blocks: Iterator[bytes], blank: Sheet, columns: int) -> None:
        self._blocks, self._blank, self._columns = blocks, blank, columns
        self._block = io.BytesIO(b"\n")  # an empty row, since Arrow refuses a file with none

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        while not (text := self._block.read(size)) and (block := next(self._blocks, None)) is not None:
            if block.count(b"\n") * self._columns > len(block) + 8 * PIECE_CELLS:  # data have a byte for each cell
                raise too_blank(self._blank)
            mark = str(self._blank.dialect.separator).encode()
            self._block = io.BytesIO(block.replace(mark + b' "', mark + b'"') if b'"' in block else block)
        return text

    def stop(self) -> None:
        self._blocks, self._block = iter(()), io.BytesIO()


def _pieces(blocks: Iterator[bytes], blank: Sheet, width: int, chosen: Mapping[str, int]) -> Iterator[Sheet]:
    """Yield the rows that have `width` cells, with the numbers of the others that hold something."""
    header_row, separator = blank.dialect.header_row or 0, blank.dialect.separator
    skipped: deque[tuple[int, bool]] = deque()  # each ragged row's number, and whether it holds something
    faults: list[str] = []
    allowed = iter(range(MOST_RAGGED_ROWS))

    def note_ragged(row: pyarrow.csv.InvalidRow) -> str:
        number, text = header_row + row.number - 1, row.text.strip()
        if text.count("\n") > HEADER_SEARCH_LINES or (text.count('"') % 2 and "\n" in text):
            faults.append(f"a quote that opens in row {number} is never closed")
        elif next(allowed, None) is None:
            cause = f"more than the limit of {MOST_RAGGED_ROWS:,} rows have more or fewer cells than the header"
            faults.append(f"{cause}, such as row {number}")
        is_stray = text.startswith("#") or RULED.fullmatch(text.replace(str(separator), "").replace('"', ""))
        skipped.append((number, not is_stray))
        return "error" if faults else "skip"

    def piece(batches: list[pa.RecordBatch], first_row: int, is_last: bool) -> Sheet:
        cells = pa.Table.from_batches(batches).rename_columns(list(chosen)).to_pandas(use_threads=False)
        ragged: dict[int, bool] = {}
        while skipped and (is_last or skipped[0][0] < first_row + len(cells) + len(ragged)):
            ragged.update([skipped.popleft()])
        rows = np.arange(first_row, first_row + len(cells) + len(ragged))
        cells = cells.set_axis(np.delete(rows, [number - first_row for number in ragged]))
        return replace(blank, cells=cells, ragged_rows=[number for number, holds in ragged.items() if holds])

    included, feed, reader = list(map(str, chosen.values())), _Feed(blocks, blank, len(chosen)), iter(())
    try:
        reader = pyarrow.csv.open_csv(
            feed,
            pyarrow.csv.ReadOptions(
                column_names=list(map(str, range(width))), use_threads=False, block_size=2 * LONGEST_LINE
            ),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=note_ragged
            ),
            pyarrow.csv.ConvertOptions(
                include_columns=included, column_types=dict.fromkeys(included, pa.large_string()), check_utf8=False
            ),
        )
        batches, first_row = [next(reader)[1:]], header_row + 1  # without the feed's own first row
        for batch in reader:
            if (
                sum(map(len, batches)) * len(chosen) >= PIECE_CELLS
                or sum(one.nbytes for one in batches) >= _PIECE_BYTES
            ):
                yield (sheet := piece(batches, first_row, is_last=False))
                batches, first_row = [], sheet.cells.index[-1] + 1
            batches.append(batch)
        yield piece(batches, first_row, is_last=True)
    except pa.ArrowInvalid as error:
        raise ValueError(faults[0] if faults else f"a quote is never closed: {error}") from error
    finally:  # Arrow reads ahead in a thread, which must end before the file is closed
        feed.stop()
        with suppress(Exception):
            deque(reader, maxlen=0)
