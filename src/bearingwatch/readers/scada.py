"""Read one SCADA export into the canonical columns."""

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from bearingwatch.errors import InputError
from bearingwatch.quality.findings import Finding, count
from bearingwatch.readers.cells import Account, read_signals, require_rows, usable_times
from bearingwatch.readers.sheets import Sheet, Wanted, fold, missing_column, read_sheet
from bearingwatch.readers.sources import Source
from bearingwatch.site.schema import STAND_INS, Scada
from bearingwatch.site.sections import Signal, plain_name, time_columns
from bearingwatch.site.tables import CONDITIONS, DRIVERS, bearings_among, temperature_column

_FEW_CLASHES = 12


class Export(NamedTuple):
    turbines: dict[str, pd.DataFrame]
    findings: list[Finding]
    #: The mapped signals that this file lacks, each with the error to raise if no other file makes up for it.
    absent: dict[str, InputError]


def read_export(path: Source, scada: Scada) -> Export:
    """Each turbine's rows in canonical names, units and UTC, in the order of the file."""
    sheet = read_sheet(path, _wanted(scada))
    require_rows(sheet, "scada.files")
    turbine_column = scada.columns.turbine or next((name for name in ("turbine", "unit") if name in sheet), "turbine")
    named_elsewhere = pd.Series(sheet.notes.get("turbine", path.unit_name), sheet.cells.index)
    units = sheet.text(turbine_column) if turbine_column in sheet else named_elsewhere
    account = Account(sheet, units, turbine_column)
    time = usable_times(account, scada.columns.time, scada, "scada", units)
    signals = _signals(sheet, scada)
    present = {name: spec for name, spec in signals.items() if (spec.column or name) in sheet}
    table = read_signals(account, present, scada.decimal).assign(time=time).reindex(columns=["time", *signals])
    if scada.columns.generator_speed:
        table["rotor_speed"] /= scada.gear_ratio
    table, units = (table, units) if account.kept.all() else (table[account.kept], units[account.kept])
    alone = len(units) and (units == units.iloc[0]).all()
    if turbine_column not in sheet and not table["time"].is_unique and _mostly_clash(table):
        remedy = "If it holds several turbines, name their column in the site file, as scada.columns.turbine."
        raise InputError(path, "has different rows for most of its times.", remedy)
    turbines = {units.iloc[0]: table} if alone else dict(list(table.groupby(units)))

    absent, findings = {}, account.findings
    for name, spec in signals.items():
        if name not in present and (spec.column or name != "wind_speed"):
            absent[name] = missing_column(path, sheet.header, spec.column or name, _key_of(name, scada))
            for unit, rows in turbines.items():
                findings += count(unit, name, "column_absent", rows["time"], path.name)
    return Export(turbines, findings, absent)


def _key_of(signal: str, scada: Scada) -> str:
    if signal in STAND_INS:
        return f"scada.columns.{signal} or scada.columns.{STAND_INS[signal]}"
    if signal in CONDITIONS:
        return f"scada.columns.{signal}"
    return f"scada.{'bearings' if scada.watched([signal]) else 'temperatures'}.{bearings_among([signal])[0]}"


def _mostly_clash(table: pd.DataFrame) -> bool:
    clashes = table.drop_duplicates()["time"].value_counts() > 1
    return clashes.sum() > _FEW_CLASHES and clashes.mean() > 0.5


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


def _wanted(scada: Scada) -> Wanted:
    required = dict.fromkeys(time_columns(scada.columns.time), "scada.columns.time")
    if scada.columns.turbine:
        required[scada.columns.turbine] = "scada.columns.turbine"
    names = {"turbine", "unit", "date", *(fold(spec.column or name) for name, spec in scada.signals.items())}
    return Wanted(required, lambda name: name in names or (not scada.bearings and bool(bearings_among([name]))))


def _signals(sheet: Sheet, scada: Scada) -> dict[str, Signal]:
    """The mapped signals. Where the site file names no bearing, each `<name>_temperature` column is one."""
    if scada.bearings:
        return scada.signals
    taken = {fold(spec.column) for spec in scada.signals.values()}
    try:
        found = [plain_name(name) for name in bearings_among(c for c in sheet.cells.columns if c not in taken)]
    except ValueError as error:
        remedy = "Name each bearing and its column under scada.bearings in the site file."
        raise InputError(sheet.path, f"a bearing's name is not usable: {error}.", remedy) from error
    return scada.signals | {temperature_column(name): Signal() for name in found if name not in scada.temperatures}
