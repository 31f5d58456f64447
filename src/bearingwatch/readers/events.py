"""Read event logs, in the operator's own words, into the canonical table."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import get_args

import pandas as pd

from bearingwatch.errors import InputError, suggest
from bearingwatch.quality.findings import Finding, count
from bearingwatch.readers.files import Sheet, Wanted, find_files, fold, read_sheet
from bearingwatch.readers.numbers import read_numbers
from bearingwatch.readers.times import read_times
from bearingwatch.site.events import COLUMNS, EventLog
from bearingwatch.site.names import respell
from bearingwatch.site.schema import Events, Site
from bearingwatch.site.tables import EventKind
from bearingwatch.site.units import conversion

_KINDS = get_args(EventKind)
_NOTHING = (None,)


def read_events(site: Site, units: Collection[str], bearings: Collection[str]) -> tuple[EventLog, list[Finding]]:
    """The site's log. One entry that cannot be understood stops the run, since it may be a failure."""
    if site.events is None:
        return EventLog(), []
    for component, names in site.events.components.items():
        for name in set(names) - set(bearings):
            cause = f"events.components.{component} names the bearing '{name}', which the site does not have."
            raise InputError(site.path, cause, suggest(name, bearings))

    paths = find_files(site, site.events, "events")
    entries = [entry for path in paths for entry in _entries(path, site.events, bearings)]
    table = pd.DataFrame(entries, columns=list(COLUMNS), dtype=object).astype(COLUMNS)
    table["unit"] = respell(table["unit"], units)
    unused = {
        "event_unknown_unit": ~table["unit"].isin(units),
        "event_other_component": table["bearing"].isna(),
        "event_ignored": table["event"].isna(),
        "event_duplicate": table.duplicated(),
    }
    findings, keep = [], pd.Series(True, table.index)
    for check, rows in unused.items():
        for unit, found in table[rows & keep].groupby("unit"):
            findings += count(unit, "events", check, found.drop_duplicates(["time", "age_h"])["time"])
        keep &= ~rows
    log = table[keep].astype(COLUMNS).sort_values("time", kind="stable", ignore_index=True)
    return EventLog(log), findings


def _entries(path: Path, spec: Events, bearings: Collection[str]) -> Iterator[tuple[object, ...]]:
    """One entry for each bearing and event that a row means; None where it means none."""
    age = spec.columns.age_h
    given = spec.columns.model_dump(exclude_none=True, exclude={"age_h"}) | (
        {"age_h": age.column or "age_h"} if age else {}
    )
    required = {column: f"events.columns.{name}" for name, column in given.items()}
    sheet = read_sheet(path, Wanted(required, lambda name: name in (*COLUMNS, "turbine")))
    if sheet.ragged_rows:
        cause, remedy = (
            "has more or fewer cells than the header.",
            "Put quotes around text that holds the delimiter.",
        )
        raise InputError(path, cause, remedy, place=f"row {sheet.ragged_rows[0]}")
    column = {name: given.get(name, name) for name in COLUMNS}
    if fold(column["unit"]) not in sheet.cells:
        column["unit"] = "turbine"
    if fold(column["unit"]) not in sheet.cells:
        raise InputError(path, "has no column 'unit'.", "Name the turbine's column as events.columns.unit.")
    if not {fold(column["time"]), fold(column["age_h"])} & set(sheet.cells):
        raise InputError(path, "has no column 'time' or 'age_h'.", "Name one under events.columns in the site file.")
    ages = pd.Series(float("nan"), sheet.cells.index)
    if fold(column["age_h"]) in sheet.cells:
        numbers, _ = read_numbers(sheet, [column["age_h"]], spec.decimal)
        ages = numbers[column["age_h"]] * conversion("age_h", age.unit if age else None).scale
    blank = pd.Series("", sheet.cells.index, dtype="str")
    text = {name: sheet.text(c) if fold(c) in sheet.cells else blank for name, c in column.items()}
    times = {name: _times(sheet, column[name], text[name], spec) for name in ("time", "end")}

    for row in sheet.cells.index:

        def refuse(name: str, cause: str, remedy: str, row: int = row) -> InputError:
            return InputError(path, f"'{text[name][row]}' {cause}", remedy, place=sheet.place(row, column[name]))

        start, end = times["time"][row], times["end"][row]
        if not text["unit"][row]:
            raise refuse("unit", "names no turbine.", "Name the turbine in every row.")
        if text["age_h"][row] and not ages[row] >= 0:
            raise refuse("age_h", "is not an age.", "Write it as a number.")
        needed = {"time": bool(text["time"][row]) or not text["age_h"][row], "end": text["end"][row] not in ("", "-")}
        for name in needed:
            if needed[name] and pd.isna(times[name][row]):
                raise refuse(name, "is not a time.", "Write it like 2024-06-30 14:00, or set events.time_format.")
        if end < start:
            raise refuse("end", "is before the event's start.", "Correct one of the two, or leave the end empty.")
        affected = _bearings(text["bearing"][row], spec, bearings)
        if affected is None:
            hint = suggest(text["bearing"][row], [*bearings, *spec.components])
            remedy = f"{hint} Map it under events.components, to a list of bearings or to []."
            raise refuse("bearing", "is not a bearing of this site.", remedy)
        kinds = _kinds(text["event"][row], spec) if affected else []
        if kinds is None:
            remedy = f"{suggest(text['event'][row], _KINDS)} Or map it under events.words."
            raise refuse("event", "is not a known event.", remedy)
        for bearing in affected or _NOTHING:
            for kind in kinds or _NOTHING:
                yield text["unit"][row], bearing, start, end, kind, text["note"][row], ages[row]


def _times(sheet: Sheet, column: str, text: pd.Series, spec: Events) -> pd.Series:
    if (text == "").all():
        return pd.Series(pd.NaT, text.index, dtype=COLUMNS["time"])
    return read_times(sheet, column, spec, text.index.to_series())


def _bearings(component: str, spec: Events, bearings: Collection[str]) -> list[str] | None:
    known = {fold(name): [name] for name in ("", *bearings)}
    if set(bearings) == {""}:  # no unit names its one bearing, so the log's word for it is enough
        known[fold(component)] = [""]
    known |= {fold(name): names for name, names in spec.components.items()}
    return known.get(fold(component))


def _kinds(words: str, spec: Events) -> list[EventKind] | None:
    """A canonical name, else the first mapped phrase that the text contains, else the site's default."""
    if (name := fold(words).replace(" ", "_")) in _KINDS:
        return [_KINDS[_KINDS.index(name)]]
    return next((kinds for phrase, kinds in spec.words.items() if fold(phrase) in fold(words)), spec.otherwise)
