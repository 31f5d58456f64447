"""A workspace's format version and its lock."""

import json
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from filelock import FileLock, Timeout

from bearingwatch.errors import InputError, WorkspaceBusyError
from bearingwatch.storage.files import remove, write_text

FORMAT = 2


def identity(workspace: Path) -> str:
    """What tells its runs from others' on a shared server, wherever it is moved. Empty if it has had none."""
    path = workspace / "data" / "workspace.json"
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
def hold(workspace: Path, doing: str = "run") -> Iterator[None]:
    """One writer at a time. The system releases the lock however the process ends."""
    data = workspace / "data"
    try:
        data.mkdir(parents=True, exist_ok=True)
        lock = FileLock(data / ".lock").acquire(timeout=0)
    except Timeout:
        raise WorkspaceBusyError(
            f"{workspace} is in use by {_holder(data)}.\n  Try again when it has finished."
        ) from None
    except OSError as error:
        remedy = "Choose a folder that you may write to, with --workspace."
        raise InputError(workspace, f"cannot be used as a workspace ({error.strerror}).", remedy) from error
    with lock:
        since = time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime())
        write_text(data / ".holder", f"process {os.getpid()} on {socket.gethostname()} ({doing}, since {since})")
        # An earlier format is marked as this one at once, since an earlier release would not keep the alerts' memory.
        write_text(data / "workspace.json", json.dumps({"format": FORMAT, "id": identity(workspace) or uuid4().hex}))
        for draft in [*workspace.glob(".*.draft"), *data.glob("0[6-8]_*/**/.*.draft")]:  # left by a kill
            remove(draft)
        try:
            yield
        finally:
            remove(data / ".holder")


def _holder(data: Path) -> str:
    for _ in range(20):  # it may have taken the lock this very moment
        try:
            return (data / ".holder").read_text(encoding="utf-8")
        except OSError:
            time.sleep(0.05)
    return "another run"
