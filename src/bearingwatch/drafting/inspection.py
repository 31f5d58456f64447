"""Tell what kind of table a file is, and guess what the site file must say about it."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple, get_args

import pandas as pd

from bearingwatch.drafting import vocabulary
from bearingwatch.drafting.vocabulary import find, find_each
from bearingwatch.errors import InputError
from bearingwatch.readers.numbers import read_numbers
from bearingwatch.readers.sheets import Sheet, fold
from bearingwatch.readers.times import read_times
from bearingwatch.site.schema import STAND_INS
from bearingwatch.site.sections import Table, time_columns
from bearingwatch.site.tables import DRIVERS, EventKind, bearings_among, vibration_kind
from bearingwatch.site.units import is_unit_of

_FASTEST_ROTOR_RPM = 40
_MOST_PHRASES = 200


class Noted(NamedTuple):
    """A setting with a remark for the user: a guess, or else a question that is `open`. None leaves it unset."""

    value: Any
    remark: str
    open: bool = False


def _ask(question: str) -> Noted:
    return Noted(None, question, open=True)


@dataclass
class Section:
    """One table's part of the site file. A value is plain, `Noted`, or a dictionary of such."""

    kind: str
    settings: dict[str, Any] = field(default_factory=dict)
    last_time: pd.Timestamp | None = None


def kind_of(sheet: Sheet) -> str | None:
    header, names = sheet.header, list(sheet.cells)
    if any(map(vibration_kind, names)):
        return "vibration"
    if len(find_each(header, vocabulary.CONDITIONS)) >= 2:
        return "scada"
    if {"damage", "viscosity"} & set(names):
        return "grease"
    return "events" if {"time", "event"} <= find_each(header, vocabulary.EVENTS).keys() else None


def _order_of_day_and_month(text: pd.Series, times: pd.Series) -> str | None:
    """The format that gives these times, where they are written with the year last and with slashes or dashes."""
    text = text[times.index]
    if not (written := re.match(r"\d\d?([/-])\d\d?[/-]\d{4}", text.iloc[0])):
        return None
    for day, clock in product(("%d/%m/%Y", "%m/%d/%Y"), (" %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p", "")):
        form = day.replace("/", written[1]) + clock
        if (pd.to_datetime(text, format=form, errors="coerce", utc=True) == times).all():
            return form
    return None


def _time_settings(sheet: Sheet, column: str | list[str], section: Section) -> None:
    try:
        times = [
            read_times(sheet, column, Table(files=["*"], **zone), sheet.cells.index.to_series()).dropna()
            for zone in ({}, {"timezone": "Etc/GMT-1"})
        ]
    except InputError:
        times = []
    if not times or times[0].empty:
        example = sheet.text(time_columns(column)[0]).iloc[:1].str.cat()
        question = _ask(f"how is '{example}' to be read? For example '%d/%m/%Y %H:%M'")
        section.settings.setdefault("time_format", question)
        return
    if isinstance(column, str) and (settled := _order_of_day_and_month(sheet.text(column), times[0])):
        section.settings["time_format"] = settled  # a later file may hold only days that could be months
    section.last_time = times[0][times[0] < pd.Timestamp.now("UTC") + pd.Timedelta(days=2)].max()
    if not times[0].equals(times[1]) and not {"time zone", "timezone"} & sheet.notes.keys():
        section.settings["timezone"] = Noted(
            "UTC", "the stamps carry no offset; for local time give a zone such as Europe/Paris"
        )


def _signal(sheet: Sheet, name: str, column: str) -> Any:
    """The column, with its unit where the file does not state one and the values rule out the canonical one."""
    if (stated := sheet.stated_unit(column)) and is_unit_of(name, stated):
        return column
    try:
        values = read_numbers(sheet, [column])[0][column]
    except InputError:  # alone it does not show its decimal mark, though the file's other columns may
        return column
    low, middle, high = values[values.abs() < float("inf")].quantile([0.02, 0.5, 0.98])
    guesses = {
        "power": {"W": high > 30_000, "MW": 0.05 < high < 30},
        "rotor_speed": {"rad/s": 0.6 < high < 2.5},
        "wind_speed": {},
        "ambient_temperature": {"K": middle > 200, "°F": middle > 40},
    }.get(name, {"K": middle > 250, "°F": middle > 95})
    unit = next((unit for unit, fits in guesses.items() if fits), None)
    return (
        Noted({"column": column, "unit": unit}, f"the unit, from values of {low:.3g} to {high:.3g}") if unit else column
    )


