"""Turn cells into UTC times without guessing."""

import re
from contextlib import suppress
from datetime import date, time, tzinfo
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bearingwatch.errors import InputError
from bearingwatch.readers.sheets import Sheet, fold
from bearingwatch.readers.zones import refuse_unnamed_local_time, without_zone_names, zone_of
from bearingwatch.site.sections import Table, time_columns
from bearingwatch.site.tables import TIME_DTYPE

_OFFSET = r"\d[:T]\d\d(?::?\d\d){0,2}(?:\.\d+)? ?(?:Z|[+-]\d\d(?::?\d\d)?)$"
_YEAR_LAST = r"^(\d{1,2})[./-](\d{1,2})[./-](\d{4})"
_YEAR_FIRST = r"^(\d{4})[./](\d{1,2})[./](\d{1,2})"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?(?: ?(?:Z|[+-]\d\d:?\d\d))?"
_COMPACT = r"^((?:19|20)\d\d[01]\d[0-3]\d)[ _]?(\d{4}|\d{6}|)$"
_RESPELLINGS = (
    (_YEAR_FIRST, r"\1-\2-\3"),
    (_COMPACT, r"\1T\2"),
    (r"(\d)T$", r"\1T00"),
    (r"(:\d\d),(\d)", r"\1.\2"),
)
#: A weekday in front, and the order in which Unix and Java print a date.
_WORDY = (
    (r"(?i)^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* +", ""),
    (r"^([A-Za-z]{3}) +(\d\d?) (\d\d:\d\d:\d\d(?: [A-Z]+)?) (\d{4})$", r"\1 \2 \4 \3"),
)
_SHORT_YEAR = r"^(\d\d?[./-]\d\d?[./-]|\d\d?[ -][A-Za-z]{3,9}[ -]|[A-Za-z]{3,9} \d\d?, )(\d\d)($|[ ,T])"
_ASK_FOR_FORMAT = "Set `time_format` beside `files` in the site file, for example '%d/%m/%Y %H:%M'."
_SPREADSHEET_DAYS = (30_000, 80_000)  # 1982 to 2119
_EPOCH_SECONDS = (6e8, 5e9)  # 1989 to 2128
_YEARS = (1900, 2200)


def read_times(
    sheet: Sheet, column: str | list[str], table: Table, series: pd.Series | pd.DataFrame, regular: bool = False
) -> pd.Series:
    """Return the column, or a date and a time column, in UTC, with NaT where a cell is no time.

    `series` tells apart the rows that may share a time, such as those of different turbines. Where the rows are
    `regular`, an hour that they skip or repeat shows that they are in local time, and so need a zone.
    """
    names = time_columns(column)
    cells, zone = sheet.cells[fold(names[0])], zone_of(sheet, table)
    if len(names) == 1 and isinstance(cells.dtype, pd.DatetimeTZDtype):
        return cells.dt.tz_convert("UTC").astype(TIME_DTYPE)

    def localise(naive: pd.Series) -> pd.Series:
        if regular:
            refuse_unnamed_local_time(sheet, table, naive)
        return _localise(zone, series, sheet.tally.repeated.setdefault(names[0], set()), naive)

    if len(names) == 1 and cells.dtype.kind == "M":
        return localise(cells)
    as_written = len(names) == 1 and cells.dtype == "str"
    if not table.time_format and (plain := _if_plain(cells if as_written else _joined(sheet, names))) is not None:
        return plain.astype(TIME_DTYPE) if plain.dt.tz else localise(plain)
    text = _joined(sheet, names)
    form = (table.time_format or "").removesuffix("%Z").strip()
    if not form:
        text = _respelt(text, _WORDY)
    text, offset = (text, None) if re.search("%z|[A-Z]{3}$", form) else without_zone_names(sheet, names[-1], text, zone)
    # `time_format` is about text: a date that is stored as one is in ISO 8601 by now.
    formatted = ~(sheet.holds(names[0], date) | (cells.dtype.kind == "M")) & bool(form)
    times, absolute = pd.Series(pd.NaT, text.index, TIME_DTYPE), formatted & ("%z" in form)
    if formatted.any():
        typed_clock = sheet.holds(names[-1], time)
        times = _formatted(sheet, text.where(formatted & ~typed_clock), form)
        if typed_clock.any():
            with_seconds = re.split("%[HI]", form)[0].strip() + " %H:%M:%S"
            times = times.fillna(_formatted(sheet, text.where(formatted & typed_clock), with_seconds))
    if not formatted.all():
        text = _as_iso(sheet, names[0], text.mask(formatted, ""))
        counted, is_epoch = _from_numbers(text)
        times, absolute = times.fillna(_parse(text)).fillna(counted), absolute | text.str.contains(_OFFSET) | is_epoch
    if offset is not None:
        times, absolute = times - offset.fillna(pd.Timedelta(0)), absolute | offset.notna()
    return times.where(absolute, localise(times.dt.tz_localize(None).mask(absolute))).astype(TIME_DTYPE)


