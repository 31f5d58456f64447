"""Find a table's sources: files here or at an address, members of zip archives, or the parts of a query."""

import fnmatch
import glob
import os
import re
import zipfile
from dataclasses import replace
from pathlib import Path

from bearingwatch.errors import InputError
from bearingwatch.readers.database import Query
from bearingwatch.readers.mirror import fetch_parts, fetch_whole
from bearingwatch.readers.remote import at_address, is_address, match_address
from bearingwatch.readers.sources import SPLIT, Source, Unreachable
from bearingwatch.site.schema import Site
from bearingwatch.site.sections import Table
from bearingwatch.storage.file_cache import FileCache

MOST_MEMBERS = 20_000
TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".gz", ".parquet", ".xlsx")


def find_sources(site: Site, table: Table, by_time: tuple[str, FileCache] | None = None) -> list[Source]:
    """Return each source once. A path that names none, or a query that fails, is refused when it is read.

    `by_time` is the name of a long table's time column, and a cache in which to keep a query's rows by day.
    """
    if table.sql:
        try:
            query = Query.of(site, table, table.sql)
            return fetch_parts(query, table.sql, *by_time) if by_time else [fetch_whole(query)]
        except InputError as error:
            return [Unreachable(Path("sql"), error=error, pattern="sql")]
    found = []
    for pattern in table.files:
        if is_address(pattern):
            outer, inner = _split(pattern)
            files = match_address(outer, site.credentials(table))
            found += [one for file in files for one in expand(file, inner)] or files
        else:
            found += match(site.folder, pattern) or [Source(site.folder / pattern)]
    return list(dict.fromkeys(found))


def locate(site: Site, table: Table, path: str) -> Source:
    """Return one file or folder."""
    return (
        at_address(path, site.credentials(table)) if is_address(path) else Source(site.folder / Path(path).expanduser())
    )


def match(folder: Path, pattern: str) -> list[Source]:
    """Return what one local path or glob names, in name order."""
    outer, inner = _split(pattern)
    literal = folder / Path(outer).expanduser()
    names = glob.glob(str(Path(outer).expanduser()), root_dir=folder, recursive=True)  # noqa: PTH207
    paths = [literal] if Source(literal).state and not literal.is_dir() else sorted(folder / name for name in names)
    files = [path for path in paths if not os.path.isdir(path) and not path.name.startswith("~$")]  # noqa: PTH112
    return [source for path in files for source in expand(Source(path), inner)]


def _split(pattern: str) -> tuple[str, str]:
    """Split a path at its archive. `a.zip/b*.csv` picks among an archive's members."""
    outer, _, inner = re.sub(r"(?i)(\.zip)[/\\]", "\\1\0", pattern, count=1).partition("\0")
    return outer, inner or "*"


def expand(file: Source, pattern: str = "*") -> list[Source]:
    """Return a file itself, or an archive's tables whose names match."""
    if file.path.suffix.lower() != ".zip":
        return [file]
    try:
        with file.open() as stream, zipfile.ZipFile(stream) as archive:
            names = archive.namelist()
    except (InputError, OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return [file]  # to be refused when it is read, like any other damaged file
    if len(names) > MOST_MEMBERS:
        raise InputError(file, f"holds more than the limit of {MOST_MEMBERS:,} files.", SPLIT)
    members = [replace(file, member=name) for name in sorted(names) if name.lower().endswith(TABLE_ENDINGS)]
    visible = [member for member in members if not member.name.startswith((".", "~$"))]
    return [member for member in visible if pattern == member.member or fnmatch.fnmatch(member.name, pattern)]
