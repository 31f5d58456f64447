"""A workspace's format version and its lock."""

import json
import math
import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from filelock import FileLock, Timeout

from bearingwatch.errors import InputError, WorkspaceBusyError
from bearingwatch.storage.files import remove, write_text
from bearingwatch.storage.paths import Workspace

FORMAT = 3

_POLL_S = 0.1


def identity(workspace: Path) -> str:
    """Return what tells its runs from others' on a shared server, wherever it is moved. Empty if it has had none."""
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
def hold(workspace: Path, doing: str = "run", wait_s: float = 0, takes_turn: bool = False) -> Iterator[None]:
    """Be the workspace's one writer, waiting up to `wait_s` seconds for another to finish.

    With `takes_turn`, it is enough that the other pauses: see `storage.turns`. The system releases the locks however
    the process ends.
    """
    paths = Workspace(workspace)
    with ExitStack() as held:
        try:
            paths.data.mkdir(parents=True, exist_ok=True)
            is_holder = _acquire(paths, wait_s, takes_turn, held)
        except OSError as error:
            remedy = "Choose a folder that you may write to, with --workspace."
            raise InputError(workspace, f"cannot be used as a workspace ({error.strerror}).", remedy) from error
        if is_holder:
            held.callback(remove, paths.lock_holder)
            _move_in(paths, doing)
        yield


def _move_in(paths: Workspace, doing: str) -> None:
    since = time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime())
    write_text(paths.lock_holder, f"process {os.getpid()} on {socket.gethostname()} ({doing}, since {since})")
    # An earlier format is marked as this one at once, since an earlier release would not keep the alerts' memory.
    write_text(paths.format_file, json.dumps({"format": FORMAT, "id": identity(paths.root) or uuid4().hex}))
    for draft in paths.drafts():
        remove(draft)


def _acquire(paths: Workspace, wait_s: float, takes_turn: bool, held: ExitStack) -> bool:
    """Add locks to `held`. Return True if the workspace is now this process's, and False if it has a turn in it."""
    lock, queue = FileLock(paths.lock), FileLock(paths.queue)
    for attempt in range(1 + math.ceil(wait_s / _POLL_S)):
        if attempt == 1:
            print(f"Waiting up to {wait_s:g} s for {_holder(paths)}", file=sys.stderr, flush=True)
        time.sleep(_POLL_S if attempt else 0)
        if _take(lock, held) and _end_pause(paths, queue):
            return True
        if takes_turn and wait_s and not lock.is_locked and _take(queue, held) and paths.paused.exists():
            return False
    remedy = "Try again when it has finished. `run` and `score` can wait for that, with --wait SECONDS."
    raise WorkspaceBusyError(f"{paths.root} is in use by {_holder(paths)}.\n  {remedy}")


def _take(lock: FileLock, held: ExitStack) -> bool:
    """Return whether this process has the lock, having tried for it once."""
    with suppress(Timeout):
        if not lock.is_locked:
            held.enter_context(lock.acquire(timeout=0))
    return lock.is_locked


def _end_pause(paths: Workspace, queue: FileLock) -> bool:
    """Clear up after a run that was killed while it paused. Return False if the score is still having its turn."""
    with ExitStack() as briefly:
        if paths.paused.exists() and _take(queue, briefly):
            remove(paths.paused)
    return not paths.paused.exists()


def _holder(paths: Workspace) -> str:
    for _ in range(20):  # it may have taken the lock this very moment
        try:
            return paths.lock_holder.read_text(encoding="utf-8")
        except OSError:
            time.sleep(0.05)
    return "another run"
