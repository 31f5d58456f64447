"""Time zones, as the site file, a file's heading or its stamps name them."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import pandas as pd

from bearingwatch.errors import InputError
from bearingwatch.readers.clock_changes import clock_change_in
from bearingwatch.readers.sheets import Sheet
from bearingwatch.site.sections import Table

#: Hours ahead of UTC. CST, IST and AST are left out, since each has several meanings.
_ABBREVIATIONS = {
    **{"UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2},
    **{"EEST": 3, "MSK": 3, "SAST": 2, "JST": 9, "KST": 9, "AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10},
    **{"AEDT": 11, "NZST": 12, "NZDT": 13, "BRT": -3, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6},
    **{"PST": -8, "PDT": -7},
}
_SHIFT = r"(?:UTC|GMT) ?([+-])([01]?\d)(?::?([0-5]\d))?"
_NAMED = r"^(.*:\d\d(?:[.,]\d+)?(?: ?[AaPp][Mm])?) ?\(?((?:UTC|GMT) ?[+-][\d:]+|[A-Z]{3,4})\)?$"
_REMEDY = "Set `timezone` beside `files` in the site file, for example Europe/Paris."


def zone_of(sheet: Sheet, table: Table) -> tzinfo:
    """Return the site file's zone if it gives one, else the one that the file states, else UTC."""
    stated = _stated_zone(sheet)
    if "timezone" in table.model_fields_set or not stated:
        return ZoneInfo(table.timezone)
    if re.fullmatch(_SHIFT, stated) and (shift := _offset(stated, ZoneInfo("UTC"))) is not None:
        return timezone(shift)
    try:
        return ZoneInfo(stated)
    except (KeyError, ValueError, OSError):
        raise InputError(sheet.path, f"states the time zone '{stated}', which is not known.", _REMEDY) from None


def _stated_zone(sheet: Sheet) -> str | None:
    return sheet.notes.get("time zone") or sheet.notes.get("timezone")


def refuse_unnamed_local_time(sheet: Sheet, table: Table, naive: pd.Series) -> None:
    """Raise `InputError` if no zone is given, and the stamps show that they are not in UTC."""
    if "timezone" not in table.model_fields_set and not _stated_zone(sheet) and (change := clock_change_in(naive)):
        remedy = f"{_REMEDY} If they are in UTC after all, set `timezone: UTC`."
        raise InputError(sheet.path, f"its stamps are in local time, since they {change}.", remedy)


def without_zone_names(sheet: Sheet, column: str, text: pd.Series, zone: tzinfo) -> tuple[pd.Series, pd.Series | None]:
    """Return the stamps without an ending such as CEST or UTC+1, and the offset of each that had one."""
    if not (named := text.str.match(_NAMED)).any():
        return text, None
    names = text[named].str.replace(_NAMED, r"\2", regex=True)
    offsets = {name: _offset(name, zone) for name in names.unique()}
    if (unknown := names.isin([name for name, offset in offsets.items() if offset is None])).sum() > len(text) / 100:
        cause = f"the time zone '{names[unknown.idxmax()]}' is not known, or has several meanings."
        raise InputError(sheet.path, cause, _REMEDY, place=sheet.place(unknown.idxmax(), column))
    offset = pd.to_timedelta(names.map(offsets)).reindex(text.index)
    return text.mask(offset.notna(), text.str.replace(_NAMED, r"\1", regex=True)), offset


def _offset(name: str, zone: tzinfo) -> timedelta | None:
    """Return a zone name's offset. What the site's own zone means by an abbreviation comes first."""
    if shift := re.fullmatch(_SHIFT, name):
        return int(f"{shift[1]}1") * timedelta(hours=int(shift[2]), minutes=int(shift[3] or 0))
    seasons = (datetime(year, month, 15, tzinfo=zone) for year in (2025, 2010) for month in (1, 7))
    usual = timedelta(hours=_ABBREVIATIONS[name]) if name in _ABBREVIATIONS else None
    return next((moment.utcoffset() for moment in seasons if moment.tzname() == name), usual)
