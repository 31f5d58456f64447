"""Check and record what was done at a turbine, and take back an entry that was wrong."""

import json
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import get_args

import pandas as pd

from bearingwatch.errors import InputError, suggest
from bearingwatch.pipelines.places import find_workspace
from bearingwatch.report.spreadsheet import from_csv
from bearingwatch.site.logbook import Entry, Found, Logbook, Signature, Work
from bearingwatch.site.names import respell
from bearingwatch.storage.paths import Workspace

ALL_BEARINGS = "all"
LONGEST_NOTE, LONGEST_NAME = 2000, 100

_OTHER_WORDS = {"inspected_ok": "inspection", "regreasing": "regrease"}
_CLOCK_ERROR = pd.Timedelta(minutes=5)
#: An entry without a time that is sent again within a shift is taken for the same visit.
_SHIFT = pd.Timedelta(hours=12)
_EFFECTS = {
    "inspected_ok": "It acknowledges an open alert, which returns if the bearing gets worse",
    "replacement": "It ends any alert and starts a new life",
    "sensor_change": "It ends any alert and starts a new baseline",
    "failure": "The bearing is act until a replacement, or an inspection that finds nothing",
    "regrease": "It resets the grease damage",
    "stop": "That day is kept out of training",
    "repair": "An open alert stays until the readings are normal. If a bearing or sensor was changed, log that too",
}


def effect(entry: Entry) -> str:
    return _EFFECTS.get(entry.event, "An open alert stays open")


@dataclass(frozen=True)
class Desk:
    """Where a site's entries are made. The turbines and bearings are those of its last results."""

    workspace: Path
    site: str

    @cached_property
    def paths(self) -> Workspace:
        return find_workspace(self.workspace)

    @property
    def logbook(self) -> Logbook:
        return Logbook.of(self.paths, self.site)

    def bearings(self) -> list[tuple[str, str]]:
        """Empty before the first run."""
        path = self.paths.results(self.site) / "actions.csv"
        table = from_csv(path.read_text("utf-8", "replace")) if path.exists() else pd.DataFrame()
        return sorted(zip(table.get("unit", ()), table.get("bearing", ()), strict=False))

    def places(self) -> list[tuple[str, str]]:
        """Return the bearings, and on each turbine the neighbouring temperatures, whose sensors are changed too."""
        bearings, neighbours = self.bearings(), {}
        with suppress(OSError, ValueError):
            run = json.loads((self.paths.results(self.site) / "run.json").read_bytes())
            neighbours = run.get("neighbours", {})
        beside = [(unit, name) for unit, bearing in bearings for name in neighbours.get(bearing, ())]
        return list(dict.fromkeys(bearings + beside))

    def record(
        self,
        unit: str,
        bearing: str,
        event: str,
        by: str,
        time: str = "",
        found: str = "",
        note: str = "",
        zone: str = "UTC",
        known: Collection[tuple[str, str]] = (),
    ) -> Entry:
        """Add an entry, unless it repeats one that stands, and return it.

        `time` is ISO 8601, in `zone` unless it has an offset, and by default now. `known` replaces `places`.
        """
        unit, bearing = _place(unit, bearing, known or self.places())
        work, found = _work(event.strip().lower().replace(" ", "_").replace("-", "_"), found.strip().lower())
        if len(note) > LONGEST_NOTE:
            raise InputError("The note", f"is over the limit of {LONGEST_NOTE} characters.", "Shorten it.")
        said = {"unit": unit, "bearing": bearing, "work": work, "found": found or None, "note": _printable(note)}
        placed = {"time": _moment(time.strip(), zone), "age_h": self._age(unit), "recorded": _signed(by)}
        with self.logbook.changing() as entries:
            entry = Entry.model_validate({"number": len(entries) + 1, **said, **placed})
            if earlier := _repeated(entry, entries, timed=bool(time.strip())):
                return earlier
            entries.append(entry)
        return entry

    def withdraw(self, number: int, by: str) -> Entry:
        """Withdraw an entry. It stays on record, and counts no more."""
        with self.logbook.changing() as entries:
            if not 1 <= number <= len(entries):
                raise InputError(self.site, f"has no entry {number}.", "`bearingwatch log SITE.yml` lists them.")
            entry = entries[number - 1]
            entry.withdrawn = entry.withdrawn or _signed(by)
        return entry

    def _age(self, unit: str) -> float | None:
        """Return a unit's latest age, where its data have ages and no times."""
        path = self.paths.dataset("vibration", self.site)
        if (
            not path.exists()
            or any(self.paths.dataset("scada", self.site).glob("*"))
            or "age_h" not in (table := pd.read_parquet(path))
        ):
            return None
        return float(table["age_h"][table["unit"] == unit].max())


