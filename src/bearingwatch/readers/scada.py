"""Read one SCADA export into the canonical columns."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bearingwatch.errors import InputError
from bearingwatch.quality.findings import Finding
from bearingwatch.readers.cells import Account, read_signals, require_rows, usable_times
from bearingwatch.readers.files import Sheet, Wanted, bare_name, fold, read_sheet
from bearingwatch.site.schema import Scada
from bearingwatch.site.sections import Signal, plain_name
from bearingwatch.site.tables import CONDITIONS, bearings_among, temperature_column


class Export(NamedTuple):
    turbines: dict[str, pd.DataFrame]
    findings: list[Finding]


def read_export(path: Path, scada: Scada) -> Export:
    """Each turbine's rows in canonical names, units and UTC, in the order of the file."""
    sheet = read_sheet(path, _wanted(scada))
    require_rows(sheet, "scada.files")
    turbine_column = scada.columns.turbine or "turbine"
    named = fold(turbine_column) in sheet.cells
    units = sheet.text(turbine_column) if named else pd.Series(bare_name(path), sheet.cells.index)
    account = Account(sheet, units, turbine_column)
    time = usable_times(account, scada.columns.time, scada, "scada", units)
    signals = _signals(sheet, scada)
    present = {name: spec for name, spec in signals.items() if fold(spec.column or name) in sheet.cells}
    table = read_signals(account, present, scada.decimal).assign(time=time).reindex(columns=["time", *signals])
    return Export(dict(list(table[account.kept].groupby(units[account.kept]))), account.findings)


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
