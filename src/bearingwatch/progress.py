"""Progress on standard error: bars in a terminal, plain lines in a log."""

import time
from collections.abc import Collection, Iterator
from typing import TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

T = TypeVar("T")

#: A log gets a further line when it has been quiet for this long.
_QUIET_S = 10

_console = Console(stderr=True, markup=False, highlight=False)


def track(items: Collection[T], description: str) -> Iterator[T]:
    """Yield the items while showing how many are done."""
    if not items:
        return
    if not _console.is_terminal:
        _console.print(f"{description} ({len(items)})", soft_wrap=True)
        start = told = time.monotonic()
        for done, item in enumerate(items):
            if time.monotonic() - told >= _QUIET_S:
                told, name = time.monotonic(), f", now {item}" if isinstance(item, str) else ""
                _console.print(f"{description}: {done} of {len(items)} in {told - start:.0f} s{name}", soft_wrap=True)
            yield item
        return
    label, bar, *_ = Progress.get_default_columns()
    columns = (label, bar, MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=_console, redirect_stdout=False) as progress:
        yield from progress.track(items, description=f"{description:<36}")