def scada_section(sheets: Sequence[Sheet]) -> Section:
    """Each column is judged in the first file that has it."""
    section, first = Section("scada"), sheets[0]
    header = list(dict.fromkeys(name for sheet in sheets for name in sheet.header))

    def signal(name: str, column: str) -> Any:
        return _signal(next(sheet for sheet in sheets if column in sheet), name, column)

    time: Any = find(header, vocabulary.TIME)
    if (pair := [find(header, [name]) for name in ("date", "time")]) and all(pair) and time == pair[1]:
        time = pair if first.text(time).str.match(r"\d\d?:\d\d").any() else time
    columns: dict[str, Any] = {
        "turbine": find(header, vocabulary.TURBINE),
        "time": time or _ask("which column holds the time?"),
    }
    if columns["turbine"] is None:
        origin = "its `# Turbine:` line" if "turbine" in first.notes else "its name"
        columns["turbine"] = Noted(None, f"none found, so each file is one turbine, known by {origin}")
    found = find_each(header, vocabulary.CONDITIONS)
    stand_ins = find_each(header, vocabulary.STAND_INS)
    for name in vocabulary.CONDITIONS:
        if name not in found and (column := stand_ins.get(STAND_INS.get(name, ""))):
            columns[STAND_INS[name]] = Noted(column, f"it stands in for {name}, which was not found")
            continue
        unknown = _ask("which column is it?") if name in DRIVERS else Noted(None, "none found; it is optional")
        columns[name] = signal(name, found[name]) if name in found else unknown

    bearings = {
        name: f"{name}_temperature"
        for name in bearings_among(map(fold, header))
        if re.fullmatch(r"\w+", name) and not re.search("nacelle|oil|outdoor|hub|stator", name)
    }
    bearings |= find_each(header, vocabulary.BEARINGS)
    taken = {fold(column) for column in (*found.values(), *bearings.values())}
    section.settings |= {"columns": columns, "bearings": {name: signal(name, c) for name, c in bearings.items()}}
    for column in header:
        if (
            fold(column) not in taken
            and re.search(r"(?i)(bear|brg).*te?mp|te?mp.*(bear|brg)", column)
            and not re.search(r"(?i)min|max|std|dev", column)
        ):
            name = (
                re.sub(
                    r"\W+",
                    "_",
                    re.sub(r"(?i)\(.*\)|bearing|temperature|temp|avg", " ", column).replace("_", " ").strip().lower(),
                )
                or "bearing"
            )
            section.settings["bearings"].setdefault(name[:60], Noted(column, "a bearing, by its name"))
    if not section.settings["bearings"]:
        section.settings["bearings"] = _ask("which columns are bearing temperatures? For example {main: MainBrgT}")
    else:
        _propose_neighbours(section, header, signal)
    if "generator_speed" in columns:
        section.settings["gear_ratio"] = _gear_ratio(sheets, stand_ins["generator_speed"])
    for sheet in (sheets[-1], first) if time else ():
        if all(name in sheet for name in time_columns(time)):
            latest = section.last_time
            _time_settings(sheet, time, section)
            section.last_time = max(filter(pd.notna, (latest, section.last_time)), default=None)
    return section


def _propose_neighbours(section: Section, header: Sequence[str], signal: Callable[[str, str], Any]) -> None:
    bearings = section.settings["bearings"]
    for name, (kind, beside, names) in vocabulary.NEIGHBOURS.items():
        if (column := find(header, names)) and (near := [one for one in bearings if one.startswith(beside)]):
            section.settings.setdefault("temperatures", {})[name] = _with(signal(name, column), kind=kind)
            bearings |= {one: _with(bearings[one], neighbours=[name]) for one in near}


def _with(signal: Any, **keys: Any) -> Any:
    """Return a drafted signal with further keys."""
    if isinstance(signal, Noted):
        return Noted(_with(signal.value, **keys), signal.remark)
    return (signal if isinstance(signal, dict) else {"column": signal}) | keys


def _gear_ratio(sheets: Sequence[Sheet], column: str) -> Noted:
    direct = False
    with suppress(InputError):  # alone it may not show its decimal mark
        speeds = read_numbers(next(sheet for sheet in sheets if column in sheet), [column])[0][column]
        direct = speeds.quantile(0.98) < _FASTEST_ROTOR_RPM
    return Noted(1 if direct else 100, "turns of the generator to one of the rotor; only fatigue needs it exact")


def events_section(sheets: Sequence[Sheet], bearings: Sequence[str]) -> Section:
    section, first = Section("events"), sheets[0]
    columns = section.settings["columns"] = find_each(first.header, vocabulary.EVENTS)
    _time_settings(first, columns["time"], section)
    if "unit" not in columns and "turbine" not in first.notes:
        section.settings["unit"] = _ask("which turbine is this log about?")

    def values(key: str) -> list[str]:
        return sorted({text for sheet in sheets for text in sheet.text(columns[key]) if text}) if key in columns else []

    def meant_by(component: str) -> list[str]:
        words = {"gear": "gearbox", "gen": "generator", "main": "main", "rotor": "main"}
        stems = [stem for word, stem in words.items() if re.search(rf"\b{word}", fold(component).replace("_", " "))]
        return [name for name in bearings if name.startswith(tuple(stems))]

    if others := [component for component in values("bearing") if fold(component) not in map(fold, bearings)]:
        section.settings["components"] = {name: Noted(meant_by(name), "by its name") for name in others}
    words = [text for text in values("event") if fold(text).replace(" ", "_") not in get_args(EventKind)]
    if not words:
        return section
    if fold(columns["event"]) in ("status", "event_label"):
        section.settings["words"] = {
            word: Noted({"anomaly": "stop", "stop": "message", "warning": "message"}.get(fold(word), []), "by its name")
            for word in words[:_MOST_PHRASES]
        }
    elif "end" in columns and "bearing" not in columns:
        section.settings["with_end"] = Noted(
            "stop", "a controller's message that was later reset had stopped the turbine"
        )
        section.settings["otherwise"] = "message"
    else:
        used = {
            phrase: kind for phrase, kind in vocabulary.PHRASES.items() if any(phrase in fold(text) for text in words)
        }
        section.settings["words"] = {phrase: Noted(kind, "check it against the log") for phrase, kind in used.items()}
        section.settings["otherwise"] = Noted("stop", "any other entry keeps a day out of training")
    return section


def canonical_section(kind: str, sheets: Sequence[Sheet]) -> Section:
    """Vibration and grease tables, whose signals must bear the canonical names to be recognised."""
    section, first = Section(kind), sheets[0]
    columns = find_each(first.header, {"unit": vocabulary.TURBINE, "time": vocabulary.TIME})
    if "time" in columns:
        _time_settings(first, columns["time"], section)
    section.settings["columns"] = columns | (
        {}
        if "time" in columns or "age_h" in first
        else {"time": _ask("which column holds the time, or `age_h` the age?")}
    )
    return section
