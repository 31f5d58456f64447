"""What the readers of measurements share: a few bad cells are counted and named, and many are refused."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bearingwatch.errors import InputError
from bearingwatch.physics.heat import Floats
from bearingwatch.quality.findings import Finding, count
from bearingwatch.readers.numbers import read_numbers
from bearingwatch.readers.sheets import Sheet
from bearingwatch.readers.times import read_times
from bearingwatch.site.sections import Signal, Table, time_columns
from bearingwatch.site.tables import DAY, TIME_DTYPE
from bearingwatch.site.units import conversion, is_unit_of

NO_DATA_CODES = (-999, -999.9, -999.99, -9999, -99999, 9999, 9999.9, 9999.99, 99999, -32768, 32767, 65535)

#: A logger whose clock was reset writes dates before this.
_EARLIEST = pd.Timestamp("1990-01-01", tz="UTC")


class Account:
    """The rows of a sheet that are kept, and the findings about the others."""

    def __init__(self, sheet: Sheet, units: pd.Series, unit_column: str) -> None:
        self.sheet, self.units = sheet, units
        self.kept = pd.Series(True, sheet.cells.index)
        self.time = pd.Series(pd.NaT, sheet.cells.index, dtype=TIME_DTYPE)
        self.findings: list[Finding] = []
        if ragged := sheet.ragged_rows:
            self.findings.append(
                Finding("", "", "malformed_row", len(ragged), detail=f"{sheet.path.name}, row {ragged[0]}")
            )
        if totals := sheet.summary_rows:
            self.findings.append(
                Finding("", "", "summary_row", len(totals), detail=f"{sheet.path.name}, row {totals[0]}")
            )
        if unit_column in sheet:
            refuse_if_mostly(sheet, unit_column, units == "", "a turbine's name", "Name the turbine in every row.")
            self.drop("turbine", "no_turbine", units == "", unit_column)

    def note(self, signal: str, check: str, rows: pd.Series, column: str) -> None:
        if not (rows := rows & self.kept).any():
            return
        for unit, times in self.time[rows].groupby(self.units[rows]):
            row = times.index[0]
            cell = replace(self.sheet, cells=self.sheet.cells.loc[[row]]).text(column).iloc[0]
            detail = f"{self.sheet.path.name}, {self.sheet.place(row, column)}: '{cell[:40]}'"
            self.findings += count(unit, signal, check, times, detail)

    def drop(self, signal: str, check: str, rows: pd.Series, column: str) -> None:
        self.note(signal, check, rows, column)
        self.kept &= ~rows


def only_unit(sheet: Sheet, key: str) -> pd.Series:
    """Return the turbine of each row of a sheet that has no column for it: as the file says, or is named."""
    if not (name := sheet.notes.get("turbine", sheet.path.unit_name)):
        raise InputError(sheet.path, "has no column that names the turbine.", f"Name it in the site file, as {key}.")
    return pd.Series(pd.Categorical.from_codes(np.zeros(len(sheet.cells), np.int8), [name]), sheet.cells.index)


def require_rows(sheet: Sheet, key: str) -> None:
    if sheet.cells.empty and not sheet.ragged_rows:
        raise InputError(sheet.path, "has a header but no rows.", f"Export it again, or move it out of {key}.")
    if len(sheet.ragged_rows) > len(sheet.cells):
        remedy = "Export it again with one delimiter throughout, and quotes around cells that hold it."
        cause = "most rows have more or fewer cells than the header."
        raise InputError(sheet.path, cause, remedy, place=f"row {sheet.ragged_rows[0]}")


def usable_times(
    account: Account, column: str | list[str], table: Table, section: str, series: pd.Series | pd.DataFrame
) -> pd.Series:
    """Return the time of each row, dropping those that have none. `series` tells apart rows that may share a time."""
    time = read_times(account.sheet, column, table, series, regular=section == "scada")
    column = time_columns(column)[0]
    account.time = time.where(time.between(_EARLIEST, pd.Timestamp.now("UTC") + 2 * DAY))
    remedy = f"Check {section}.columns.time, or give `time_format`, for example '%d/%m/%Y %H:%M'."
    refuse_if_mostly(account.sheet, column, account.time.isna(), "a time", remedy)
    account.drop("time", "unreadable_time", account.time.isna(), column)
    return account.time


def misspelt(sheet: Sheet, column: str, unreadable: pd.Series) -> pd.Series:
    """Keep the unreadable cells that start like a number. Words are what a historian writes while a tag is dead."""
    return unreadable & sheet.text(column).str.match(r"[-+−<>(]?[.,]?\d") if unreadable.any() else unreadable


def read_signals(account: Account, signals: Mapping[str, Signal], words_are_gaps: bool = False) -> pd.DataFrame:
    """Return the signals under their canonical names and in their canonical units."""
    sheet, columns = account.sheet, {name: signal.column or name for name, signal in signals.items()}
    numbers, unreadable = read_numbers(sheet, list(columns.values()))
    table = {}
    for name, column in columns.items():
        bad = misspelt(sheet, column, unreadable[column]) if words_are_gaps else unreadable[column]
        refuse_if_mostly(sheet, column, bad, "a number", f"Check that it is the column for {name}.")
        account.note(name, "not_a_number", unreadable[column], column)
        table[name] = in_canonical_unit(numbers[column].to_numpy(), name, signals[name], sheet.stated_unit(column))
    return pd.DataFrame(table, numbers.index, copy=False)


def in_canonical_unit(values: Floats, name: str, signal: Signal, stated: str | None) -> Floats:
    """Convert from the site file's unit, else the one that the file has `stated`. A no-data code becomes infinity."""
    scale, offset = conversion(name, signal.unit or (stated if stated and is_unit_of(name, stated) else None))
    large = np.flatnonzero(np.abs(values) >= min(map(abs, NO_DATA_CODES)))
    # Rounding takes away the float error of the offset, so that 313.15 K is 40 °C.
    converted = ((values + offset).round(10) if offset else values) * scale
    converted[large[np.isin(values[large], () if name == "age_h" else NO_DATA_CODES)]] = np.inf
    return converted


def refuse_if_mostly(sheet: Sheet, column: str, bad: pd.Series, expected: str, remedy: str) -> None:
    """Raise if most cells are bad, with those of the file's earlier pieces, since the column has been misunderstood."""
    sheet.tally.excess[column, expected] += 2 * int(np.count_nonzero(bad)) - len(bad)
    if sheet.tally.excess[column, expected] > 0 and bad.any() and sheet.path.speaks_for_itself:
        row = bad.idxmax()
        cause = f"'{sheet.text(column)[row][:40]}' is not {expected}, nor are most cells of this column."
        raise InputError(sheet.path, cause, remedy, place=sheet.place(row, column))