def _formatted(sheet: Sheet, text: pd.Series, form: str) -> pd.Series:
    try:
        return pd.to_datetime(text, format=form, errors="coerce", utc=True).astype(TIME_DTYPE)
    except (ValueError, re.error) as error:
        remedy = "Write `time_format` in the site file like '%d/%m/%Y %H:%M'."
        raise InputError(sheet.path, f"cannot be read with this time format: {error}.", remedy) from error


def _if_plain(text: pd.Series) -> pd.Series | None:
    """Read a column in ISO 8601, all with offsets or none, with Arrow, which is many times as quick."""
    for kind in (pa.timestamp("us", "UTC"), pa.timestamp("us")):
        with suppress(pa.ArrowException):
            pa.array(text.head(1)).cast(kind)  # to fail early
            times = pa.array(text).cast(kind).to_pandas().set_axis(text.index)
            return times if len(times) and _YEARS[0] <= times.min().year <= times.max().year <= _YEARS[1] else None
    return None


def _joined(sheet: Sheet, names: list[str]) -> pd.Series:
    """Join a column that holds only the time of day with the one named `date`."""
    *dates, text = map(sheet.text, names)
    if not dates and "date" in sheet and text.str.fullmatch(_CLOCK).mean() > 0.5:
        dates = [sheet.text("date")]
    if not dates:
        return text
    return (dates[0].str.replace(r"[ T]00:00:00$", "", regex=True) + " " + text).where(text != "", "")


def _respelt(text: pd.Series, respellings: tuple[tuple[str, str], ...]) -> pd.Series:
    for pattern, replacement in respellings:
        text = text.str.replace(pattern, replacement, regex=True)
    return text


def _as_iso(sheet: Sheet, column: str, text: pd.Series) -> pd.Series:
    """Rewrite 31/12/2024 and 12/31/2024 as 2024-12-31. The file must show which of the two it uses."""
    text = _with_century(sheet, column, _respelt(text, _RESPELLINGS))
    written = text[text.str.match(_YEAR_LAST)]
    if written.empty:
        return text
    first, second = (
        written.str.replace(f"(?s){_YEAR_LAST}.*", group, regex=True).astype(int) for group in (r"\1", r"\2")
    )
    day_first = (first > 12).any() or written.str.match(r"\d+\.").all()
    if column in sheet.tally.day_first or day_first != (second > 12).any():
        day_first = sheet.tally.day_first.setdefault(column, day_first)
    elif not day_first and sheet.tally.day_first:  # as in another of its columns
        day_first = next(iter(sheet.tally.day_first.values()))
    elif (first != second).any():
        row = (first != second).idxmax()
        cause = f"nothing settles whether '{text[row]}' has the day or the month first."
        raise InputError(sheet.path, cause, _ASK_FOR_FORMAT, place=sheet.place(row, column))
    return text.str.replace(_YEAR_LAST, r"\3-\2-\1" if day_first else r"\3-\1-\2", regex=True)


