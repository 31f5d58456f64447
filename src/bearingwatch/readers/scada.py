"""Read one SCADA export into the canonical columns, whichever of the three layouts it has."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bearingwatch.errors import InputError
from bearingwatch.quality.findings import Finding, count
from bearingwatch.readers.cells import Account, only_unit, read_signals, require_rows, usable_times
from bearingwatch.readers.formats import read_pieces
from bearingwatch.readers.long_tables import UNIT_COLUMNS, read_long
from bearingwatch.readers.sheets import Sheet, Wanted, missing_column
from bearingwatch.readers.sources import Source
from bearingwatch.readers.tags import ALL_TURBINES, Tags
from bearingwatch.site.schema import STAND_INS, Scada
from bearingwatch.site.sections import Signal, time_columns
from bearingwatch.site.tables import CONDITIONS, DRIVERS, bearings_among, microseconds

_FEW_CLASHES = 12


class Export(NamedTuple):
    """A file, or a piece of a large one."""

    #: Each has `time` and the signals; from a long table, `time`, `signal` and `value`.
    turbines: dict[str, pd.DataFrame]
    signals: list[str]
    findings: list[Finding]
    #: The mapped signals that it lacks, each with the error to raise if no other file makes up for it.
    absent: dict[str, InputError]
    #: Likewise, the signals for which it has words and no number.
    dead: dict[str, InputError]


def read_export(path: Source, scada: Scada) -> Iterator[Export]:
    """Yield each turbine's rows in canonical names, units and UTC, in the order of the file."""
    tags = Tags(scada)
    for number, sheet in enumerate(read_pieces(path, wanted_signals(scada))):
        if not number:
            require_rows(sheet, "scada.files")
        if scada.long:
            turbines, present, findings = read_long(sheet, scada, scada.long, tags)
        else:
            turbines, present, findings = _read_wide(sheet, scada, tags)
        absent = {
            name: _missing(sheet, scada, name)
            for name, spec in scada.signals.items()
            if name not in present and (spec.column or name != "wind_speed")
        }
        for name in () if scada.tags or scada.long else absent:
            findings += [
                one
                for unit, rows in turbines.items()
                for one in count(unit, name, "column_absent", rows["time"], path.name)
            ]
        worded = {one.signal: one.detail for one in reversed(findings) if one.check == "not_a_number"}
        dead = {
            name: InputError(cell, "it is not a number, nor is any other cell.", f"Check {_key_of(name, scada)}.")
            for name, cell in worded.items()
            if not any(_has_number(rows, name) for rows in turbines.values())
        }
        yield Export(turbines, list(dict.fromkeys([*scada.signals, *present])), findings, absent, dead)


def _has_number(rows: pd.DataFrame, signal: str) -> bool:
    values = rows["value"][rows["signal"] == signal] if "signal" in rows else rows[signal]
    return bool(values.notna().any())


def wanted_signals(scada: Scada) -> Wanted:
    required = dict.fromkeys(time_columns(scada.columns.time), "scada.columns.time")
    if scada.columns.turbine:
        required[scada.columns.turbine] = "scada.columns.turbine"
    names_units, tags = "{turbine}" in (scada.tags or ""), Tags(scada)
    if long := scada.long:
        required |= {name: f"scada.long.{key}" for key in ("tag", "value", "quality") if (name := getattr(long, key))}
        return Wanted(required, lambda name: name in ("turbine", "date", *UNIT_COLUMNS), scada, names_units=names_units)
    return Wanted(
        required,
        lambda name: name in ("turbine", "unit", "date") or bool(tags.parse(name)),
        scada,
        names_units=names_units,
    )


