"""Read one SCADA export into the canonical columns."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bearingwatch.errors import InputError
from bearingwatch.quality.findings import Finding, count
from bearingwatch.readers.files import Sheet, Wanted, fold, read_sheet
from bearingwatch.readers.numbers import read_numbers
from bearingwatch.readers.times import read_times
from bearingwatch.site.schema import Scada, Signal, plain_name
from bearingwatch.site.tables import CONDITIONS, DAY, bearings_among, temperature_column
from bearingwatch.site.units import conversion

#: A logger whose clock was reset writes dates before this.
_EARLIEST = pd.Timestamp("1990-01-01", tz="UTC")


class Export(NamedTuple):
    turbines: dict[str, pd.DataFrame]
    findings: list[Finding]


def read_export(path: Path, scada: Scada) -> Export:
    """Each turbine's rows in canonical names, units and UTC, in the order of the file."""
    sheet = read_sheet(path, _wanted(scada))
    if sheet.cells.empty and not sheet.ragged_rows:
        raise InputError(path, "has a header but no rows.", "Export it again, or move it out of scada.files.")
    if len(sheet.ragged_rows) > len(sheet.cells):
        cause = "most rows have more or fewer cells than the header."
        remedy = "Export it again with one delimiter throughout, and quotes around cells that hold it."
        raise InputError(path, cause, remedy, place=f"row {sheet.ragged_rows[0]}")

    turbine_column = scada.columns.turbine or "turbine"
    named = fold(turbine_column) in sheet.cells
    units = sheet.text(turbine_column) if named else pd.Series(_unit_from_name(path), sheet.cells.index)
    time = read_times(sheet, scada.columns.time, scada, units)
    time = time.where(time.between(_EARLIEST, pd.Timestamp.now("UTC") + 366 * DAY))
    remedy = "Check scada.columns.time, or give `time_format`, for example '%d/%m/%Y %H:%M'."
    _refuse_if_mostly(sheet, scada.columns.time, time.isna(), "a time", remedy)
    _refuse_if_mostly(sheet, turbine_column, units == "", "a turbine's name", "Name the turbine in every row.")

    signals = _signals(sheet, scada)
    columns = {name: spec.column or name for name, spec in signals.items() if fold(spec.column or name) in sheet.cells}
    numbers, unreadable = read_numbers(sheet, list(columns.values()), scada.decimal)
    table = pd.DataFrame({"time": time, **dict.fromkeys(signals, np.nan)})
    for name, column in columns.items():
        _refuse_if_mostly(sheet, column, unreadable[column], "a number", f"Check that it is the column for {name}.")
        scale, offset = conversion(name, signals[name].unit)
        table[name] = ((numbers[column] + offset) * scale).round(9)

    def cite(rows: pd.Series, column: str) -> str:
        row = rows.idxmax()
        return f"{path.name}, {sheet.place(row, column)}: '{sheet.text(column)[row][:40]}'"

    findings = []
    if ragged := sheet.ragged_rows:
        findings.append(Finding("", "", "malformed_row", len(ragged), detail=f"{path.name}, row {ragged[0]}"))
    placed = time.notna() & (units != "")
    lost = [("time", "unreadable_time", time.isna(), scada.columns.time)]
    lost += [("turbine", "no_turbine", time.notna() & ~placed, turbine_column)]
    lost += [(name, "not_a_number", unreadable[column] & placed, column) for name, column in columns.items()]
    for signal, check, rows, column in lost:
        for unit, times in time[rows].groupby(units[rows]):
            findings += count(unit, signal, check, times, cite(rows & (units == unit), column))
    return Export(dict(list(table[placed].groupby(units[placed]))), findings)


def _wanted(scada: Scada) -> Wanted:
    required = {scada.columns.time: "scada.columns.time"}
    if scada.columns.turbine:
        required[scada.columns.turbine] = "scada.columns.turbine"
    for name, spec in scada.signals.items():
        if spec.column or name != "wind_speed":
            key = f"scada.columns.{name}" if name in CONDITIONS else f"scada.bearings.{bearings_among([name])[0]}"
            required[spec.column or name] = key

    def optional(name: str) -> bool:
        return name in ("turbine", "wind_speed") or (not scada.bearings and bool(bearings_among([name])))

    return Wanted(required, optional)


def _signals(sheet: Sheet, scada: Scada) -> dict[str, Signal]:
    """The mapped signals. Where the site file names no bearing, each `<name>_temperature` column is one."""
    if scada.bearings:
        return scada.signals
    taken = {fold(spec.column) for spec in scada.signals.values()}
    remedy = "Name each bearing and its column under scada.bearings in the site file."
    try:
        found = [plain_name(name) for name in bearings_among(c for c in sheet.cells.columns if c not in taken)]
    except ValueError as error:
        raise InputError(sheet.path, f"a bearing's name is not usable: {error}.", remedy) from error
    if not found:
        raise InputError(sheet.path, "has no column named '<bearing>_temperature'.", remedy)
    return scada.signals | {temperature_column(name): Signal() for name in found}


def _unit_from_name(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def _refuse_if_mostly(sheet: Sheet, column: str, bad: pd.Series, expected: str, remedy: str) -> None:
    """A few bad cells are counted. When most are bad, the column has been misunderstood."""
    if bad.mean() > 0.5:
        row = bad.idxmax()
        cause = f"'{sheet.text(column)[row][:40]}' is not {expected}, nor are most cells of this column."
        raise InputError(sheet.path, cause, remedy, place=sheet.place(row, column))
