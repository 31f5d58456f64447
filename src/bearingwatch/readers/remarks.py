"""Tell which events a remark in a log stands for, and word the line that would settle one."""

import json
import re
from typing import get_args

from bearingwatch.readers.sheets import fold
from bearingwatch.site.events import DECISIVE, REMARK
from bearingwatch.site.schema import Events
from bearingwatch.site.tables import EventKind

KINDS: tuple[EventKind, ...] = get_args(EventKind)

#: These only propose an event to the user. The first that is found in a remark is proposed.
_HINTS: dict[str, EventKind] = {
    "sensor": "sensor_change",
    "bearings damaged": "failure",
    "bearing damage": "failure",
    "bearing failure": "failure",
    "replaced": "replacement",
    "greas": "regrease",
}
#: With one of these a remark most likely tells of something else, so no decisive event is proposed.
_DOUBT = re.compile(r"\b(no|not|to be|needs?|planned|due|ordered|checked|sample[ds]?|filters?|brush(es)?)\b|n't|\?")
_LEADING_ZEROS = re.compile(r"(?<![\d.])0+(?=\d)")


def events_meant(remark: str, has_end: bool, spec: Events) -> list[EventKind] | None:
    """Return the events that the site file gives a remark, or None if it gives none.

    A phrase that is only part of the remark cannot give a decisive event: "replaced" is also in "not replaced".
    Such a remark is left unsettled.
    """
    for phrase, kinds in spec.words.items():
        if _whole(phrase) == _whole(remark):
            return kinds
    for kind in KINDS:
        if kind == fold(remark).replace(" ", "_"):
            return [kind]
    for phrase, kinds in spec.words.items():
        if _contains(remark, phrase):
            return list(dict.fromkeys(REMARK if kind in DECISIVE else kind for kind in kinds))
    return [spec.with_end] if spec.with_end and has_end else spec.otherwise


def proposed_events(remark: str, words: dict[str, list[EventKind]]) -> list[EventKind]:
    """Return what an unsettled remark may mean: by the site's own phrases, else by common ones, else a stop."""
    if _DOUBT.search(fold(remark)):
        return ["message"]
    phrases = [*words.items(), *((phrase, [kind]) for phrase, kind in _HINTS.items())]
    return next((kinds for phrase, kinds in phrases if REMARK not in kinds and _contains(remark, phrase)), ["stop"])


def settling_line(remark: str, kinds: list[EventKind]) -> str:
    """Return the line of YAML that maps a whole remark, for `words` in the site file."""
    phrase = json.dumps(" ".join(remark.split()), ensure_ascii=False)
    return f"{phrase}: {kinds[0] if len(kinds) == 1 else '[' + ', '.join(kinds) + ']'}"


def _whole(text: str) -> str:
    """Drop what does not change a remark: case, stray spaces, a full stop, and the zeros in 020 or 20.0."""
    return re.sub(r"^(\d+)\.0+$", r"\1", _LEADING_ZEROS.sub("", fold(text))).removesuffix(".")


def _contains(remark: str, phrase: str) -> bool:
    """Match a number or a word of two letters whole: 20 is in `E020` and not in `1020`, nor is `ok` in `smoke`."""
    remark, phrase = (_LEADING_ZEROS.sub("", fold(text)) for text in (remark, phrase))
    if re.fullmatch("[a-z]{2}", phrase):
        return phrase in re.findall(r"\w+", remark)
    if phrase not in remark:
        return False
    start = r"(?<!\d)(?<!\d\.)" if phrase[:1].isdigit() else ""
    end = r"(?!\d)" if phrase[-1:].isdigit() else ""
    return re.search(start + re.escape(phrase) + end, remark) is not None
