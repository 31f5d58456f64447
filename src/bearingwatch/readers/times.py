"""Turn cells into UTC times without guessing."""

import numpy as np
import pandas as pd

from bearingwatch.errors import InputError
from bearingwatch.readers.files import Sheet, fold
from bearingwatch.site.sections import Table
from bearingwatch.site.tables import TIME_DTYPE

_OFFSET = r"\d:\d\d(?::\d\d(?:\.\d+)?)? ?(?:Z|[+-]\d\d(?::?\d\d)?)$"
_YEAR_LAST = r"^(\d{1,2})[./-](\d{1,2})[./-](\d{4})"
_YEAR_FIRST = r"^(\d{4})[./](\d{1,2})[./](\d{1,2})"


def read_times(sheet: Sheet, column: str, table: Table, units: pd.Series) -> pd.Series:
    """The column in UTC, with NaT where a cell is no time. A stamp with no offset is in the table's zone."""
    cells = sheet.cells[fold(column)]
    if isinstance(cells.dtype, pd.DatetimeTZDtype):
        return cells.dt.tz_convert("UTC").dt.as_unit("us")
    if cells.dtype.kind == "M":
        return _localise(cells, table.timezone, units)
    text = sheet.text(column)
    if table.time_format:
        has_offset = pd.Series("%z" in table.time_format, text.index)
        try:
            times = pd.to_datetime(text, format=table.time_format, errors="coerce", utc=True)
        except ValueError as error:
            remedy = "Write `time_format` in the site file like '%d/%m/%Y %H:%M'."
            raise InputError(sheet.path, f"cannot be read with this time format: {error}.", remedy) from error
    else:
        text = _year_first(sheet, column, text).str.replace(r" ?(UTC|GMT)$", "Z", regex=True)
        has_offset = text.str.contains(_OFFSET)
        times = _parse(text)
    local = _localise(times.dt.tz_localize(None).mask(has_offset), table.timezone, units)
    return times.dt.as_unit("us").where(has_offset, local)


def _parse(text: pd.Series) -> pd.Series:
    """ISO 8601, and the slower spellings with a month's name or a twelve-hour clock."""
    dated = text.where(text.str.contains(r"^\d{4}-\d\d?-\d|^\d{8}T"))
    times = pd.to_datetime(dated, format="ISO8601", errors="coerce", utc=True).dt.as_unit("us")
    spelt = r"(?i)^\d{4}-\d\d?-\d\d? .*\d|^(?:\d\d?[ -][a-z]{3,9}|[a-z]{3,9} \d\d?,?)[ -]\d{4}"
    rest = text[times.isna() & text.str.contains(spelt)]
    return times.fillna(pd.to_datetime(rest, format="mixed", errors="coerce", utc=True).dt.as_unit("us"))


def _year_first(sheet: Sheet, column: str, text: pd.Series) -> pd.Series:
    """Rewrite 31/12/2024 and 12/31/2024 as 2024-12-31. The file must show which of the two it uses."""
    text = text.str.replace(_YEAR_FIRST, r"\1-\2-\3", regex=True)
    written = text[text.str.match(_YEAR_LAST)]
    if written.empty:
        return text
    first, second = (part.astype(int) for _, part in written.str.extract(_YEAR_LAST)[[0, 1]].items())
    day_first = (first > 12).any() or written.str.match(r"\d+\.").all()
    month_first = (second > 12).any()
    if day_first == month_first and (first != second).any():
        row = (first != second).idxmax()
        cause = f"nothing settles whether '{text[row]}' has the day or the month first."
        remedy = "Set `time_format` beside `files` in the site file, for example '%d/%m/%Y %H:%M'."
        raise InputError(sheet.path, cause, remedy, place=sheet.place(row, column))
    return text.str.replace(_YEAR_LAST, r"\3-\2-\1" if day_first else r"\3-\1-\2", regex=True)


def _localise(naive: pd.Series, zone: str, units: pd.Series) -> pd.Series:
    """Of a unit's stamps in the hour that autumn repeats, the first of each is summer time.

    A stamp in the hour that spring skips is no time.
    """
    first_seen = ~pd.DataFrame({"unit": units, "time": naive}).duplicated().to_numpy()
    local = naive.dt.tz_localize(zone, ambiguous=np.array(first_seen), nonexistent="NaT")
    return local.dt.tz_convert("UTC").dt.as_unit("us").astype(TIME_DTYPE)
