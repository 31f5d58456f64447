"""Read tables of vibration features into the canonical columns."""

from collections.abc import Mapping

import pandas as pd

from bearingwatch.errors import InputError
from bearingwatch.quality.findings import Finding
from bearingwatch.readers.cells import Account, read_signals, refuse_if_mostly, require_rows, usable_times
from bearingwatch.readers.formats import read_sheet
from bearingwatch.readers.sheets import Sheet, Wanted, fold
from bearingwatch.readers.sources import Source
from bearingwatch.site.sections import Signal
from bearingwatch.site.tables import is_vibration_signal, vibration_kind
from bearingwatch.site.vibration import KEYS, Vibration


def read_features(path: Source, spec: Vibration) -> tuple[pd.DataFrame, list[Finding]]:
    """Return `unit`, `bearing`, `time` or `age_h`, and the signals. A file with bearings side by side is made long."""
    sheet = read_keyed_sheet(path, spec)
    account, keys = read_keys(sheet, spec, default_unit=spec.unit or sheet.notes.get("turbine", path.unit_name))
    taken = {
        fold(signal.column or name)
        for columns in (spec.columns, *spec.bearings.values())
        for name, signal in columns.items()
    }
    shared = {name: Signal() for name in sheet.cells if is_vibration_signal(name) and name not in taken}
    shared |= {name: signal for name, signal in spec.columns.items() if name not in KEYS}
    tables = []
    for bearing, own in spec.bearings.items() or [(None, {})]:
        signals = shared | own
        if not any(map(vibration_kind, signals)):
            remedy = "Map one of them under vibration.columns in the site file."
            raise InputError(path, "has no column of rms, peak, kurtosis or velocity_rms.", remedy)
        table = keys.join(read_signals(account, signals))
        tables.append(table if bearing is None else table.assign(bearing=bearing))
    return pd.concat([table[account.kept] for table in tables], ignore_index=True), account.findings


def wanted_features(spec: Vibration, also: Mapping[str, str] = {}) -> Wanted:
    sections = {"vibration.columns": spec.columns} | {f"vibration.bearings.{b}": c for b, c in spec.bearings.items()}
    required = {
        signal.column or name: f"{key}.{name}" for key, columns in sections.items() for name, signal in columns.items()
    }
    return Wanted(
        required | dict(also), lambda name: name in (*KEYS, "turbine", "date") or is_vibration_signal(name), spec
    )


def read_keyed_sheet(path: Source, spec: Vibration, also: Mapping[str, str] = {}) -> Sheet:
    sheet = read_sheet(path, wanted_features(spec, also))
    require_rows(sheet, "vibration.files")
    return sheet


def read_keys(sheet: Sheet, spec: Vibration, default_unit: str) -> tuple[Account, pd.DataFrame]:
    """Return which bearing each row is about, and when.

    Times are preferred to ages, unless the site file maps only an age.
    """
    column = {key: spec.columns.get(key, Signal()).column or key for key in KEYS}
    if fold(column["unit"]) not in sheet.cells:
        column["unit"] = "turbine"
    present = {key for key in KEYS if fold(column[key]) in sheet.cells}
    if "unit" not in present and not default_unit:
        raise InputError(sheet.path, "has no column 'unit'.", "Map it under vibration.columns, or give vibration.unit.")
    units = sheet.text(column["unit"]) if "unit" in present else pd.Series(default_unit, sheet.cells.index)
    keys = pd.DataFrame({"unit": units, "bearing": sheet.text(column["bearing"]) if "bearing" in present else ""})
    account = Account(sheet, units, column["unit"])
    if "time" in present and ("time" in spec.columns or "age_h" not in spec.columns):
        keys["time"] = usable_times(account, column["time"], spec, "vibration", units + keys["bearing"])
    elif "age_h" in present:
        age = read_signals(account, {"age_h": spec.columns.get("age_h", Signal())})["age_h"]
        refuse_if_mostly(sheet, column["age_h"], ~(age >= 0), "an age", "Check vibration.columns.age_h.")
        account.drop("age_h", "unreadable_time", ~(age >= 0), column["age_h"])
        keys["age_h"] = age
    else:
        raise InputError(
            sheet.path, "has no column 'time' or 'age_h'.", "Map one under vibration.columns in the site file."
        )
    return account, keys
