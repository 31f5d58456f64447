"""Do like pieces of work side by side: in this process, or on a Dask cluster if one is in use."""

import ctypes
import logging
import os
import pickle
import platform
import threading
import warnings
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import pyarrow as pa

from bearingwatch import __version__
from bearingwatch.progress import track
from bearingwatch.redaction import describe

Item = TypeVar("Item")
Result = TypeVar("Result")

#: Each thread holds one turbine's rows, and beyond this many they mostly wait for the interpreter.
_MOST_THREADS = 4
_PATIENCE_S = 20
#: So many tasks wait for each of a cluster's threads, which is then never idle while a result is fetched.
_AHEAD_A_THREAD = 4

_log = logging.getLogger(__name__)


class _Cluster(NamedTuple):
    client: Any
    on_loss: Callable[[str], None]


_cluster: ContextVar[_Cluster | None] = ContextVar("cluster", default=None)


@contextmanager
def cluster(address: str, on_loss: Callable[[str], None] = lambda cause: None) -> Iterator[None]:
    """Send work to the Dask scheduler at this address. Raises `OSError` if it cannot take any.

    If it fails later, `on_loss` is told why, and this process does the rest.
    """
    from distributed import Client

    with Client(address, timeout=_PATIENCE_S, set_as_default=False) as client:
        client.wait_for_workers(1, timeout=_PATIENCE_S)
        _check_release("scheduler", lambda: [client.run_on_scheduler(_version)])
        _check_release("workers", lambda: client.run(_version).values())
        token = _cluster.set(_Cluster(client, on_loss))
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")  # a trial takes its sample along
                yield
        finally:
            _cluster.reset(token)


def _check_release(who: str, ask: Callable[[], Iterable[str]]) -> None:
    remedy = f"Install bearingwatch {__version__} there."
    try:
        others = set(ask()) - {__version__}
    except Exception as error:
        raise OSError(f"its {who} cannot run bearingwatch ({describe(error)}). {remedy}") from error
    if others:
        raise OSError(f"bearingwatch {', '.join(others)} is installed on its {who}. {remedy}")


def _version() -> str:
    return __version__


def each(
    work: Callable[[Item], Result], items: Collection[Item], description: str = "", threads: bool = True
) -> Iterator[Result]:
    """Yield the results in order. In this process, `threads` suits work on arrays and files, but not model fits."""
    count = min(os.cpu_count() or 1, _MOST_THREADS, len(items))
    if (joined := _cluster.get()) is not None:
        results = _on_cluster(joined, work, items)
    elif threads and count > 1 and threading.current_thread() is threading.main_thread():
        results = _ahead(ThreadPoolExecutor(count), work, items, 2 * count)
    else:
        results = map(work, items)
    for _ in track(items, description) if description else items:
        yield next(results)


def _on_cluster(joined: _Cluster, work: Callable[[Item], Result], items: Collection[Item]) -> Iterator[Result]:
    """Yield the results from the cluster.

    What fails there is tried here. If it then works, the cluster was at fault, and this process does the rest.
    """
    from distributed.protocol.pickle import dumps

    client, waiting, pending, cause = joined.client, deque(items), deque[Any](), ""
    try:
        most = _AHEAD_A_THREAD * _capacity(client)
        # The work may hold a whole fleet's notes, so it travels once, and as bytes that the scheduler need not read.
        pickled = client.submit(bytes, dumps(work), pure=False)
        while waiting:
            pending += (client.submit(_do, pickled, item, pure=False) for item in islice(waiting, len(pending), most))
            result = _result(client, pending.popleft())
            waiting.popleft()
            yield result
    except Exception as error:  # a lost cluster has many ways to say so, and a worker may lack a module or a file
        cause = describe(error)
    if waiting:
        pending.clear()
        result = work(waiting.popleft())
        _log.warning("The Dask cluster failed, so this machine does the rest: %s", cause)
        _cluster.set(None)
        joined.on_loss(cause)
        yield result
        yield from map(work, waiting)


_last_work = threading.local()


def _do(pickled: bytes, item: object) -> object:
    """Do one item on a worker. Each of its threads unpickles the work only when that changes."""
    if getattr(_last_work, "pickled", None) is not pickled:
        _last_work.work, _last_work.pickled = pickle.loads(pickled), pickled
    return _last_work.work(item)


def _capacity(client: Any) -> int:
    client.wait_for_workers(1, timeout=_PATIENCE_S)
    return max(sum(client.nthreads().values()), 1)


def _result(client: Any, future: Any) -> Any:
    """Wait only while there are workers. Even a finished result is lost with the worker that holds it."""
    patience = _PATIENCE_S
    while True:
        try:
            return future.result(timeout=patience)
        except TimeoutError:
            if future.status == "error":
                raise
            _capacity(client)
            patience *= 2 if future.done() else 1  # it is only slow to fetch


def _ahead(pool: Executor, work: Callable[[Item], Result], items: Collection[Item], most: int) -> Iterator[Result]:
    """Yield the results from a pool.

    Only so many are under way at once, so that memory does not follow the number of items.
    """
    pending: deque[Future[Result]] = deque()
    return_free_memory()
    with pool:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > most:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def return_free_memory() -> None:
    """Hand freed memory back to the system.

    Arrow has its own heap, as has each thread in glibc. What one has freed no other can use: up to a gigabyte.
    """
    pa.default_memory_pool().release_unused()
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
