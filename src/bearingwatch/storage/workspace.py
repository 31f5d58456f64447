"""A workspace's format version and its lock."""

import json
import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from uuid import uuid4

from filelock import FileLock, Timeout

from bearingwatch.errors import InputError, WorkspaceBusyError
from bearingwatch.storage.files import remove, write_text
from bearingwatch.storage.paths import Workspace

FORMAT = 3


def identity(workspace: Path) -> str:
    """What tells its runs from others' on a shared server, wherever it is moved. Empty if it has had none."""
    path = Workspace(workspace).format_file
    try:
        content = json.loads(path.read_bytes())
        later, name = content["format"] > FORMAT, content["id"]
    except FileNotFoundError:
        return ""
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(path, "is no longer as bearingwatch wrote it.", "Restore it from a backup.") from error
    if later:
        cause = f"has format {content['format']}, and this release reads up to {FORMAT}."
        raise InputError(workspace, cause, "Upgrade bearingwatch.")
    return name


@contextmanager
def hold(workspace: Path, doing: str = "run", wait_s: float = 0) -> Iterator[None]:
    """Be the workspace's one writer, waiting up to `wait_s` seconds for another to finish.

    The system releases the lock however the process ends.
    """
    paths = Workspace(workspace)
    try:
        paths.data.mkdir(parents=True, exist_ok=True)
        lock = _acquire(paths, wait_s)
    except Timeout:
        remedy = "Try again when it has finished. `run` and `score` can wait for that, with --wait SECONDS."
        raise WorkspaceBusyError(f"{workspace} is in use by {_holder(paths)}.\n  {remedy}") from None
    except OSError as error:
        remedy = "Choose a folder that you may write to, with --workspace."
        raise InputError(workspace, f"cannot be used as a workspace ({error.strerror}).", remedy) from error
    with lock:
        since = time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime())
        write_text(paths.lock_holder, f"process {os.getpid()} on {socket.gethostname()} ({doing}, since {since})")
        # An earlier format is marked as this one at once, since an earlier release would not keep the alerts' memory.
        write_text(paths.format_file, json.dumps({"format": FORMAT, "id": identity(workspace) or uuid4().hex}))
        for draft in paths.drafts():
            remove(draft)
        try:
            yield
        finally:
            remove(paths.lock_holder)


def _acquire(paths: Workspace, wait_s: float) -> AbstractContextManager[object]:
    lock = FileLock(paths.lock)
    try:
        return lock.acquire(timeout=0)
    except Timeout:
        if not wait_s:
            raise
    print(f"Waiting up to {wait_s:g} s for {_holder(paths)}", file=sys.stderr, flush=True)
    return lock.acquire(timeout=wait_s)


def _holder(paths: Workspace) -> str:
    for _ in range(20):  # it may have taken the lock this very moment
        try:
            return paths.lock_holder.read_text(encoding="utf-8")
        except OSError:
            time.sleep(0.05)
    return "another run"
