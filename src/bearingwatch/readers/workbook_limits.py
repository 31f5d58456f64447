"""Refuse a workbook that would fill the memory. Its sheets are loaded whole, each as the rectangle around its cells."""

import zipfile
from xml.parsers import expat

from bearingwatch.errors import InputError
from bearingwatch.readers.headers import MOST_COLUMNS, too_wide
from bearingwatch.readers.sources import Content

#: The empty cells that the rectangles may have, beyond ten for each filled one.
MOST_EMPTY_CELLS = 2**24


class _Measure:
    """Follows one part's XML, for the extent of its filled cells and the shared strings that they repeat."""

    def __init__(self, string_lengths: list[int]) -> None:
        self.string_lengths = string_lengths
        self.bottom = self.right = self.filled = self.characters = 0
        self._row = self._column = 0
        self._is_shared, self._tag = False, ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._tag = tag = tag.rpartition(":")[2]
        if tag == "c":
            self._column, self._is_shared = self._column + 1, attributes.get("t") == "s"
            if reference := attributes.get("r"):
                letters = reference.rstrip("0123456789")
                self._row, self._column = int(reference[len(letters) :]), 0
                for letter in letters.upper():
                    self._column = 26 * self._column + ord(letter) - ord("A") + 1
        elif tag in ("v", "is"):
            self.bottom, self.right = max(self.bottom, self._row), max(self.right, self._column)
            self.filled += 1
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif tag == "si":
            self.string_lengths.append(0)

    def text(self, text: str) -> None:
        if self._tag == "v" and self._is_shared and text.strip().isdigit():
            self.characters += sum(self.string_lengths[int(text) : int(text) + 1])
        elif self._tag == "t" and not self._row and self.string_lengths:
            self.string_lengths[-1] += len(text)


def check_workbook(content: Content, archive: zipfile.ZipFile) -> None:
    """Raise `InputError` if a workbook is over a limit, and `ValueError` if it is damaged."""
    path, unpacked, empty = content.source, sum(member.file_size for member in archive.infolist()), 0
    path.check_packed(unpacked, content.size)
    lengths: list[int] = []
    parts = [name for name in archive.namelist() if "sheets/" in name.lower() or "sharedstrings" in name.lower()]
    for name in sorted((name for name in parts if name.lower().endswith(".xml")), key=lambda name: "sheets/" in name):
        measure, parser = _Measure(lengths), expat.ParserCreate()
        parser.StartElementHandler, parser.CharacterDataHandler, parser.buffer_text = measure.start, measure.text, True
        try:
            with archive.open(name) as xml:
                parser.ParseFile(xml)
        except expat.ExpatError as error:
            raise ValueError(f"it is a damaged workbook: {error}") from error
        if measure.right > MOST_COLUMNS:
            raise too_wide(path, None)
        if (empty := empty + measure.bottom * measure.right - 11 * measure.filled) > MOST_EMPTY_CELLS:
            cause = f"has more than the limit of {MOST_EMPTY_CELLS:,} empty cells around its table."
            raise InputError(path, cause, f"Clear the stray cells, which reach row {measure.bottom}.")
        path.check_packed(unpacked := unpacked + measure.characters, content.size)
