"""Files at an fsspec address, such as `s3://bucket/exports/*.parquet`."""

import io
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, Self

from bearingwatch.errors import InputError
from bearingwatch.readers.sources import MOST_BYTES, SPLIT, Source, Unavailable, Unreachable
from bearingwatch.redaction import describe, keep_secret, redact

_EXTRAS = {"s3": "'bearingwatch[s3]'", "s3a": "'bearingwatch[s3]'"}
#: What a store's listing may say of a file that changes with its content.
_VERSION = re.compile(r"(?i)etag|mtime|modif|updated|created|md5|crc|generation|digest|sha")
_REMEDY = "Check the address and its credentials, and that the server is up."


@dataclass(frozen=True)
class Remote(Source):
    """`path` serves only to tell its name and its folder's. `key` is what the store calls it."""

    store: Any = field(kw_only=True, compare=False, repr=False)
    origin: str = field(kw_only=True)  # what its address has before the key, without credentials
    key: str = field(kw_only=True, repr=False)
    listed: tuple[object, ...] = field(default=(), kw_only=True, compare=False)
    #: The files of the folder that it was found in, by key.
    others: Mapping[str, tuple[object, ...]] = field(default_factory=dict, kw_only=True, compare=False, repr=False)

    def __str__(self) -> str:
        return redact(f"{self.origin}{self.key}/{self.member}".removesuffix("/"))

    @property
    def state(self) -> tuple[object, ...]:
        return self.listed

    def label(self, folder: Path) -> str:
        return str(self)

    def within(self, name: str) -> Self:
        return self._at(f"{self.key.rstrip('/')}/{name}", self.others)

    def beside(self, name: str) -> Source | None:
        other = self._at(f"{self.key.rpartition('/')[0]}/{name}", self.others)
        return other if other.state else None

    def files(self) -> dict[str, Source]:
        with _asking(self):
            found = _states(self.store.find(self.key, detail=True))
        return {key.removeprefix(self.key).lstrip("/"): self._at(key, found) for key in found}

    def _at(self, key: str, found: Mapping[str, tuple[object, ...]]) -> Self:
        return replace(self, path=Path(key.partition("?")[0]), key=key, listed=found.get(key, ()), others=found)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with _asking(self), ExitStack() as stack:
            file = stack.enter_context(self.store.open(self.key, "rb"))
            if "http" in self.store.protocol and not _can_seek(file):
                file = stack.enter_context(TemporaryFile())
                self._download(file)
            yield file

    def _download(self, copy: IO[bytes]) -> None:
        with self.store.open(self.key, "rb", block_size=0) as stream:
            while block := stream.read(2**20):
                copy.write(block)
                if copy.tell() > MOST_BYTES:
                    raise InputError(self, f"is over the limit of {MOST_BYTES >> 30} GB.", SPLIT)
        copy.seek(0)


def _can_seek(file: IO[bytes]) -> bool:
    """Return whether a remote file can be read in parts. A web server need not give a file's size, nor a part of it."""
    try:
        file.seek(-1, io.SEEK_END)
        return len(file.read(1)) == 1 and file.seek(0) == 0
    except ValueError:
        return False


@contextmanager
def _asking(source: object) -> Iterator[None]:
    try:
        yield
    except (InputError, ValueError):  # about the content
        raise
    except Exception as error:  # each store's library has errors of its own
        kind = InputError if isinstance(error, FileNotFoundError) and not error.__cause__ else Unavailable
        raise kind(source, f"cannot be fetched ({describe(error)}).", _REMEDY) from None


def _states(listing: Mapping[str, Mapping[str, Any]]) -> dict[str, tuple[object, ...]]:
    """Return what tells whether each file has changed.

    A file of which the store tells only the size is fetched every time.
    """
    return {
        key: (
            about.get("size"),
            *([str(v) for k, v in sorted(about.items()) if _VERSION.search(k)] or [str(time.time())]),
        )
        for key, about in sorted(listing.items())
        if about["type"] == "file"
    }


def is_address(path: str) -> bool:
    return re.match(r"[A-Za-z][\w+.-]+(://|::)", path) is not None


def at_address(address: str, options: Mapping[str, Any]) -> Remote:
    import fsspec

    keep_secret({"address": address})
    protocol = re.split("://|::", address)[0]
    with _asking(redact(address)):
        try:
            store, key = fsspec.url_to_fs(address, **{"skip_instance_cache": True, **options})
        except ImportError as error:
            remedy = f"pip install {_EXTRAS[protocol]}" if protocol in _EXTRAS else str(error)
            raise InputError(redact(address), "needs a driver that is not installed.", remedy) from None
        except ValueError as error:
            raise InputError(redact(address), f"is no usable address ({describe(error)}).", _REMEDY) from None
    before, found, _ = address.rpartition(key)
    return Remote(Path(key), store=store, origin=redact(before) if found else f"{protocol}://", key=key)


def match_address(address: str, options: Mapping[str, Any]) -> list[Source]:
    """Return the files that an address or its glob names, in name order, from one listing."""
    named = redact(address)
    try:
        place = at_address(address, options)
        named = str(place)
        with _asking(named):
            is_glob = re.search(r"[*\[]" if "://" in place.key else r"[*?\[]", place.key)  # a web address has a query
            found = _states(
                place.store.glob(place.key, detail=True) if is_glob else {place.key: place.store.info(place.key)}
            )
        if not found:
            raise InputError(named, "no file matches this address.", "Correct `files`.")
    except InputError as error:
        return [Unreachable(Path(named), error=error, pattern=named)]
    return [replace(place._at(key, found), others={}) for key in found]
