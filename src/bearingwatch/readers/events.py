"""Read event logs, in the operator's own words, into the canonical table."""

from collections.abc import Collection, Sequence

import pandas as pd

from bearingwatch.errors import InputError, suggest
from bearingwatch.quality.findings import UNSETTLED_REMARK, Finding, count
from bearingwatch.readers.formats import read_sheet
from bearingwatch.readers.locating import find_sources
from bearingwatch.readers.numbers import read_numbers
from bearingwatch.readers.remarks import KINDS, events_meant, proposed_events, settling_line
from bearingwatch.readers.samples import check_components
from bearingwatch.readers.sheets import Sheet, Wanted, fold
from bearingwatch.readers.sources import Source
from bearingwatch.readers.times import read_times
from bearingwatch.site.events import COLUMNS, REMARK, EventLog
from bearingwatch.site.names import respell
from bearingwatch.site.schema import Events, Site
from bearingwatch.site.sections import keyed_columns, time_columns
from bearingwatch.site.tables import TIME_DTYPE
from bearingwatch.site.units import conversion

#: An end that has not come yet. SAP and MySQL write a date of zeros.
_OPEN = r"nan|n/a|null|open|ongoing|-+|0[0./:\- ]*"


def read_events(
    site: Site, units: Collection[str], bearings: Collection[str], sources: Sequence[Source] | None = None
) -> tuple[EventLog, list[Finding]]:
    """Read the site's log, from its files or else from `sources`.

    One entry that cannot be understood stops the run, since it may be a failure.
    """
    entries = [EventLog().table]
    findings = []
    for spec in site.events:
        check_components(site.path, "events", spec.components, bearings)
        parts = []
        for path in find_sources(site, spec) if sources is None else sources:
            sheet, column, rows = _cells(path, spec)
            parts.append(_understood(sheet, column, rows, spec, bearings))
            findings += _unsettled(parts[-1], spec, units, path)
            for unit, early in rows[rows["backward"]].groupby("unit"):
                place = f"{path.name}, {sheet.place(early.index[0], column['end'])}"
                findings += count(unit, "events", "event_end_before_start", early["start"], place)
        entries += [_entries(pd.concat(parts, ignore_index=True), spec, units)] if parts else []
    table = pd.concat(entries, ignore_index=True)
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


def _mapped(spec: Events) -> dict[str, str | list[str]]:
    age = spec.columns.age_h
    given = spec.columns.model_dump(exclude_none=True, exclude={"age_h"})
    return given | ({"age_h": age.column or "age_h"} if age else {})


def wanted_events(spec: Events) -> Wanted:
    required = keyed_columns(_mapped(spec), "events.columns")
    return Wanted(required, lambda name: name in (*COLUMNS, "turbine", "date"), spec)


def _cells(path: Source, spec: Events) -> tuple[Sheet, dict[str, str], pd.DataFrame]:
    """Return the sheet, its column for each canonical one, and the rows: as text, and as `start`, `stop` and `age`."""
    age, given, sheet = spec.columns.age_h, _mapped(spec), read_sheet(path, wanted_events(spec))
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
    rows["end"] = rows["end"].mask(rows["end"].str.lower().str.fullmatch(_OPEN), "")
    for name, parsed in (("time", "start"), ("end", "stop")):
        found = (rows[name] != "").any()
        times = read_times(sheet, given.get(name, name), spec, rows.index.to_series()) if found else pd.NaT
        rows[parsed] = pd.Series(times, rows.index, TIME_DTYPE).where(rows[name] != "")
    # Controllers now and then log a reset before its alarm. When most ends are early, the columns are misread.
    rows["backward"] = rows["stop"] < rows["start"]
    rows["excused"] = rows["backward"].sum() <= rows["stop"].count() / 2
    rows["age"] = float("nan")
    if column["age_h"] in sheet:
        numbers, _ = read_numbers(sheet, [column["age_h"]])
        rows["age"] = numbers[column["age_h"]] * conversion("age_h", age.unit if age else None).scale
    return sheet, column, rows


