"""A drafted section of the site file, and the settings for its times."""

import re
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from bearingwatch.errors import InputError
from bearingwatch.readers.sheets import Sheet
from bearingwatch.readers.times import read_times
from bearingwatch.site.sections import Table, time_columns


class Noted(NamedTuple):
    """A setting with a remark for the user: a guess, or else a question that is `open`. None leaves it unset."""

    value: Any
    remark: str
    open: bool = False
    #: Shown, as a comment, for a setting that is left unset.
    example: str = ""


class Proposals(NamedTuple):
    """Lines of YAML that are written as comments under their key, so that they hold only once the user agrees."""

    lines: list[str]
    question: str


def ask(question: str) -> Noted:
    return Noted(None, question, open=True)


@dataclass
class Section:
    """One table's part of the site file. A value is plain, `Noted`, or a dictionary of such."""

    kind: str
    settings: dict[str, Any] = field(default_factory=dict)
    last_time: pd.Timestamp | None = None


def _order_of_day_and_month(text: pd.Series, times: pd.Series) -> str | None:
    """Return the format that gives these times, where they have the year last, and slashes or dashes."""
    text = text[times.index]
    if not (written := re.match(r"\d\d?([/-])\d\d?[/-](\d{4}|\d\d)", text.iloc[0])):
        return None
    for day, clock in product(("%d/%m/%Y", "%m/%d/%Y"), (" %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p", "")):
        form = day.replace("/", written[1]).replace("%Y", "%Y" if len(written[2]) == 4 else "%y") + clock
        if (pd.to_datetime(text, format=form, errors="coerce", utc=True) == times).all():
            return form
    return None


def time_settings(sheet: Sheet, column: str | list[str], section: Section) -> None:
    try:
        times = [
            read_times(sheet, column, Table(files=["*"], **zone), sheet.cells.index.to_series()).dropna()
            for zone in ({}, {"timezone": "Etc/GMT-1"})
        ]
    except InputError:
        times = []
    if not times or times[0].empty:
        example = sheet.text(time_columns(column)[0]).iloc[:1].str.cat()
        question = ask(f"how is '{example}' to be read? For example '%d/%m/%Y %H:%M'")
        section.settings.setdefault("time_format", question)
        return
    if isinstance(column, str) and (settled := _order_of_day_and_month(sheet.text(column), times[0])):
        section.settings["time_format"] = settled  # a later file may hold only days that could be months
    section.last_time = times[0][times[0] < pd.Timestamp.now("UTC") + pd.Timedelta(days=2)].max()
    if not times[0].equals(times[1]) and not {"time zone", "timezone"} & sheet.notes.keys():
        remark = "the stamps carry no offset, so they are taken as UTC; for local time give a zone such as Europe/Paris"
        section.settings.setdefault("timezone", Noted(None, remark, example="UTC"))