def _read_wide(
    sheet: Sheet, scada: Scada, tags: Tags
) -> tuple[dict[str, pd.DataFrame], dict[str, None], list[Finding]]:
    """Return the turbines' tables, the signals that were found, and the findings."""
    columns: dict[str, dict[str, Signal]] = {}  # by the turbine in their tags
    for column, tag in tags.among(sheet.path, (name for name in sheet.header if name in sheet)).items():
        for name in tag.signals:
            columns.setdefault(tag.turbine, {})[name] = tags.signal(name).model_copy(update={"column": column})
    present = dict.fromkeys(name for own in columns.values() for name in own)
    named = scada.columns.turbine or next((name for name in ("turbine", "unit") if name in sheet), "")
    if tags.name_turbines:
        named, units = "", pd.Series(ALL_TURBINES, sheet.cells.index)
    else:
        units = sheet.text(named) if named else only_unit(sheet, "scada.columns.turbine")
    account = Account(sheet, units, named)
    time = usable_times(account, scada.columns.time, scada, "scada", units)

    turbines: dict[str, pd.DataFrame] = {}
    shared = columns.pop(ALL_TURBINES, {})
    for turbine, own in columns.items() or [(ALL_TURBINES, {})] * (bool(shared) or not tags.name_turbines):
        account.units = units = pd.Series(turbine, units.index) if turbine else units
        table = read_signals(account, shared | own, words_are_gaps=True)
        table = table.assign(time=time).reindex(columns=["time", *present])
        if scada.columns.generator_speed and "rotor_speed" in table:
            table["rotor_speed"] /= scada.gear_ratio
        table, names = (table, units) if account.kept.all() else (table[account.kept], units[account.kept])
        alone = len(names) and (names == names.iloc[0]).all()
        for unit, rows in [(names.iloc[0], table)] if alone else table.groupby(names):
            turbines[unit] = _without_empty_repeats(unit, rows, account.findings)
    if not named and any(map(_mostly_clash, turbines.values())):
        remedy = "If it holds several turbines, name their column in the site file, as scada.columns.turbine."
        raise InputError(sheet.path, "has different rows for most of its times.", remedy)
    return turbines, present, account.findings


def _without_empty_repeats(unit: str, table: pd.DataFrame, findings: list[Finding]) -> pd.DataFrame:
    """Drop empty rows that repeat a time.

    Some exports give each time dozens of empty rows, which would otherwise fill the memory.
    """
    empty = np.logical_and.reduce([np.isnan(values) for name, values in table.items() if name != "time"] or [False])
    if not np.any(empty):
        return table
    time = table["time"]
    repeats = empty & (time.isin(time[~empty]) | time.duplicated())
    findings += count(unit, "", "empty_repeat", time[repeats])
    return table[~repeats]


def _mostly_clash(table: pd.DataFrame) -> bool:
    time = np.sort(microseconds(table["time"]), kind="stable")
    times = np.count_nonzero(np.diff(time)) + 1
    if len(time) - times <= times / 2:
        return False
    return (table.groupby("time").nunique() > 1).any(axis=1).sum() > max(_FEW_CLASHES, times / 2)


def _missing(sheet: Sheet, scada: Scada, signal: str) -> InputError:
    column, key = scada.signals[signal].column or signal, _key_of(signal, scada)
    if not scada.tags and not scada.long:
        return missing_column(sheet.path, sheet.header, column, key)
    names = sheet.text(scada.long.tag).head(10_000).unique() if scada.long else sheet.header
    cause = (
        f"has no {'tag' if scada.long else 'column'} like '{(scada.tags or '{signal}').replace('{signal}', column)}'."
    )
    return InputError(sheet.path, cause, f"It has {', '.join(names[:6])}. Check scada.tags and {key} in the site file.")


def _key_of(signal: str, scada: Scada) -> str:
    if signal in STAND_INS:
        return f"scada.columns.{signal} or scada.columns.{STAND_INS[signal]}"
    if signal in CONDITIONS:
        return f"scada.columns.{signal}"
    return f"scada.{'bearings' if scada.watched([signal]) else 'temperatures'}.{bearings_among([signal])[0]}"


class Coverage:
    """Columns may come and go. But each turbine needs every driver in some file, and the site every mapped signal."""

    def __init__(self) -> None:
        self._lacking: dict[str, dict[str, InputError]] = {}

    def add(self, units: Iterable[str], absent: dict[str, InputError]) -> None:
        for unit in units:
            earlier = self._lacking.get(unit, absent)
            self._lacking[unit] = {signal: error for signal, error in earlier.items() if signal in absent}

    def check(self, every_turbine: bool = True) -> None:
        for lacking in self._lacking.values():
            for signal, error in lacking.items():
                if (every_turbine and signal in DRIVERS) or all(signal in other for other in self._lacking.values()):
                    raise error