def _with_century(sheet: Sheet, column: str, text: pd.Series) -> pd.Series:
    """Give two-digit years their century.

    A year of two digits comes last, and is from 1970 to 2069. Dates that look as if it came first are refused.
    """
    if not (short := text.str.match(_SHORT_YEAR)).any():
        return text
    dates = pd.Series(text[short].str.replace("[ ,T].*", "", regex=True).unique())
    fields = dates.str.extract(r"^(\d\d)[./-](0\d|1[0-2])[./-]([0-2]\d|3[01])$")
    if fields.notna().all(axis=None) and not sheet.tally.year_last:
        firsts, lasts = fields[0].nunique(), fields[2].nunique()
        as_recent = fields[2].max() < fields[0].max() <= f"{pd.Timestamp.now():%y}" and "." not in dates[0]
        if lasts > max(firsts, fields[1].nunique()) or (firsts <= lasts and (as_recent or "-" in dates[0])):
            cause = f"nothing settles whether '{text[short.idxmax()]}' has the year first or last."
            remedy = "Set `time_format` beside `files` in the site file, for example '%y-%m-%d %H:%M'."
            raise InputError(sheet.path, cause, remedy, place=sheet.place(short.idxmax(), column))
    sheet.tally.year_last = True
    last_century = _SHORT_YEAR.replace(r"(\d\d)(", r"([7-9]\d)(")
    return _respelt(text, ((last_century, r"\g<1>19\2\3"), (_SHORT_YEAR, r"\g<1>20\2\3")))


def _parse(text: pd.Series) -> pd.Series:
    """Parse ISO 8601, and the slower spellings with a month's name, a twelve-hour clock or 24:00."""
    next_day = text.str.contains(r"[ T]24:00(?::00)?(?:$|[Z+-])")
    text = text.mask(next_day, text.str.replace("24:00", "00:00", n=1)) if next_day.any() else text
    dated = text.where(text.str.contains(r"^\d{4}-\d\d?-\d|^\d{8}T"))
    times = pd.to_datetime(dated, format="ISO8601", errors="coerce", utc=True).astype(TIME_DTYPE)
    day = r"\d{4}-\d\d?-\d\d?|(?:\d\d?[ -][A-Za-z]{3,9}|[A-Za-z]{3,9} \d\d?,?)[ -]\d{4}"
    rest = text[times.isna() & text.str.fullmatch(f"(?:{day})(?:,? +{_CLOCK})?")]
    times = times.fillna(pd.to_datetime(rest, format="mixed", errors="coerce", utc=True).astype(TIME_DTYPE))
    return times.where(times.dt.year.between(*_YEARS)) + pd.to_timedelta(next_day.astype(int), unit="D")


def _from_numbers(text: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Read spreadsheet days, which are local, and epoch times from seconds to nanoseconds, told apart by size."""
    plain = text.where(text.str.fullmatch(r"[0-9]{5,19}(?:[.,][0-9]+)?")).str.replace(",", ".")
    number = pd.to_numeric(plain, errors="coerce").astype(np.float64)
    seconds = ((number.where(number.between(*_SPREADSHEET_DAYS)) - 25_569) * 86_400).round()
    is_local = seconds.notna()
    for scale in (1, 1e3, 1e6, 1e9):
        seconds = seconds.fillna((number / scale).where((number / scale).between(*_EPOCH_SECONDS)).round(3))
    return pd.to_datetime((seconds * 1000).round(), unit="ms", utc=True).astype(TIME_DTYPE), seconds.notna() & ~is_local


def _localise(zone: tzinfo, series: pd.Series | pd.DataFrame, seen: set[Any], naive: pd.Series) -> pd.Series:
    """Convert local stamps to UTC.

    Of two equal stamps in the hour that autumn repeats, the first is summer time, unless the file runs backward.

    `seen` holds those of the file's earlier pieces. A stamp in the hour that spring skips is no time.
    """
    local = naive.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if (doubtful := np.flatnonzero(local.isna() & naive.notna())).size:
        keys = [column for _, column in pd.DataFrame(series).items()]
        backward = np.sign(naive.groupby(keys).diff().dt.total_seconds()).sum() < -len(naive) / 2
        summer = np.ones(len(naive), bool)
        for row, *stamp in zip(doubtful, *(column.iloc[doubtful] for column in (*keys, naive)), strict=True):
            summer[row] = (tuple(stamp) in seen) == backward
            seen.add(tuple(stamp))
        local = naive.dt.tz_localize(zone, ambiguous=summer, nonexistent="NaT")
    return local.dt.tz_convert("UTC").astype(TIME_DTYPE)