def _repeated(entry: Entry, entries: Sequence[Entry], timed: bool) -> Entry | None:
    """Return the standing entry that says the same. One for now can only repeat its turbine's latest, of this shift."""

    def content(one: Entry) -> tuple[object, ...]:
        return one.bearing, one.work, one.found, one.note, one.age_h, one.recorded.by

    standing = [one for one in entries if one.unit == entry.unit and not one.withdrawn]
    if timed:
        candidates = [one for one in standing if one.time == entry.time]
    else:
        candidates = [one for one in standing[-1:] if entry.time - one.time <= _SHIFT]
    return next((one for one in candidates if content(one) == content(entry)), None)


def _place(unit: str, bearing: str, known: Collection[tuple[str, str]]) -> tuple[str, str]:
    units = sorted({name for name, _ in known})
    if (unit := respell(pd.Series([unit.strip()]), units)[0]) not in units:
        raise InputError(f"'{unit}'", "is not a turbine of this site.", suggest(unit, units))
    own = [name for other, name in known if other == unit]
    if (bearing := respell(pd.Series([bearing.strip()]), own)[0]) in own:
        return unit, bearing
    if bearing in (ALL_BEARINGS, "-") or own == [""]:
        return unit, ""
    raise InputError(f"'{bearing}'", f"is not a bearing of {unit}.", suggest(bearing, [*own, ALL_BEARINGS]))


def _work(event: str, found: str) -> tuple[str, str]:
    if (work := _OTHER_WORDS.get(event, event)) not in get_args(Work):
        raise InputError(f"'{event}'", "is not a known event.", suggest(event, [*get_args(Work), *_OTHER_WORDS]))
    if event == "inspected_ok" and found not in ("", "nothing"):
        raise InputError("inspected_ok", "means that nothing was found.", "Log an `inspection` instead.")
    if work == "failure" and found == "nothing":
        raise InputError("A failure", "means that something was found.", "Say what, or log an `inspection` instead.")
    found = "nothing" if event == "inspected_ok" else found
    if found not in get_args(Found) and (found or work == "inspection"):
        raise InputError(
            f"This {work}", "needs what was found.", f"Give one of {', '.join(get_args(Found))} (--found)."
        )
    return work, found


def _moment(text: str, zone: str) -> pd.Timestamp:
    now = pd.Timestamp.now("UTC").floor("s")
    try:
        moment = pd.to_datetime(text, format="ISO8601") if text else now
        moment = (moment if moment.tzinfo else moment.tz_localize(zone, ambiguous=True)).tz_convert("UTC")
    except ValueError:
        moment = pd.NaT
    if pd.isna(moment) or moment.year < 1990 or (text and not re.match(r"\d{4}-?\d\d-?\d\d", text)):
        raise InputError(f"'{text}'", "is not a time.", "Write it like 2024-06-30 14:00, or leave it out for now.")
    if moment > now + _CLOCK_ERROR:
        raise InputError(f"'{text}'", f"is in the future, taken as {zone}.", "Log work once it is done.")
    return min(moment, now)


def _printable(text: str) -> str:
    return "".join(mark if mark.isprintable() or mark == "\n" else " " for mark in text.replace("\r\n", "\n")).strip()


def _signed(by: str) -> Signature:
    if not 0 < len(by := " ".join(_printable(by).split())) <= LONGEST_NAME:
        raise InputError("The entry", f"needs a name of up to {LONGEST_NAME} characters.", "Say who did it (--by).")
    return Signature(by=by, at=pd.Timestamp.now("UTC").floor("s"))
