"""Guess what the site file must say about a laboratory's sheet, a debris counter or a table of trends."""

import re
from collections.abc import Sequence
from typing import Any

from bearingwatch.drafting import vocabulary
from bearingwatch.drafting.logs import bearings_named_by
from bearingwatch.drafting.settings import Noted, Section, ask, time_settings
from bearingwatch.drafting.vocabulary import find_each
from bearingwatch.errors import InputError
from bearingwatch.readers.numbers import read_bounded
from bearingwatch.readers.samples import sample_point_column
from bearingwatch.readers.sheets import Sheet, fold
from bearingwatch.site.indicators import indicator_name, is_wear_or_water

_DEBRIS = re.compile("particle|debris|chips")
_TREND = re.compile("rms|peak|kurtosis|crest|envelope|bpf[oi]|velocity|vibration")
_MOST_NAMES = 200


def _names(sheet: Sheet) -> dict[str, str]:
    """Return the table's own word for each thing that it measures, by canonical name."""
    columns = find_each(sheet.header, vocabulary.SAMPLES)
    if {"name", "value"} <= columns.keys():
        return {indicator_name(name): name for name in sheet.text(columns["name"]).unique()[:_MOST_NAMES]}
    return {indicator_name(column): column for column in sheet.header if column in sheet}


def kind_of_samples(sheet: Sheet) -> str | None:
    """Return `grease` for a table with a measure of the grease itself, `indicators` for other samples, or None."""
    columns = find_each(sheet.header, vocabulary.SAMPLES)
    if find_each(sheet.header, vocabulary.GREASE):
        return "grease"
    if not {"unit", "time"} <= columns.keys():
        return None
    names, is_long = _names(sheet), {"name", "value"} <= columns.keys()
    if len(vocabulary.signals_in(names.values())) >= 2:
        return None
    telling = (is_wear_or_water(name) or _DEBRIS.search(name) or (is_long and _TREND.search(name)) for name in names)
    return "indicators" if any(telling) else None


def samples_section(kind: str, sheets: Sequence[Sheet], bearings: Sequence[str]) -> Section:
    section, first = Section(kind), sheets[0]
    found = find_each(first.header, vocabulary.SAMPLES)
    columns: dict[str, Any] = {key: found.get(key) or ask(f"which column holds the {key}?") for key in ("unit", "time")}
    section.settings["columns"] = columns
    if "time" in found:
        time_settings(first, found["time"], section)
    if point := sample_point_column(first):
        columns["bearing"] = next(name for name in first.header if fold(name) == point)
        points = sorted({text for sheet in sheets for text in sheet.text(point)} - {"", *bearings})[:_MOST_NAMES]
        section.settings["components"] = {one: Noted(bearings_named_by(one, bearings), "by its name") for one in points}
    elif kind == "indicators" and len(bearings) > 1:
        section.settings["bearing"] = ask(f"which bearing is this table about: {', '.join(bearings)}?")
    if kind == "grease":
        columns |= find_each(first.header, vocabulary.GREASE)
    elif {"name", "value"} <= found.keys():
        columns |= {key: found[key] for key in ("name", "value", "watch", "act") if key in found}
    else:  # additives and the like say nothing of wear
        columns |= {name: own for name, own in _names(first).items() if is_wear_or_water(name) or _DEBRIS.search(name)}
    if kind == "indicators" and (totals := [name for name in _names(first) if _is_running_total(first, found, name)]):
        section.settings["counters"] = Noted(totals, "they hardly ever fall, so they are taken for running totals")
    return section


def _is_running_total(sheet: Sheet, columns: dict[str, str], name: str) -> bool:
    if not _DEBRIS.search(name):
        return False
    is_long, own = {"name", "value"} <= columns.keys(), _names(sheet)[name]
    try:
        values = read_bounded(sheet, columns["value"] if is_long else own)[0]
    except InputError:
        return False
    values = values[sheet.text(columns["name"]) == own] if is_long else values
    keys = [sheet.text(column) for column in (columns["unit"], sample_point_column(sheet)) if column]
    steps = values.dropna().groupby(keys).diff()
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    return bool(10 * min(rises, falls) < max(rises, falls) >= 5)  # the newest row may come first
