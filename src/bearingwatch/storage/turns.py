"""Let a waiting `score` have the workspace between two fits of a run, so that training never hides sudden heat.

The two never work at once. The score holds the lock `Workspace.queue` from when it begins to wait until it ends. The
run sees that, writes `Workspace.paused`, and sleeps until that lock is free. It keeps the workspace's own lock
throughout, so nothing else gets in.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from filelock import FileLock, Timeout

from bearingwatch.storage.paths import Workspace


@dataclass
class Turns:
    workspace: Workspace
    #: Whether a score has had one, and so may have read newer data and published alerts.
    taken: bool = False


_offered: ContextVar[Turns | None] = ContextVar("turns", default=None)


@contextmanager
def offer_turns(workspace: Workspace) -> Iterator[Turns]:
    """Make `give_way` pause for a waiting score. Hold the workspace first."""
    token = _offered.set(turns := Turns(workspace))
    try:
        yield turns
    finally:
        _offered.reset(token)


def give_way() -> None:
    """Sleep while a waiting score does its work, if turns are on offer. Call it only when no file is half written."""
    if (turns := _offered.get()) is None:
        return
    queue = FileLock(turns.workspace.queue)
    try:
        with queue.acquire(timeout=0):
            return
    except Timeout:
        turns.taken = True
    turns.workspace.paused.touch()
    with queue:
        turns.workspace.paused.unlink()
