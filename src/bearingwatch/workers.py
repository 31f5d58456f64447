"""Do like pieces of work side by side: in this process, or on a Dask cluster if one is in use."""

import logging
import os
import threading
import warnings
from collections import deque
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import islice
from typing import Any, TypeVar

from bearingwatch import __version__
from bearingwatch.progress import track

Item = TypeVar("Item")
Result = TypeVar("Result")

#: Each thread holds one turbine's rows, and beyond this many they mostly wait for the interpreter.
_MOST_THREADS = 4
_PATIENCE_S = 20

_client: ContextVar[Any] = ContextVar("client", default=None)
_log = logging.getLogger(__name__)


class _ClusterLostError(Exception):
    """It has no workers left, or no scheduler."""


@contextmanager
def cluster(address: str) -> Iterator[None]:
    """Send work to the Dask scheduler at this address. Raises `OSError` if it cannot take any."""
    from distributed import Client

    with Client(address, timeout=_PATIENCE_S, set_as_default=False) as client:
        client.wait_for_workers(1, timeout=_PATIENCE_S)
        if others := set(client.run(_version).values()) - {__version__}:
            raise OSError(f"its workers run bearingwatch {', '.join(others)}, and this is {__version__}")
        token = _client.set(client)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")  # a trial takes its sample along
                yield
        finally:
            _client.reset(token)


def _version() -> str:
    return __version__


def each(
    work: Callable[[Item], Result], items: Collection[Item], description: str = "", threads: bool = True
) -> Iterator[Result]:
    """The results in order. In this process, `threads` suits work on arrays and files, but not model fits."""
    count = min(os.cpu_count() or 1, _MOST_THREADS, len(items))
    if (client := _client.get()) is not None:
        results = _on_cluster(client, work, items)
    elif threads and count > 1 and threading.current_thread() is threading.main_thread():
        results = _ahead(ThreadPoolExecutor(count), work, items, 2 * count)
    else:
        results = map(work, items)
    for _ in track(items, description) if description else items:
        yield next(results)


def _on_cluster(client: Any, work: Callable[[Item], Result], items: Collection[Item]) -> Iterator[Result]:
    """If the cluster is lost, this process does the rest of the run's work."""
    from distributed import KilledWorker

    waiting, pending = deque(items), deque[Any]()
    with suppress(_ClusterLostError, CancelledError, KilledWorker):
        most = 2 * _capacity(client)
        while waiting:
            pending += (client.submit(work, item, pure=False) for item in islice(waiting, len(pending), most))
            while not _finishes(pending[0]):
                _capacity(client)
            result = pending.popleft().result()
            waiting.popleft()
            yield result
    if waiting:
        _log.warning("The Dask cluster was lost, so this machine does the rest.")
        _client.set(None)
        yield from map(work, waiting)


def _capacity(client: Any) -> int:
    try:
        client.wait_for_workers(1, timeout=_PATIENCE_S)
        return max(sum(client.nthreads().values()), 1)
    except Exception as error:  # a closed client has many ways to say so
        raise _ClusterLostError from error


def _finishes(future: Any) -> bool:
    with suppress(TimeoutError):
        future.exception(timeout=_PATIENCE_S)
    return bool(future.done())


def _ahead(pool: Executor, work: Callable[[Item], Result], items: Collection[Item], most: int) -> Iterator[Result]:
    """Only so many are under way at once, so that memory does not follow the number of items."""
    pending: deque[Future[Result]] = deque()
    with pool:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > most:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
