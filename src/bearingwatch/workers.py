"""Do like pieces of work side by side: in this process, or on a Dask cluster if one is in use."""

import os
import threading
import warnings
from collections import deque
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from bearingwatch import __version__
from bearingwatch.progress import track

Item = TypeVar("Item")
Result = TypeVar("Result")

#: Each thread holds one turbine's rows, and beyond this many they mostly wait for the interpreter.
_MOST_THREADS = 4
_PATIENCE_S = 20

_client: ContextVar[Any] = ContextVar("client", default=None)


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
        results = _ahead(client.get_executor(pure=False), work, items, 2 * max(sum(client.nthreads().values()), 1))
    elif threads and count > 1 and threading.current_thread() is threading.main_thread():
        results = _ahead(ThreadPoolExecutor(count), work, items, 2 * count)
    else:
        results = map(work, items)
    for _ in track(items, description) if description else items:
        yield next(results)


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
