"""Find the header among a table's first rows, and the wanted columns in it."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from bearingwatch.errors import InputError
from bearingwatch.readers.sheets import Wanted, fold, missing_column
from bearingwatch.readers.sources import Source
from bearingwatch.site.units import is_unit

MOST_COLUMNS = 5000
HEADER_SEARCH_LINES = 50

_NUMBER = re.compile(r"[+-]?[.,]?\d")
_DATA = re.compile(r"^[+-]?[.,]?\d[\d.,]*$|^[+-]?\d[\d.,]*[eE]|\d[-/:.]\d+[-/:.]\d|\d:\d\d|[ -](19|20)\d\d$")
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]+)[)\]]$")
_MEAN = re.compile(r"(avg|ave|average|mean|mittel(wert)?|moy(enne)?|media|ø)\.?")
_OTHER_STATISTIC = re.compile(
    r"((max|min)(im\w+)?|st\.? ?d\w*\.?( ?dev\w*)?|standard dev\w*|sd|sigma|count|sum|tot|smp|wvc)\.?"
)


class Header(NamedTuple):
    names: list[str]
    #: How many of the table's rows lie above the data.
    end: int
    #: What the lines above it say, as in `# Time zone: UTC`, by folded name.
    notes: dict[str, str]
    #: Where a second row gives them, by folded name.
    units: dict[str, str]


def likeness(cells: Sequence[str], wanted: Wanted) -> tuple[int, int, int]:
    """Return how much a row looks like the header: the required names in it, the wanted ones, and all that are no
    number.
    """
    names = {name for name in map(fold, cells[: MOST_COLUMNS + 1]) if name and not _DATA.search(name)}
    words = [name for name in names if not _NUMBER.match(name)]
    return len(names & set(map(fold, wanted.required))), sum(map(wanted.takes, words)), len(words)


def find_header(rows: Sequence[Sequence[str]], lines: Sequence[str], wanted: Wanted) -> Header:
    """Return the likeliest row, with the one above or below it if the two name the columns together.

    `lines` are the same rows as they were written.
    """
    rows = [[cell.strip() for cell in row] for row in rows]
    best = max(range(len(rows)), key=lambda number: likeness(rows[number], wanted))
    pairs = (line.strip('"#,;\t ').partition(":") for line in lines[:best])
    notes = {fold(name): said for name, _, value in pairs if (said := value.strip('",;\t '))}
    row, below = rows[best], rows[best + 1] if best + 1 < len(rows) else []
    if _names_columns_under(row, below):
        names, units = _joined(row, below, wanted)
        return Header(names, best + 2, notes, units)
    if best and not lines[best - 1].startswith("#") and _groups_columns_of(rows[best - 1], row):
        names, units = _joined(rows[best - 1], row, wanted)
        return Header(names, best + 1, notes, units)
    return Header(list(row), best + 1, notes, {})


def are_units(row: Iterable[str]) -> bool:
    cells = [cell.strip() for cell in row]
    has_data = any(re.search(r"^[+-]?[.,]?\d[\d.,]*$|\d{4}", cell) for cell in cells)
    return not has_data and any(re.fullmatch(r"\[.*\]", cell) or is_unit(cell.strip("()")) for cell in cells)


def are_statistics(row: Iterable[str]) -> bool:
    """Tell whether a row only says how each column was summed up, as a logger's `Avg, Max, Smp` does."""
    labels = [label for label in map(str.strip, row) if label]
    return bool(labels) and all(map(statistic, labels))


def statistic(label: str) -> str | None:
    """Return `mean`, `other`, or None for a label that is no statistic."""
    word = _UNIT.sub("", fold(label))
    return "mean" if _MEAN.fullmatch(word) else "other" if _OTHER_STATISTIC.fullmatch(word) else None


def _names_columns_under(row: Sequence[str], below: Sequence[str]) -> bool:
    labels = [label for label in below if label]
    if len(labels) < 2 or any(map(_DATA.search, labels)) or list(below) == list(row):
        return False
    if 2 * sum(statistic(label) is not None for label in labels) >= len(labels):
        return True
    above = [name for name, label in zip([*row, *[""] * len(below)], below, strict=False) if label]
    return len(set(above) - {""}) < len(above) and not 2 * sum(are_units([one]) for one in labels) >= len(labels)


def _groups_columns_of(above: Sequence[str], row: Sequence[str]) -> bool:
    """Return whether a row groups the columns of the next.

    A title has one cell, and says nothing of a row whose names are all there and all differ.
    """
    groups = set(above) - {""}
    if len(groups) > 1 and all(map(statistic, groups)):
        return True
    return len(groups) > 1 and len(set(row) - {""}) < len(row) and 2 * len(above) > len(row)


def _joined(upper: Sequence[str], lower: Sequence[str], wanted: Wanted) -> tuple[list[str], dict[str, str]]:
    """Join two rows of names.

    A column is `Power Max`. It also goes by one of the two alone where that is unique, or the other says `Avg`.
    """
    width, pairs, group = max(len(upper), len(lower)), [], ""
    for top, label in zip([*upper, *[""] * width], [*lower, *[""] * (width - len(lower))], strict=False):
        group = top or group  # a spreadsheet saves a merged cell as its first alone
        pairs.append((top or (group if label else ""), label))
    uses = Counter(part for pair in pairs for part in set(pair))
    means = Counter(part for pair in pairs for part, other in (pair, pair[::-1]) if statistic(other) == "mean")
    names, units = [], {}
    for top, label in pairs:
        short = [
            part
            for part, other in ((label, top), (top, label))
            if part and not statistic(part) and not are_units([part])
            if not other or {"mean": means[part], "other": 0, None: uses[part]}[statistic(other)] == 1
        ]
        spellings = [*short, " ".join(filter(None, dict.fromkeys((top, label))))]
        names.append(next((name for name in spellings if wanted.takes(fold(name))), spellings[0]))
        if unit := _UNIT.search(label) or _UNIT.search(top):
            units[fold(names[-1])] = unit[1]
        elif are_units([label]):
            units[fold(names[-1])] = label
    return names, units


def too_wide(path: Source, place: str | None) -> InputError:
    remedy = "Export fewer signals, or clear the stray cells."
    return InputError(path, f"has more than the limit of {MOST_COLUMNS} columns.", remedy, place=place)


def choose(path: Source, header: Sequence[str], wanted: Wanted, place: str | None = None) -> dict[str, int]:
    """Return the position of each wanted column, by its folded name."""
    if len(header) > MOST_COLUMNS:
        raise too_wide(path, place)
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
        remedy = "Name them under `columns` in the site file."
        raise InputError(path, "has none of the columns that are needed.", remedy)
    return chosen
