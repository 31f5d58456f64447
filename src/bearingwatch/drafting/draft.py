"""Write the commented site file for a set of exports."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import yaml

from bearingwatch.drafting.inspection import kind_of, scada_section, vibration_section
from bearingwatch.drafting.layouts import by_signal, long_columns
from bearingwatch.drafting.logs import events_section
from bearingwatch.drafting.samples import samples_section
from bearingwatch.drafting.settings import Noted, Proposals, Section
from bearingwatch.errors import InputError
from bearingwatch.progress import track
from bearingwatch.readers.formats import read_pieces
from bearingwatch.readers.locating import TABLE_ENDINGS, expand, match
from bearingwatch.readers.sheets import Sheet, Wanted, fold
from bearingwatch.readers.sources import Source

_RECENT = pd.Timedelta(days=14)
_SAMPLE_ROWS = 2000
_SAMPLE_PIECES = 8
_HEAD = """\
# Drafted by `bearingwatch init`. Check each line marked GUESS, and settle each one marked TODO.
# `bearingwatch check` then shows what is understood; docs/reference/site-file.md lists every key.
"""
_EXAMPLE = """\
scada:
  files: exports/*.csv  # TODO: a path, a glob or a list, relative to this file
  # timezone: Europe/Paris  # for local stamps that carry no offset
  columns:  # TODO: put your own column names on the right
    turbine: turbine
    time: time
    wind_speed: wind_speed
    power: {column: power, unit: kW}
    rotor_speed: rotor_speed
    ambient_temperature: ambient_temperature
  bearings:
    main: main_temperature
"""


class Draft(NamedTuple):
    text: str

    def count(self, mark: str) -> int:
        return self.text.count(f"# {mark}:")


def draft_site(folder: Path, given: Sequence[Path]) -> Draft:
    name = re.sub(r"[^\w.-]+", "-", folder.resolve().name)[:60].strip(".-") or "site"
    lines = [_HEAD + f"name: {_flow(name)}"]
    if not given:
        return Draft(f"{lines[0]}\n{_EXAMPLE}# events: {{files: events.csv}}\n")
    groups, skipped = _sort(given)
    scada = [sheet for (kind, _), sheets in groups.items() if kind == "scada" for sheet in sheets]
    if not groups:
        cause = "no SCADA or vibration table was recognised." + "".join(f" {one}: {why}" for one, why in skipped[:1])
        raise InputError("--from", cause, "Leave out --from, and name the columns in the example that is then written.")
    if not scada and not any(kind == "vibration" for kind, _ in groups):
        lines.append(_EXAMPLE.rstrip())

    sections = [(scada_section(scada), scada)] if scada else []
    drafted = sections[0][0].settings["bearings"] if scada else {}
    bearings = list(drafted) if isinstance(drafted, dict) else []
    if sheets := [sheet for (kind, _), some in groups.items() if kind == "vibration" for sheet in some]:
        sections.append((vibration_section(sheets), sheets))
    if sheets := [sheet for (kind, _), some in groups.items() if kind == "grease" for sheet in some]:
        sections.append((samples_section("grease", sheets, bearings), sheets))
    listed = {
        "indicators": [
            (samples_section(kind, some, bearings), some) for (kind, _), some in groups.items() if kind == "indicators"
        ],
        "events": [(events_section(some, bearings), some) for (kind, _), some in groups.items() if kind == "events"],
    }

    ends = [section.last_time for section, _ in sections if section.last_time and pd.notna(section.last_time)]
    if ends and pd.Timestamp.now("UTC") - max(ends) < _RECENT:
        lines += _render({"now": Noted("clock", "the data are recent, so this is taken for a live feed")})
    for section, sheets in sections:
        lines += [f"{section.kind}:", *_render(_with_files(section, sheets, folder), "  ")]
    for key, tables in listed.items():
        lines += [f"{key}:"] * bool(tables)
        for section, sheets in tables:
            first, *rest = _render(_with_files(section, sheets, folder), "    ")
            lines += [f"  - {first.lstrip()}", *rest]
    lines += [f"# Not used: {_one_line(source.name)}: {_one_line(why)}" for source, why in skipped]
    return Draft("\n".join(lines) + "\n")


def _sort(given: Sequence[Path]) -> tuple[dict[tuple[str, Any], list[Sheet]], list[tuple[Source, str]]]:
    """Return the files by kind and header, each cut to a sample; and those left out."""
    paths = []
    for path in given:
        if not path.exists():
            raise InputError(path, "does not exist.", "Give the exports, or their folder, after --from.")
        found = Source(path).files().values() if path.is_dir() else ()
        inside = [one.path for one in found if one.name.lower().endswith((*TABLE_ENDINGS, ".zip"))]
        paths += inside if path.is_dir() else [path]
    groups: dict[tuple[str, Any], list[Sheet]] = {}
    skipped = []
    for source in track([source for path in paths for source in expand(Source(path.absolute()))], "Inspecting files"):
        try:
            sheet = _sample(source)
        except InputError as error:
            skipped.append((source, str(error).partition("\n")[0].removeprefix(f"{source}: ")))
            continue
        if (kind := kind_of(sheet)) is None or sheet.cells.empty:
            skipped.append((source, "its columns were not recognised." if len(sheet.cells) else "it has no rows."))
            continue
        groups.setdefault((kind, tuple(map(fold, sheet.header))), []).append(sheet)
    return groups, skipped


def _sample(source: Source) -> Sheet:
    """Return rows from all over a file, with its last; of a very large one, from its first part.

    A log is kept whole.
    """
    parts = []
    for sheet in islice(read_pieces(source, Wanted({}, bool, tolerant=True)), _SAMPLE_PIECES):
        cells = sheet.cells
        if long := long_columns(sheet):
            tags = cells.groupby(sheet.text(long["tag"]))
            cells = cells[tags.cumcount(ascending=False) % (tags[cells.columns[0]].transform("size") // 200 + 1) == 0]
        elif kind_of(sheet) not in ("events", "grease", "indicators"):
            cells = cells.iloc[:: -(len(cells) // _SAMPLE_ROWS + 1)].iloc[::-1].copy()
        parts.append(cells)
    whole = replace(sheet, cells=pd.concat(parts))
    return whole if kind_of(whole) in ("vibration", "grease", "indicators") else by_signal(whole)


def _with_files(section: Section, sheets: Sequence[Sheet], folder: Path) -> dict[str, Any]:
    return {"files": _patterns([sheet.path for sheet in sheets], folder), **section.settings}


def _patterns(sources: Sequence[Source], folder: Path) -> Any:
    """Return a glob where one names just these files, so that later exports are picked up too; else the list."""

    def relative(path: Path) -> str:
        path = path.resolve()
        near = (
            os.path.commonpath([path, folder.resolve()]) != path.anchor
            if path.anchor == folder.resolve().anchor
            else False
        )
        return Path(os.path.relpath(path, folder.resolve()) if near else path).as_posix()

    def identities(found: Sequence[Source]) -> set[tuple[Path, str]]:
        return {(source.path.resolve(), source.member) for source in found}

    def wild(names: Sequence[str], keep_prefix: bool) -> str:
        shared = os.path.commonprefix(list(names))  # noqa: RUF071 (letters are meant, not folders)
        prefix = re.sub(r"\d.*", "", shared) if keep_prefix else ""
        ending = re.search(r"(\.[A-Za-z]+)*$", names[0])
        return f"{glob.escape(prefix)}*{ending[0] if ending else ''}"

    first = sources[0]
    for keep_prefix in (True, False) if len(sources) > 1 else ():
        outer = wild([source.path.name for source in sources], keep_prefix)
        inner = f"/{wild([source.name for source in sources], keep_prefix)}" if first.member else ""
        pattern = f"{glob.escape(relative(first.path.parent))}/{outer}{inner}".removeprefix("./")
        if identities(match(folder.resolve(), pattern)) == identities(sources):
            return pattern
    names = [f"{relative(source.path)}/{source.member}".removesuffix("/") for source in sources]
    return names[0] if len(names) == 1 else names


def _flow(value: Any) -> str:
    return yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, sort_keys=False, width=2**30).strip()[
        1:-1
    ]


def _one_line(text: str) -> str:
    return " ".join("".join(character if character.isprintable() else " " for character in text).split())


def _render(settings: dict[str, Any], indent: str = "") -> Iterator[str]:
    for key, value in settings.items():
        start = f"{indent}{_flow(key)}:"
        if isinstance(value, dict):
            inner = list(_render(value, indent + "  "))
            yield from [start, *inner] if any(not line.lstrip().startswith("#") for line in inner) else inner
        elif isinstance(value, Proposals):
            yield f"{start}  # TODO: {value.question}" if value.lines else start
            yield from (f"{indent}  # {_one_line(line)}" for line in value.lines)
        elif isinstance(value, Noted):
            remark = f"  # {'TODO' if value.open else 'GUESS'}: {_one_line(value.remark)}"
            yield (
                f"{indent}# {start.lstrip()} {value.example}".rstrip() + remark
                if value.value is None
                else f"{start} {_flow(value.value)}{remark}"
            )
        elif isinstance(value, list) and len(value) > 3:
            yield from [start, *(f"{indent}  - {_flow(item)}" for item in value)]
        else:
            yield f"{start} {_flow(value)}"
