"""Where a table's content comes from, and its bytes within stated limits."""

import errno
import gzip
import io
import os
import re
import stat
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any, Self

import pandas as pd

from bearingwatch.errors import InputError

MOST_BYTES = 64 * 2**30
#: For what cannot be read piece by piece: a recording, a workbook, or Parquet inside an archive.
MOST_WHOLE_BYTES = 2 * 2**30
#: Exports shrink about tenfold. Past `_ANY_EXPANSION_BYTES`, nothing may grow by more than this.
MOST_EXPANSION = 200
SPLIT = "Split it, for example into one file a turbine or a year."

_ANY_EXPANSION_BYTES = 64 * 2**20
_BLOCK_BYTES = 8 * 2**20
_SYSTEM_FOLDERS = (".", "$", "lost+found", "System Volume Information")
_YEAR = r"(19|20)\d\d"
_DATE = rf"({_YEAR}([ _.-]?[01]\d([ _.-]?[0-3]\d)?|[ _.-]?[qQ][1-4])|[0-3]\d(\.[0-3]\d\.|-[0-3]\d-){_YEAR})"
#: A bare year counts only after another number, since WTG-2001 may be a turbine.
_PERIOD = re.compile(rf"(^|[ _.-]+){_DATE}([ _.-]+(to[ _.-]+)?{_DATE})?$|(?<=\d)([ _.-]+{_YEAR})+$")


class Unavailable(InputError):
    """A source cannot be had just now, which says nothing of its content."""


def _unavailable(path: object, error: OSError) -> Unavailable:
    remedy = "Check that its disk or share is mounted, and that it may be read."
    return Unavailable(path, f"cannot be reached ({error.strerror or error}).", remedy)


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
        try:
            state = self.path.stat()
        except OSError:
            return ()
        return state.st_size, state.st_mtime_ns, state.st_ctime_ns

    @property
    def speaks_for_itself(self) -> bool:
        """Whether it is to be refused if most of its cells are bad, which in one day of a query says little."""
        return True

    def label(self, folder: Path) -> str:
        """Return its name among the files of a site that lives in this folder."""
        try:
            return os.path.relpath(str(self), folder)
        except ValueError:  # on Windows, no path leads from one drive to another
            return str(self)

    def within(self, name: str) -> Self:
        """Return a file in this folder."""
        return replace(self, path=self.path / name)

    def beside(self, name: str) -> "Source | None":
        other = replace(self, path=self.path.with_name(name))
        return other if other.state else None

    def files(self) -> "dict[str, Source]":
        """Return those anywhere in this folder and in those that it links to, by their paths within it, in order.

        A folder or link within it that cannot be followed is among them, as `Unreachable`.
        """
        try:
            found = list(_walk(self.path, frozenset()))
        except OSError as error:
            raise _unavailable(self, error) from error
        return {source.path.relative_to(self.path).as_posix(): source for source in found}

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open the file as it is stored: for a member, its archive."""
        try:
            with self.path.open("rb") as file:
                yield file
        except FileNotFoundError:
            remedy = "Correct `files`, or the data folder (`data_dir`)."
            raise InputError(self, "no file matches this path.", remedy) from None
        except OSError as error:
            if error.errno in (None, errno.EINVAL):  # a library's word on the content, or its seek outside the file
                raise
            raise _unavailable(self, error) from error

    @contextmanager
    def content(self) -> "Iterator[Content]":
        """Open the file with its archive and gzip undone."""
        with self.open() as file, ExitStack() as stack:
            stream: Any = file
            if (size := file.seek(0, io.SEEK_END)) > MOST_BYTES:
                raise InputError(self, f"is over the limit of {MOST_BYTES >> 30} GB.", SPLIT)
            if self.member:
                archive = stack.enter_context(zipfile.ZipFile(file))
                stream, size = archive.open(self.member), archive.getinfo(self.member).compress_size
            if _start_of(stream).startswith(b"\x1f\x8b"):
                stream = gzip.GzipFile(fileobj=stream)
            yield Content(self, stream, size, _start_of(stream), stream is not file)

    def read(self) -> bytes:
        with self.content() as content:
            return content.whole()

    def check_packed(self, unpacked: int, packed: int) -> None:
        if unpacked > min(max(_ANY_EXPANSION_BYTES, MOST_EXPANSION * packed), MOST_BYTES):
            limits = f"{MOST_BYTES >> 30} GB, or {MOST_EXPANSION} times its packed size"
            raise InputError(self, f"unpacks to more than the limit of {limits}.", SPLIT)


def _walk(folder: Path, above: frozenset[Path]) -> Iterator[Source]:
    if (real := folder.resolve()) in above:  # a link back to a folder that holds it
        return
    for path in sorted(folder.iterdir()):
        try:
            yield from _walk(path, above | {real}) if stat.S_ISDIR(path.stat().st_mode) else [Source(path)]
        except OSError as error:
            if not path.name.startswith(_SYSTEM_FOLDERS):
                yield Unreachable(path, error=_unavailable(path, error), pattern=str(path))


def _start_of(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    start = stream.read(4)
    stream.seek(0)
    return start


@dataclass(frozen=True)
class Content:
    """An open source. `size` is as stored, in bytes, and `start` is enough to tell the format."""

    source: Source
    stream: IO[bytes]
    size: int
    start: bytes
    packed: bool

    def blocks(self) -> Iterator[bytes]:
        """Yield the bytes from the start."""
        total = self.stream.seek(0)
        while block := self.stream.read(_BLOCK_BYTES):
            self.source.check_packed(total := total + len(block), self.size)
            yield block

    def whole(self) -> bytes:
        buffer = io.BytesIO()
        for block in self.blocks():
            buffer.write(block)
            if max(self.size, buffer.tell()) > MOST_WHOLE_BYTES:
                raise InputError(self.source, f"is over its format's limit of {MOST_WHOLE_BYTES >> 30} GB.", SPLIT)
        return buffer.getvalue()

    def seekable(self) -> IO[bytes]:
        """Open the file for a format that is not read from front to back."""
        return io.BytesIO(self.whole()) if self.packed else self.stream


@dataclass(frozen=True)
class Unreachable(Source):
    """Stands for whatever an address or a query would give. Like a missing file, it is refused when it is read."""

    error: InputError = field(kw_only=True, compare=False)
    #: Matches the labels of all that it gave before.
    pattern: str = field(kw_only=True)

    def __str__(self) -> str:
        return self.pattern

    @property
    def state(self) -> tuple[object, ...]:
        return ()

    def label(self, folder: Path) -> str:
        return self.pattern

    def open(self) -> Any:
        raise self.error


class Rows(Source):
    """A source that has columns rather than bytes. `path` is only its name in messages."""

    @property
    def header(self) -> list[str]:
        raise NotImplementedError

    def rows(self, positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        """Yield these columns, in at least one piece, indexed by the numbers that messages give to the rows."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Frame(Rows):
    """A DataFrame that is read like a file."""

    table: pd.DataFrame = field(kw_only=True)
    #: The number that messages give to its first row.
    first_row: int = field(default=0, kw_only=True)

    @property
    def header(self) -> list[str]:
        return list(map(str, self.table.columns))

    def rows(self, positions: Sequence[int]) -> Iterator[pd.DataFrame]:
        yield self.table.iloc[:, list(positions)].set_axis(range(self.first_row, self.first_row + len(self.table)))
