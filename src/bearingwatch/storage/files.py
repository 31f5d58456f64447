"""Replace a file or a folder in one step."""

import ctypes
import hashlib
import os
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from bearingwatch.errors import InputError

#: Of one file or folder, in bytes.
LONGEST_NAME = 255

_HERE, _EXCHANGE = -100, 2  # Linux's AT_FDCWD and RENAME_EXCHANGE
#: A virus scanner or an indexer lets go of a file within these.
_WAITS_S = (0.05, 0.2, 0.75)


def shorten(name: str, most_bytes: int = LONGEST_NAME) -> str:
    """Return the name if it is short enough, or else its start and a digest of the whole."""
    if len(whole := name.encode()) <= most_bytes:
        return name
    mark = f"~{hashlib.sha256(whole).hexdigest()[:16]}"
    return whole[: most_bytes - len(mark)].decode(errors="ignore") + mark


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft to write, which takes the place of `path` only if the block finishes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid4().hex}.draft")
    try:
        yield draft
        _replace(draft, path)
    finally:
        remove(draft)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        _write_through(draft, text)


def write_together(folder: Path, texts: Mapping[str, str]) -> None:
    """Write files into a folder so that a reader finds all the old ones or all the new ones.

    Where the system cannot exchange two folders, all are written first and then renamed in order. If one cannot be
    replaced, those before it are put back.
    """
    folder.mkdir(parents=True, exist_ok=True)
    if not _exchange(folder.resolve(), texts):
        _replace_in_turn(folder, texts)


def _exchange(folder: Path, texts: Mapping[str, str]) -> bool:
    """Swap the folder for a draft that holds the texts and whatever else it held. Gives whether that could be done."""
    draft = folder.with_name(f".{uuid4().hex}.draft")
    try:
        rename = ctypes.CDLL(None).renameat2
        shutil.copytree(
            folder,
            draft,
            symlinks=True,
            ignore=lambda parent, _: list(texts) if Path(parent) == folder else [],
            copy_function=os.link,
        )
        for name, text in texts.items():
            _write_through(draft / name, text)
        return rename(_HERE, os.fsencode(draft), _HERE, os.fsencode(folder), _EXCHANGE) == 0
    except (AttributeError, TypeError, OSError):
        return False
    finally:
        remove(draft)


def _replace_in_turn(folder: Path, texts: Mapping[str, str]) -> None:
    draft = folder / f".{uuid4().hex}.draft"  # within it, since the folder may be a disk of its own
    new, old = draft / "new", draft / "old"
    try:
        new.mkdir(parents=True)
        old.mkdir()
        for name, text in texts.items():
            _write_through(new / name, text)
            with suppress(FileNotFoundError), _in_use(folder / name):
                shutil.copy2(folder / name, old / name)
        try:
            for name in texts:
                _replace(new / name, folder / name)
        except BaseException:
            for name in (name for name in texts if not (new / name).exists()):
                if (old / name).exists():
                    _replace(old / name, folder / name)
                else:
                    remove(folder / name)
            raise
    finally:
        remove(draft)


def _replace(draft: Path, path: Path) -> None:
    """Replace a file, and try again where Windows refuses to while another program has it open."""
    for wait in _WAITS_S:
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(wait)
    with _in_use(path):
        draft.replace(path)


@contextmanager
def _in_use(path: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        remedy = "Close it in the program that has it open, or allow writing to it, and run again."
        raise InputError(path, f"cannot be replaced ({error.strerror}).", remedy) from error


def _write_through(path: Path, text: str) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
