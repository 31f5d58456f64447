"""The form for visits, with the logbook's entries under it."""

from typing import get_args

from markupsafe import Markup
from pydantic import BaseModel

from bearingwatch.api.entries import ALL_BEARINGS, LONGEST_NAME, LONGEST_NOTE, Desk, effect
from bearingwatch.errors import InputError
from bearingwatch.report.rendering import template
from bearingwatch.site.logbook import Entry, Found, Work


class Filled(BaseModel):
    """What was typed. `offset` is the browser's from UTC at that `time`, as in +02:00."""

    unit: str = ""
    bearing: str = ""
    event: str = ""
    by: str = ""
    time: str = ""
    offset: str = ""
    found: str = ""
    note: str = ""


def form_section(desk: Desk, key: str, signed_in: str, filled: Filled, about: int = 0, error: str = "") -> Markup:
    """Return the section. It says how the entry numbered `about` stands, or else what was wrong."""
    try:
        entries, damage = desk.logbook.entries(), ""
    except InputError as damaged:
        entries, damage = [], damaged.line
    places = desk.places()
    section = template("form.html").render(
        units=list(dict.fromkeys(unit for unit, _ in places)),
        bearings=[*dict.fromkeys(name for _, name in places if name), ALL_BEARINGS],
        works=get_args(Work),
        findings=get_args(Found),
        filled=filled,
        key=key,
        signed_in=signed_in,
        error=error or damage,
        confirmation=next((_confirmation(one) for one in entries if one.number == about), ""),
        entries=entries[::-1],
        longest={"note": LONGEST_NOTE, "by": LONGEST_NAME},
    )
    return Markup(section)


def _confirmation(entry: Entry) -> str:
    if entry.withdrawn:
        return f"Entry {entry.number} is withdrawn: {entry.title}. From the next scoring it counts no more."
    return f"Entry {entry.number} is recorded: {entry.title}. {effect(entry)}. It counts from the next scoring."
