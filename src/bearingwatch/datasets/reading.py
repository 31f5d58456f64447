"""Read each input file once, and outlive one that can no longer be read."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from fnmatch import fnmatch
from functools import partial
from itertools import chain, count, pairwise
from typing import Any, NamedTuple

import pandas as pd

from bearingwatch.errors import InputError
from bearingwatch.quality.findings import UNREADABLE_FILE, Finding
from bearingwatch.readers.sources import Source
from bearingwatch.redaction import redact
from bearingwatch.site.names import respell
from bearingwatch.site.schema import Site
from bearingwatch.site.sections import Section
from bearingwatch.storage.file_cache import FileCache, key_of
from bearingwatch.tasks.base import digest
from bearingwatch.workers import each

Notes = dict[str, Any]
#: Gives a file in at least one piece: its tables by name, and notes that JSON can hold, among them its `units`.
Reader = Callable[[Source], Iterable[tuple[Mapping[str, pd.DataFrame], Notes]]]

_LEDGER = "ledger"


class Files(NamedTuple):
    """What a table's files hold, as entries of a cache."""

    cache: FileCache
    notes: dict[str, Notes]  # by key, in the order of the files and their pieces
    unreadable: list[Finding]
    familiar: bool = False  # these settings have been read with before


def _meaning(*specs: Section | None) -> str:
    """Return how tables are read, wherever they come from."""
    place = {"files", "sql", "credentials"}
    return digest([spec and spec.model_dump(mode="json", exclude_unset=True, exclude=place) for spec in specs])


def read_files(
    site: Site, spec: Section, sources: Sequence[Source], read: Reader, cache: FileCache, doing: str
) -> Files:
    """Read the new and changed files, and the sources that cannot tell whether they have changed.

    The first time that these settings are used, an unreadable file is an error, since they may be at fault. After
    that it is a finding for each of its units, and its last readable content stands in for it.
    """
    ledger, meaning = cache.notes(_LEDGER), _meaning(spec)
    earlier = ledger["keys"] if ledger and ledger["meaning"] == meaning else None
    folder = site.folder
    names = {source: source.label(folder) for source in sources}
    keys = {source: key_of(str(source), source.state or time.time_ns(), meaning) for source in sources}
    pieces = {key: _pieces(cache, key) for key in keys.values()}
    new = [(source, key) for source, key in keys.items() if not pieces[key]]
    errors, entries = {}, {source: {names[source]: key} for source, key in keys.items()}
    for (source, key), found in zip(new, each(partial(_read_into_cache, read, cache), new, doing), strict=True):
        if not isinstance(found, InputError):
            pieces[key] = found
        elif earlier is None:
            raise found
        else:
            errors[source] = found
            entries[source] = {name: old for name, old in earlier.items() if _within(name, names[source])}
            pieces |= {old: _pieces(cache, old) for old in entries[source].values()}

    listed = {name: key for entry in entries.values() for name, key in entry.items()}
    kept = {piece: notes for key in listed.values() for piece, notes in pieces[key].items()}
    if errors and not kept:
        raise next(iter(errors.values()))
    known, findings = {unit for note in kept.values() for unit in note["units"]}, []
    for source, error in errors.items():
        named = set(respell(pd.Series([source.unit_name]), known)) & known
        units = sorted(
            {u for key in entries[source].values() for notes in pieces[key].values() for u in notes["units"]} or named
        )
        findings += [
            Finding(unit, names[source], UNREADABLE_FILE, 0, detail=redact(error.line)) for unit in units or [""]
        ]
    cache.put(_LEDGER, {"meaning": meaning, "keys": listed}, {})
    cache.keep_only([_LEDGER, *kept])
    return Files(cache, kept, findings, earlier is not None)


def _within(name: str, path: str) -> bool:
    """Return whether a name is the file itself, a member of that archive, or a match of that glob."""
    return name == path or name.startswith(f"{path}/") or fnmatch(name, path)


def _piece_key(key: str, number: int) -> str:
    return f"{key}-{number}" if number else key


def _pieces(cache: FileCache, key: str) -> dict[str, Notes]:
    """Return a file's pieces by key, or none unless all are there."""
    found = {}
    for piece in map(partial(_piece_key, key), count()):
        if (notes := cache.notes(piece)) is None:
            return {}
        found[piece] = notes
        if not notes.get("more"):
            break
    return found


def _read_into_cache(read: Reader, cache: FileCache, file: tuple[Source, str]) -> dict[str, Notes] | InputError:
    source, key = file
    found: dict[str, Notes] = {}
    try:
        for (tables, notes), following in pairwise(chain(read(source), [None])):  # type: ignore[misc]
            found[piece := _piece_key(key, len(found))] = notes | {"more": following is not None}
            cache.put(piece, found[piece], tables)
    except InputError as error:
        return error
    return found


def or_last_readable(
    cache: FileCache,
    name: str,
    specs: Sequence[Section | None],
    read: Callable[..., tuple[pd.DataFrame, list[Finding]]],
    *arguments: Any,
) -> tuple[pd.DataFrame, list[Finding]]:
    """Read a small table whole, or else return its last readable content. A slip must not cost the morning's report."""
    try:
        table, findings = read(*arguments)
    except InputError as error:
        if cache.notes(name) != _meaning(*specs):
            raise
        return cache.table(name, name), [Finding("", name, UNREADABLE_FILE, 0, detail=redact(error.line))]
    cache.put(name, _meaning(*specs), {name: table})
    return table, findings