def _understood(
    sheet: Sheet, column: dict[str, str], rows: pd.DataFrame, spec: Events, bearings: Collection[str]
) -> pd.DataFrame:
    """Return the rows with the lists of the bearings that each `affects` and of its `kinds`.

    The first fault is raised.
    """
    affected = {name: _bearings(name, spec, bearings) for name in rows["bearing"].unique()}
    wordings = list(zip(rows["event"].tolist(), (rows["end"] != "").tolist(), strict=True))
    kinds = {wording: events_meant(*wording, spec) for wording in set(wordings)}
    rows["affects"] = pd.Series([affected[name] for name in rows["bearing"].tolist()], rows.index, object)
    rows["kinds"] = pd.Series([kinds[wording] for wording in wordings], rows.index, object)
    matters, has_age = rows["affects"].astype(bool), rows["age_h"] != ""
    as_time = "Write it like 2024-06-30 14:00, or set events.time_format."
    faults = [
        (rows["unit"] == "", "unit", "names no turbine.", "Name the turbine in every row."),
        (has_age & ~(rows["age"] >= 0), "age_h", "is not an age.", "Write it as a number."),
        (rows["start"].isna() & ((rows["time"] != "") | ~has_age), "time", "is not a time.", as_time),
        (rows["stop"].isna() & (rows["end"] != ""), "end", "is not a time.", as_time),
        (
            rows["backward"] & ~rows["excused"],
            "end",
            "is before the event's start.",
            "Correct one of the two, or leave the end empty.",
        ),
        (
            rows["affects"].isna(),
            "bearing",
            "is not a bearing of this site.",
            "Map it under events.components, to bearings or to [].",
        ),
        (matters & rows["kinds"].isna(), "event", "is not a known event.", "Or map it under events.words."),
    ]
    if found := [(wrong.argmax(), number) for number, (wrong, *_) in enumerate(faults) if wrong.any()]:
        row, (_, name, cause, remedy) = rows.iloc[min(found)[0]], faults[min(found)[1]]
        known = {"bearing": [*bearings, *spec.components], "event": [*map(str, KINDS)]}.get(name)
        remedy = remedy if known is None else f"{suggest(row[name], known)} {remedy}"
        raise InputError(sheet.path, f"'{row[name]}' {cause}", remedy, place=sheet.place(row.name, column[name]))
    return rows.assign(kinds=rows["kinds"].where(matters))


def _unsettled(rows: pd.DataFrame, spec: Events, units: Collection[str], path: Source) -> list[Finding]:
    """Return a finding for each turbine's unsettled remarks, whose detail is the line that would settle one."""
    rows = rows.loc[[isinstance(kinds, list) and REMARK in kinds for kinds in rows["kinds"]]]
    rows = rows.assign(unit=respell(rows["unit"], units), words=rows["event"].map(fold))
    findings = []
    for (unit, _), alike in rows[rows["unit"].isin(units) & (rows["event"] != "")].groupby(["unit", "words"]):
        remark = alike["event"].iloc[0]
        line = f"{settling_line(remark, proposed_events(remark, spec.words))}  # {path.name}, row {alike.index[0]}"
        findings += count(unit, " ".join(remark.split()), UNSETTLED_REMARK, alike["start"], line)
    return findings


def _entries(rows: pd.DataFrame, spec: Events, units: Collection[str]) -> pd.DataFrame:
    """Return one entry for each bearing and event that a row means, with NaN where it means none."""
    rows = rows.assign(unit=respell(rows["unit"], units), stop=rows["stop"].mask(rows["backward"], rows["start"]))
    if spec.until_next:
        starts = rows[["unit", "start"]].dropna().drop_duplicates().sort_values("start")
        starts["next"] = starts.groupby("unit")["start"].shift(-1)
        rows["stop"] = rows["stop"].fillna(rows[["unit", "start"]].merge(starts, how="left")["next"])
    rows = rows.explode("affects").explode("kinds").reset_index(drop=True)
    note = rows["note"].mask((rows["note"] == "") & rows["kinds"].isin(["message", REMARK]), rows["event"])
    note = note.mask((rows["kinds"] == REMARK) & (note != rows["event"]), rows["event"] + ": " + note)
    entries = [rows["unit"], rows["affects"], rows["start"], rows["stop"], rows["kinds"], note, rows["age"]]
    return pd.DataFrame(dict(zip(COLUMNS, entries, strict=True))).astype(COLUMNS)


def _bearings(component: str, spec: Events, bearings: Collection[str]) -> list[str] | None:
    known = {fold(name): [name] for name in ("", *bearings)}
    if set(bearings) == {""}:  # no unit names its one bearing, so the log's word for it is enough
        known[fold(component)] = [""]
    known |= {fold(name): names for name, names in spec.components.items()}
    return known.get(fold(component))
