"""Tell what kind of table a file is, and guess what the site file must say about it."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from bearingwatch.drafting import vocabulary
from bearingwatch.drafting.layouts import LaidOut
from bearingwatch.drafting.samples import kind_of_samples
from bearingwatch.drafting.settings import Noted, Section, ask, time_settings
from bearingwatch.drafting.vocabulary import find, find_each
from bearingwatch.errors import InputError
from bearingwatch.readers.numbers import read_numbers
from bearingwatch.readers.sheets import Sheet, fold
from bearingwatch.site.schema import STAND_INS
from bearingwatch.site.sections import time_columns
from bearingwatch.site.tables import DRIVERS, bearings_among, vibration_kind
from bearingwatch.site.units import is_unit_of

_FASTEST_ROTOR_RPM = 40


def kind_of(sheet: Sheet) -> str | None:
    header, names = sheet.header, list(sheet.cells)
    if any(map(vibration_kind, names)):
        return "vibration"
    if isinstance(sheet, LaidOut) or len(find_each(header, vocabulary.CONDITIONS)) >= 2:
        return "scada"
    if kind := kind_of_samples(sheet):
        return kind
    if {"time", "event"} <= find_each(header, vocabulary.EVENTS).keys():
        return "events"
    return "scada" if find(header, vocabulary.TIME) and vocabulary.signals_in(header) else None  # one of several tables


def _signal(sheet: Sheet, name: str, column: str, fahrenheit: bool) -> Any:
    """Return the column, with its unit where the file does not state one and the values rule out the canonical one."""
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
    }.get(name, {"K": middle > 250, "°F": middle > (60 if fahrenheit else 95)})
    unit = next((unit for unit, fits in guesses.items() if fits), None)
    return (
        Noted({"column": column, "unit": unit}, f"the unit, from values of {low:.3g} to {high:.3g}") if unit else column
    )


def scada_section(sheets: Sequence[Sheet]) -> Section:
    """Draft the site file's `scada`. Each column is judged in the first file that has it."""
    first = sheets[0]
    section = Section("scada", dict(first.layout) if isinstance(first, LaidOut) else {})
    header = list(dict.fromkeys(name for sheet in sheets for name in sheet.header))

    def signal(name: str, column: str) -> Any:
        ambient = columns.get("ambient_temperature")
        fahrenheit = isinstance(ambient, Noted) and "°F" in str(ambient.value)
        return _signal(next(sheet for sheet in sheets if column in sheet), name, column, fahrenheit)

    time: Any = find(header, vocabulary.TIME)
    if (pair := [find(header, [name]) for name in ("date", "time")]) and all(pair) and time == pair[1]:
        time = pair if first.text(time).str.match(r"\d\d?:\d\d").any() else time
    columns: dict[str, Any] = {
        "turbine": find(header, vocabulary.TURBINE),
        "time": time or ask("which column holds the time?"),
    }
    if "tags" in section.settings:
        del columns["turbine"]
    elif columns["turbine"] is None:
        origin = "its `# Turbine:` line" if "turbine" in first.notes else "its name"
        columns["turbine"] = Noted(None, f"none found, so each file is one turbine, known by {origin}")
    found = find_each(header, vocabulary.CONDITIONS)
    stand_ins = find_each(header, vocabulary.STAND_INS)
    for name in vocabulary.CONDITIONS:
        if name not in found and (column := stand_ins.get(STAND_INS.get(name, ""))):
            columns[STAND_INS[name]] = Noted(column, f"it stands in for {name}, which was not found")
            continue
        unknown = ask("which column is it?") if name in DRIVERS else Noted(None, "none found; it is optional")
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
        section.settings["bearings"] = ask("which columns are bearing temperatures? For example {main: MainBrgT}")
    else:
        _propose_neighbours(section, header, signal)
    if "generator_speed" in columns:
        section.settings["gear_ratio"] = _gear_ratio(sheets, stand_ins["generator_speed"])
    for sheet in (sheets[-1], first) if time else ():
        if all(name in sheet for name in time_columns(time)):
            latest = section.last_time
            time_settings(sheet, time, section)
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


def vibration_section(sheets: Sequence[Sheet]) -> Section:
    """Draft a table of features, whose signals must bear the canonical names to be recognised."""
    section, first = Section("vibration"), sheets[0]
    columns = find_each(first.header, {"unit": vocabulary.TURBINE, "time": vocabulary.TIME})
    if "time" in columns:
        time_settings(first, columns["time"], section)
    section.settings["columns"] = columns | (
        {}
        if "time" in columns or "age_h" in first
        else {"time": ask("which column holds the time, or `age_h` the age?")}
    )
    return section
