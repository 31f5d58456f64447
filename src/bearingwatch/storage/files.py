"""Replace a file or a folder in one step."""

import ctypes
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

_HERE, _EXCHANGE = -100, 2  # Linux's AT_FDCWD and RENAME_EXCHANGE


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` only if the block finishes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid4().hex}.draft")
    try:
        yield draft
        draft.replace(path)
    finally:
        remove(draft)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        _write_through(draft, text)


def write_together(folder: Path, texts: Mapping[str, str]) -> None:
    """Write files into a folder so that a reader finds all the old ones or all the new ones.

    Where the system cannot exchange two folders, all are written first and then renamed in order.
    """
    folder.mkdir(parents=True, exist_ok=True)
    folder = folder.resolve()
    draft = folder.with_name(f".{folder.name}.draft")
    remove(draft)
    try:
        draft.mkdir()
        for name, text in texts.items():
            _write_through(draft / name, text)
        if not _exchange(folder, draft):
            for name in texts:
                shutil.move(draft / name, folder / name)
    finally:
        remove(draft)


def _write_through(path: Path, text: str) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())


def _exchange(folder: Path, draft: Path) -> bool:
    """Give the draft whatever else the folder holds, and swap the two."""
    written = {path.name for path in draft.iterdir()}
    try:
        rename = ctypes.CDLL(None).renameat2
        shutil.copytree(
            folder,
            draft,
            symlinks=True,
            ignore=lambda parent, _: written if Path(parent) == folder else (),
            copy_function=os.link,
            dirs_exist_ok=True,
        )
    except (AttributeError, TypeError, OSError):
        return False
    return rename(_HERE, os.fsencode(draft), _HERE, os.fsencode(folder), _EXCHANGE) == 0
