"""Guess what the site file must say about an event log."""

import re
from collections.abc import Sequence
from typing import get_args

from bearingwatch.drafting import vocabulary
from bearingwatch.drafting.settings import Noted, Proposals, Section, ask, time_settings
from bearingwatch.drafting.vocabulary import find_each
from bearingwatch.readers.remarks import proposed_events, settling_line
from bearingwatch.readers.sheets import Sheet, fold
from bearingwatch.site.events import REMARK
from bearingwatch.site.tables import EventKind

_MOST_PHRASES = 200
_RUNNING = r"(turbine |system )?(is )?(ok|running|run|operating|in operation|normal( operation)?|production|producing)"


def bearings_named_by(component: str, bearings: Sequence[str]) -> list[str]:
    """Return the bearings that a component may be, by its name."""
    words = {"gear": "gearbox", "gen": "generator", "main": "main", "rotor": "main"}
    name = fold(component).replace("_", " ")
    stems = [stem for word, stem in words.items() if re.search(rf"\b{word}", name)]
    meant = [bearing for bearing in bearings if bearing.startswith(tuple(stems))]
    if re.search(r"\b(blade|pitch|yaw)", name):
        return []
    return [bearing for bearing in meant if set(bearing.split("_")) <= set(name.split())] or meant


def events_section(sheets: Sequence[Sheet], bearings: Sequence[str]) -> Section:
    section, first = Section("events"), sheets[0]
    columns = section.settings["columns"] = find_each(first.header, vocabulary.EVENTS)
    time_settings(first, columns["time"], section)
    if "unit" not in columns and "turbine" not in first.notes:
        section.settings["unit"] = ask("which turbine is this log about?")

    def values(key: str) -> list[str]:
        return sorted({text for sheet in sheets for text in sheet.text(columns[key]) if text}) if key in columns else []

    def components_of(sheet: Sheet) -> list[str]:
        return sheet.text(columns["bearing"]).tolist() if "bearing" in columns else [""] * len(sheet.cells)

    if others := [component for component in values("bearing") if fold(component) not in map(fold, bearings)]:
        section.settings["components"] = {
            name: Noted(bearings_named_by(name, bearings), "by its name") for name in others
        }
    is_status = "bearing" not in columns and fold(columns["event"]).startswith("status")
    plain = {*get_args(EventKind)} - ({"failure"} if is_status else set())  # a controller's failure is no bearing's
    words = [text for text in values("event") if fold(text).replace(" ", "_") not in plain]
    if not words:
        return section
    running = [word for word in words if re.fullmatch(_RUNNING, fold(word))]
    if running and not {"end", "bearing"} & columns.keys():
        section.settings["until_next"] = Noted(True, "it has no ends, so a status lasts until the next one")
        alike = [word for word in words if any(fold(one) in fold(word) for one in (*running, "failure"))]
        section.settings["words"] = {word: Noted("stop", "by its name") for word in alike if word not in running}
        section.settings["words"] |= {word: Noted([], "the turbine is running") for word in running}
        section.settings["otherwise"] = Noted("stop", "any other status keeps its time out of training")
    elif fold(columns["event"]) in ("status", "event_label"):
        section.settings["words"] = {
            word: Noted({"anomaly": "stop", "failure": "stop", "warning": "message"}.get(fold(word), []), "by its name")
            for word in words[:_MOST_PHRASES]
        }
    elif all(word.isdigit() for word in words):
        section.settings["words"] = ask("which codes stop the turbine? For example {'1020': stop}")
        section.settings["otherwise"] = []
    elif "end" in columns and "bearing" not in columns:
        section.settings["with_end"] = Noted(
            "stop", "a controller's message that was later reset had stopped the turbine"
        )
        section.settings["otherwise"] = "message"
    else:
        about_bearings = {
            text
            for sheet in sheets
            for text, component in zip(sheet.text(columns["event"]), components_of(sheet), strict=True)
            if component not in others or bearings_named_by(component, bearings)
        }
        section.settings["words"] = _proposals([word for word in words if word in about_bearings])
        section.settings["otherwise"] = Noted(REMARK, "any other entry decides nothing, and `check` lists it")
    return section


def _proposals(remarks: Sequence[str]) -> Proposals:
    """Propose a line for each distinct remark. Those that may be more than a stop come first."""
    proposed = {remark: proposed_events(remark, {}) for remark in {fold(one): one for one in remarks}.values()}
    ordered = sorted(proposed, key=lambda remark: proposed[remark] == ["stop"])
    lines = [settling_line(remark, proposed[remark]) for remark in ordered[:_MOST_PHRASES]]
    return Proposals(lines, "these remarks are unsettled. Correct the proposed events, and take away each '# '")
