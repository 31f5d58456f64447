"""How a table's file is written. It is found once, before the rows are read, and holds for all of them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import charset_normalizer

_WIDE_END = re.compile(rb"[\r\n]\0")  # of a line in UTF-16
_USUAL_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "cp1252"]
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
ASK_FOR_ENCODING = "set `encoding` beside `files` in the site file, for example gbk or shift_jis"


@dataclass(frozen=True)
class Dialect:
    """A field is None where the format has no such thing, or where no cell shows it."""

    format: str
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    #: The row on which the header ends, counted from 1.
    header_row: int | None = None

    def __str__(self) -> str:
        parts = [
            self.format,
            self.encoding and f"in {self.encoding.replace('_', '-')}",
            self.separator and f"separated by {SEPARATORS[self.separator]}",
            self.decimal and f"decimal {'comma' if self.decimal == ',' else 'point'}",
            self.header_row and f"header in row {self.header_row}",
        ]
        return ", ".join(part for part in parts if isinstance(part, str))


def find_encoding(blocks: Iterable[bytes]) -> str:
    """Return the encoding of a text, judged by the first of its blocks that is not plain ASCII.

    Raises `UnicodeError` if it is none of the usual ones.
    """
    sample = next(
        (block for block in blocks if not block.isascii() or (b"\0" in block and _WIDE_END.search(block))), b""
    )
    # Text in another encoding is hardly ever valid UTF-8, whereas UTF-8 may well look likelier as Windows-1252.
    if not _WIDE_END.search(sample) and sample.decode(errors="ignore").encode() == sample:
        return "utf_8"
    if (match := charset_normalizer.from_bytes(sample, cp_isolation=_USUAL_ENCODINGS).best()) is None:
        raise UnicodeError("it is not a text table in UTF-8, UTF-16 or Windows-1252")
    return match.encoding
