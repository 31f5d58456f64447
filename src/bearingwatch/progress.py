"""Progress on standard error: bars in a terminal, plain lines in a log."""

from collections.abc import Collection, Iterator
from typing import TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

T = TypeVar("T")

_console = Console(stderr=True, markup=False, highlight=False)


def track(items: Collection[T], description: str) -> Iterator[T]:
    """Yield the items while showing how many are done."""
    if not items:
        return
    if not _console.is_terminal:
        _console.print(f"{description} ({len(items)})", soft_wrap=True)
        yield from items
        return
    label, bar, *_ = Progress.get_default_columns()
    columns = (label, bar, MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=_console, redirect_stdout=False) as progress:
        yield from progress.track(items, description=f"{description:<36}")
