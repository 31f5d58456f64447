"""Read event logs, in the operator's own words, into the canonical table."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, get_args

import pandas as pd

from bearingwatch.errors import InputError, suggest
from bearingwatch.quality.findings import Finding, count
from bearingwatch.readers.numbers import read_numbers
from bearingwatch.readers.sheets import Sheet, Wanted, fold, read_sheet
from bearingwatch.readers.sources import Source, find_files
from bearingwatch.readers.times import read_times
from bearingwatch.site.events import COLUMNS, EventLog
from bearingwatch.site.names import respell
from bearingwatch.site.schema import Events, Site
from bearingwatch.site.sections import keyed_columns, time_columns
from bearingwatch.site.tables import EventKind
from bearingwatch.site.units import conversion

_KINDS = get_args(EventKind)
_NOTHING = (None,)
_OPEN = ("-", "--", "nan", "n/a", "null", "open", "ongoing")


def read_events(
    site: Site, units: Collection[str], bearings: Collection[str], sources: Sequence[Source] | None = None
) -> tuple[EventLog, list[Finding]]:
    """Read the site's log, from its files or else from `sources`.

    One entry that cannot be understood stops the run, since it may be a failure.
    """
    entries: list[tuple[object, ...]] = []
    findings = []
    for spec in site.events:
        for component, names in spec.components.items():
            for name in set(names) - set(bearings):
                cause = f"events.components.{component} names the bearing '{name}', which the site does not have."
                raise InputError(site.path, cause, suggest(name, bearings))
        for path in find_files(site, spec) if sources is None else sources:
            sheet, column, rows = _cells(path, spec)
            entries += _entries(sheet, column, rows, spec, bearings)
            for unit, early in rows[rows["backward"]].groupby("unit"):
                place = f"{path.name}, {sheet.place(early.index[0], column['end'])}"
                findings += count(unit, "events", "event_end_before_start", early["start"], place)
    table = pd.DataFrame(entries, columns=list(COLUMNS), dtype=object).astype(COLUMNS)
    table["unit"] = respell(table["unit"], units)
    unused = {
        "event_unknown_unit": ~table["unit"].isin(units),
        "event_other_component": table["bearing"].isna(),
        "event_ignored": table["event"].isna(),
        "event_duplicate": table.duplicated(),
    }
    keep = pd.Series(True, table.index)
    for check, rows in unused.items():
        for unit, found in table[rows & keep].groupby("unit"):
            findings += count(unit, "events", check, found.drop_duplicates(["time", "age_h"])["time"])
        keep &= ~rows
    log = table[keep].astype(COLUMNS).sort_values("time", kind="stable", ignore_index=True)
    return EventLog(log), findings


def _cells(path: Source, spec: Events) -> tuple[Sheet, dict[str, str], pd.DataFrame]:
    """The sheet, its column for each canonical one, and the rows: as text, and as `start`, `stop` and `age`."""
    age = spec.columns.age_h
    given = spec.columns.model_dump(exclude_none=True, exclude={"age_h"}) | (
        {"age_h": age.column or "age_h"} if age else {}
    )
    sheet = read_sheet(
        path, Wanted(keyed_columns(given, "events.columns"), lambda name: name in (*COLUMNS, "turbine", "date"))
    )
    if sheet.ragged_rows:
        remedy = "Put quotes around text that holds the delimiter."
        raise InputError(path, "has more or fewer cells than the header.", remedy, place=f"row {sheet.ragged_rows[0]}")
    column = {name: time_columns(given.get(name, name))[0] for name in COLUMNS}
    column["unit"] = column["unit"] if column["unit"] in sheet else "turbine"
    only_unit = spec.unit or sheet.notes.get("turbine")
    if column["unit"] not in sheet and not only_unit:
        raise InputError(
            path, "has no column 'unit'.", "Name it as events.columns.unit, or give the turbine as events.unit."
        )
    if column["time"] not in sheet and column["age_h"] not in sheet:
        raise InputError(path, "has no column 'time' or 'age_h'.", "Name one under events.columns in the site file.")

    rows = pd.DataFrame({name: sheet.text(c) if c in sheet else "" for name, c in column.items()}, sheet.cells.index)
    rows["unit"] = rows["unit"] if column["unit"] in sheet else only_unit
    rows["end"] = rows["end"].mask(rows["end"].str.lower().isin(_OPEN), "")
    for name, parsed in (("time", "start"), ("end", "stop")):
        found = (rows[name] != "").any()
        rows[parsed] = read_times(sheet, given.get(name, name), spec, rows.index.to_series()) if found else pd.NaT
    # Controllers now and then log a reset before its alarm. When most ends are early, the columns are misread.
    rows["backward"] = pd.Series([row.stop < row.start for row in rows.itertuples()], rows.index, bool)
    rows["excused"] = rows["backward"].sum() <= rows["stop"].count() / 2
    rows["age"] = float("nan")
    if column["age_h"] in sheet:
        numbers, _ = read_numbers(sheet, [column["age_h"]], spec.decimal)
        rows["age"] = numbers[column["age_h"]] * conversion("age_h", age.unit if age else None).scale
    return sheet, column, rows


def _fault(row: Any, spec: Events, bearings: Collection[str]) -> tuple[str, str, str] | None:
    """The column at fault in a row, the cause and the remedy."""
    as_time = "Write it like 2024-06-30 14:00, or set events.time_format."
    if not row.unit:
        return "unit", "names no turbine.", "Name the turbine in every row."
    if row.age_h and not row.age >= 0:
        return "age_h", "is not an age.", "Write it as a number."
    if row.start is pd.NaT and (row.time or not row.age_h):
        return "time", "is not a time.", as_time
    if row.stop is pd.NaT and row.end:
        return "end", "is not a time.", as_time
    if row.backward and not row.excused:
        return "end", "is before the event's start.", "Correct one of the two, or leave the end empty."
    if (affected := _bearings(row.bearing, spec, bearings)) is None:
        hint = suggest(row.bearing, [*bearings, *spec.components])
        return (
            "bearing",
            "is not a bearing of this site.",
            f"{hint} Map it under events.components, to bearings or to [].",
        )
    if affected and _kinds(row, spec) is None:
        return "event", "is not a known event.", f"{suggest(row.event, _KINDS)} Or map it under events.words."
    return None


def _entries(
    sheet: Sheet, column: dict[str, str], rows: pd.DataFrame, spec: Events, bearings: Collection[str]
) -> Iterator[tuple[object, ...]]:
    """One entry for each bearing and event that a row means; None where it means none."""
    for row in rows.itertuples():
        if fault := _fault(row, spec, bearings):
            name, cause, remedy = fault
            raise InputError(
                sheet.path, f"'{getattr(row, name)}' {cause}", remedy, place=sheet.place(row.Index, column[name])
            )
        affected = _bearings(row.bearing, spec, bearings)
        for bearing in affected or _NOTHING:
            for kind in (_kinds(row, spec) if affected else None) or _NOTHING:
                note = row.note or row.event * (kind == "message")
                yield row.unit, bearing, row.start, row.start if row.backward else row.stop, kind, note, row.age


def _bearings(component: str, spec: Events, bearings: Collection[str]) -> list[str] | None:
    known = {fold(name): [name] for name in ("", *bearings)}
    if set(bearings) == {""}:  # no unit names its one bearing, so the log's word for it is enough
        known[fold(component)] = [""]
    known |= {fold(name): names for name, names in spec.components.items()}
    return known.get(fold(component))


def _kinds(row: Any, spec: Events) -> list[EventKind] | None:
    """A canonical name, else the first mapped phrase that the text contains, else the site's defaults."""
    words = fold(row.event)
    if (name := words.replace(" ", "_")) in _KINDS:
        return [_KINDS[_KINDS.index(name)]]
    default = [spec.with_end] if spec.with_end and row.end else spec.otherwise
    return next((kinds for phrase, kinds in spec.words.items() if fold(phrase) in words), default)
