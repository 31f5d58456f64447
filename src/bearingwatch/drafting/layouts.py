"""Recognise SCADA whose tags or column names hold the turbine, and lay a sample out with one column a signal."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import pandas as pd

from bearingwatch.drafting import vocabulary
from bearingwatch.drafting.settings import Noted
from bearingwatch.drafting.vocabulary import find, find_each
from bearingwatch.readers.headers import statistic
from bearingwatch.readers.long_tables import UNIT_COLUMNS
from bearingwatch.readers.sheets import Sheet, fold
from bearingwatch.site.schema import Long

_SEPARATORS = (" - ", ": ", ".", "/", "\\", ":", "|", "_", "-", " ")
_UNIT = re.compile(r"\s*[(\[][^()\[\]]+[)\]]$")
_MOST_NAMES = 5000


class Pattern(NamedTuple):
    text: str
    #: The turbine and the signal in each name that fits.
    parts: dict[str, tuple[str, str]]

    @property
    def signals(self) -> list[str]:
        return list(dict.fromkeys(signal for _, signal in self.parts.values()))

    @property
    def has_statistics_for_turbines(self) -> bool:
        """Whether most of its turbines are like `1_avg` and `1_max`."""
        turbines = {turbine for turbine, _ in self.parts.values()}
        return 2 * sum(map(_has_statistic, turbines)) > len(turbines)

    @property
    def is_grid(self) -> bool:
        """Whether several numbered turbines have the same several signals."""
        turbines = {turbine for turbine, _ in self.parts.values()}
        numbered = all(re.search(r"\d", turbine) for turbine in turbines)
        return numbered and len(self.signals) >= 4 and 2 <= len(turbines) <= 1.1 * len(self.parts) / len(self.signals)


@dataclass(frozen=True)
class LaidOut(Sheet):
    """A sample that was given one column a signal, with the site file's keys for the layout that it had."""

    layout: dict[str, Any] = field(default_factory=dict)


def _has_statistic(name: str) -> bool:
    return any(map(statistic, re.split(r"[\W_]+", name)))


def long_columns(sheet: Sheet) -> dict[str, str]:
    """Empty unless the table has one row a reading."""
    found = find_each(sheet.header, vocabulary.LONG)
    return found if {"tag", "value"} <= found.keys() and find(sheet.header, vocabulary.TIME) else {}


def by_signal(sheet: Sheet) -> Sheet:
    """Return a sample with one column a signal, which is `LaidOut` if it had another layout."""
    long = long_columns(sheet)
    tags = sheet.text(long["tag"]) if long else None
    names = [name for name in sheet.header if name in sheet] if tags is None else list(tags.unique())
    pattern = None if len(find_each(names, vocabulary.CONDITIONS)) >= 2 else _pattern(names[:_MOST_NAMES])
    if not long and not pattern:
        return sheet
    layout: dict[str, Any] = {"tags": pattern.text} if pattern else {}
    if pattern and any(map(_has_statistic, pattern.text.split("}"))):  # it picks the means from among the others
        names = [name for name in names if name in pattern.parts or not _has_statistic(name)]
    signals = {name: pattern.parts[name][1] if pattern and name in pattern.parts else name for name in names}
    columns, units = {}, {}
    if tags is not None:
        layout["long"] = long | _good(sheet, long.get("quality"))
        keys = (find(sheet.header, known) for known in (vocabulary.TIME, ["date"], vocabulary.TURBINE))
        columns = {name: sheet.cells[fold(name)] for name in keys if name and fold(name) != "unit"}
        columns |= dict(list(sheet.cells[fold(long["value"])].groupby(tags.map(signals), sort=False)))
    for name, signal in reversed(signals.items()):
        units[fold(signal)] = sheet.stated_unit(name) or ""
        columns |= {} if long else {signal: sheet.cells[fold(name)]}
    if tags is not None and (stated := next((name for name in UNIT_COLUMNS if name in sheet), None)):
        units |= sheet.text(stated).groupby(tags.map(signals).map(fold)).first().to_dict()
    cells = pd.DataFrame({fold(name): column.reset_index(drop=True) for name, column in columns.items()})
    return LaidOut(sheet.path, cells, list(columns), sheet.dialect, notes=sheet.notes, units=units, layout=layout)


def _good(sheet: Sheet, quality: str | None) -> dict[str, Any]:
    if quality is None or (values := sheet.text(quality)).empty:
        return {}
    known = [value for value in values.unique() if fold(value) in (*Long().good, "true")]
    return {"good": known or Noted([values.mode()[0]], "the commonest quality is taken for the good one")}


def _pattern(names: Sequence[str]) -> Pattern | None:
    """Return the tag pattern that shows the most signals of known name, or else that makes a grid of the most names."""

    def merit(pattern: Pattern) -> tuple[int, int]:
        if pattern.has_statistics_for_turbines:
            return 0, 0
        return len(vocabulary.signals_in(pattern.signals)), len(pattern.parts) * pattern.is_grid

    best = max(chain(_patterns(names), _patterns_of_means(names)), key=merit, default=None)
    if best is None:
        return None
    known, grid = merit(best)
    return best if known >= 2 or (known and len(best.signals) == 1) or grid > len(names) / 2 else None


def _patterns_of_means(names: Sequence[str]) -> Iterator[Pattern]:
    """Yield the patterns of the names that end or begin in a word for the mean, which the pattern then holds."""
    for at_end, affix in ((True, r"[\W_]+([^\W_]+)$"), (False, r"^([^\W_]+)[\W_]+")):
        by_word: dict[str, dict[str, str]] = {}  # each name, by what is left of it
        for name in names:
            plain = _UNIT.sub("", name)
            if (word := re.search(affix, plain)) and statistic(word[1]) == "mean":
                by_word.setdefault(word[0], {})[re.sub(affix, "", plain)] = name
        for mean, rests in by_word.items():
            for text, parts in _patterns(list(rests)):
                yield Pattern(text + mean if at_end else mean + text, {rests[rest]: parts[rest] for rest in parts})


def _patterns(names: Sequence[str]) -> Iterator[Pattern]:
    for mark in _SEPARATORS:
        pieces = {name: _UNIT.sub("", name).split(mark) for name in names if mark in name}
        for size in (1, 2, 3, 4):
            fitting = {name: own for name, own in pieces.items() if len(own) > size}
            last = {name: (mark.join(own[-size:]), mark.join(own[:-size])) for name, own in fitting.items()}
            first = {name: (mark.join(own[:size]), mark.join(own[size:])) for name, own in fitting.items()}
            # A path's folders above the turbine, as in Farm/T01/power, are no part of its name.
            folders = [own[: size - 1] for own in fitting.values() if mark not in "_- "]
            above = "".join(folder + mark for folder in os.path.commonprefix(folders))  # noqa: RUF071
            first = {name: (turbine.removeprefix(above), signal) for name, (turbine, signal) in first.items()}
            if fitting:
                yield Pattern(f"{above}{{turbine}}{mark}{{signal}}", first)
                yield Pattern(f"{{signal}}{mark}{{turbine}}", last)
