"""Find a table's files, inside zip archives too, and get their bytes within stated limits."""

import fnmatch
import glob
import gzip
import io
import re
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO

from bearingwatch.errors import InputError
from bearingwatch.site.schema import Site
from bearingwatch.site.sections import Table

MOST_BYTES = 2 * 2**30
MOST_MEMBERS = 20_000
#: Exports shrink about tenfold. Past `_ANY_EXPANSION_BYTES`, nothing may grow by more than this.
MOST_EXPANSION = 200
TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".gz", ".parquet", ".xlsx")

_ANY_EXPANSION_BYTES = 64 * 2**20
_YEAR = r"(19|20)\d\d"
_DATE = rf"{_YEAR}([ _.-]?[01]\d([ _.-]?[0-3]\d)?|[ _.-]?[qQ][1-4])"
#: A bare year counts only after another number, since WTG-2001 may be a turbine.
_PERIOD = re.compile(rf"(^|[ _.-]+){_DATE}([ _.-]+(to[ _.-]+)?{_DATE})?$|(?<=\d)([ _.-]+{_YEAR})+$")
_SPLIT = "Split it, for example into one file a turbine or a year."


@dataclass(frozen=True)
class Source:
    """A file, or a member of a zip archive."""

    path: Path
    member: str = ""

    def __str__(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @property
    def name(self) -> str:
        return PurePosixPath(self.member).name or self.path.name

    @property
    def unit_name(self) -> str:
        """The unit that a file is named after: `T01_2024-06.csv`, or `T01/2024-06.csv`."""
        stem = _PERIOD.sub("", Path(self.name.removesuffix(".gz")).stem)
        folder = PurePosixPath(self.member).parent.name or (self.path.stem if self.member else self.path.parent.name)
        return (
            folder
            if not stem or (re.fullmatch(_YEAR, stem) and re.fullmatch(r"[^\W\d]+[ _-]?\d{1,3}", folder))
            else stem
        )

    @property
    def state(self) -> tuple[object, ...]:
        """Changes with the content. The time of the last change of status betrays a file that has kept its date."""
        if not self.path.exists():
            return ()
        state = self.path.stat()
        return state.st_size, state.st_mtime_ns, state.st_ctime_ns

    def within(self, name: str) -> "Source":
        """A file in this folder."""
        return replace(self, path=self.path / name)

    def beside(self, name: str) -> "Source | None":
        other = replace(self, path=self.path.with_name(name))
        return other if other.state else None

    def read(self) -> bytes:
        """The content, with gzip undone."""
        if self.member:
            with zipfile.ZipFile(self.path) as archive, archive.open(self.member) as member:
                content = self._within(member, _allowance(archive.getinfo(self.member).compress_size))
        elif not self.path.exists():
            raise InputError(self, "no file matches this path.", "Correct `files`, or the data folder (`data_dir`).")
        elif self.path.stat().st_size > MOST_BYTES:
            raise InputError(self, f"is over the limit of {MOST_BYTES >> 30} GB.", _SPLIT)
        else:
            content = self.path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            return self._within(gzip.GzipFile(fileobj=io.BytesIO(content)), _allowance(len(content)))
        return content

    def _within(self, stream: IO[bytes] | gzip.GzipFile, allowance: int) -> bytes:
        content = stream.read(allowance + 1)
        self.check_expansion(len(content), allowance)
        return content

    def check_expansion(self, size: int, allowance: int) -> None:
        if size > allowance:
            limits = f"{MOST_BYTES >> 30} GB, or {MOST_EXPANSION} times its packed size"
            raise InputError(self, f"unpacks to more than the limit of {limits}.", _SPLIT)

    def check_packed(self, unpacked: int, packed: int) -> None:
        """For formats that say how large they will be."""
        self.check_expansion(unpacked, _allowance(packed))


def _allowance(packed: int) -> int:
    return min(max(_ANY_EXPANSION_BYTES, MOST_EXPANSION * packed), MOST_BYTES)


def expand(path: Path, pattern: str = "*") -> list[Source]:
    """A file itself, or an archive's tables whose names match."""
    if path.suffix.lower() != ".zip":
        return [Source(path)]
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return [Source(path)]  # to be refused when it is read, like any other damaged file
    if len(names) > MOST_MEMBERS:
        raise InputError(path, f"holds more than the limit of {MOST_MEMBERS:,} files.", _SPLIT)
    members = [Source(path, name) for name in sorted(names) if name.lower().endswith(TABLE_ENDINGS)]
    visible = [member for member in members if not member.name.startswith((".", "~$"))]
    return [member for member in visible if pattern == member.member or fnmatch.fnmatch(member.name, pattern)]


def match(folder: Path, pattern: str) -> list[Source]:
    """What one path or glob names, in name order. `a.zip/b*.csv` picks among an archive's members."""
    outer, _, inner = re.sub(r"(?i)(\.zip)[/\\]", "\\1\0", pattern, count=1).partition("\0")
    literal = folder / Path(outer).expanduser()
    names = glob.glob(str(Path(outer).expanduser()), root_dir=folder, recursive=True)  # noqa: PTH207
    paths = [literal] if literal.is_file() else sorted(folder / name for name in names)
    files = [path for path in paths if path.is_file() and not path.name.startswith("~$")]
    return [source for path in files for source in expand(path, inner or "*")]


def locate(site: Site, table: Table, path: str) -> Source:
    return Source(site.folder / Path(path).expanduser())


def files_under(folder: Source) -> dict[str, Source]:
    """By their paths within it, in order."""
    paths = sorted(path for path in folder.path.rglob("*") if path.is_file())
    return {path.relative_to(folder.path).as_posix(): Source(path) for path in paths}


def find_files(site: Site, table: Table) -> list[Source]:
    """The files that a table's paths and globs name, each once. One that names none is refused when it is read."""
    found = (match(site.folder, pattern) or [Source(site.folder / pattern)] for pattern in table.files)
    return list(dict.fromkeys(source for sources in found for source in sources))
