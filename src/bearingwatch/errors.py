"""The failures that a user can mend, and the exit status of each."""

import errno
import os
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

from bearingwatch.redaction import redact
from bearingwatch.stopping import exit_on_signal

EXIT_DEGRADED = 3

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)


class UserError(Exception):
    """A failure that is shown as a message, without a traceback."""

    exit_status = 2


class InputError(UserError):
    """Bad input or configuration: where it is, what is wrong and what to do."""

    def __init__(self, source: object, cause: str, remedy: str, *, place: str | None = None) -> None:
        where = f"{source}, {place}" if place else str(source)
        super().__init__(f"{where}: {cause}\n  {remedy}")
        self.parts = where, cause, remedy

    def __reduce__(self) -> tuple[Any, ...]:
        """Make it picklable, since it may be raised on another machine."""
        return type(self), self.parts

    @property
    def line(self) -> str:
        """For a report."""
        return "{}: {} {}".format(*self.parts)


class WorkspaceBusyError(UserError):
    """Another run holds the workspace."""

    exit_status = 4


class TooLittleDataError(Exception):
    """A model cannot be trained yet. The run says so and goes on."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Name the closest of the known words, or else list them."""
    spellings = {name.casefold(): name for name in known}
    if close := get_close_matches(word.casefold(), spellings, n=1):
        return f"Did you mean '{spellings[close[0]]}'?"
    names = list(spellings.values())
    return f"Known here: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def _for_the_user(error: BaseException | None) -> UserError | None:
    while error is not None and not isinstance(error, UserError):
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            remedy = "Make room on its disk, and run again. The last results and the champions are as they were."
            return InputError("The workspace", f"cannot be written to ({os.strerror(error.errno)}).", remedy)
        error = error.__cause__
    return error


@contextmanager
def user_errors() -> Iterator[None]:
    """Raise a `UserError` as itself, where Kedro has wrapped it."""
    try:
        yield
    except Exception as error:
        if (known := _for_the_user(error)) and known is not error:
            raise known from None
        raise


@contextmanager
def exit_on_error() -> Iterator[None]:
    """Turn a `UserError` into its message and exit status, also when Kedro has wrapped it.

    Any other error is our own fault. Its traceback is shown without credentials. A signal ends it as shells expect.
    """
    try:
        with exit_on_signal():
            yield
    except Exception as error:
        if type(error).__module__.startswith("click.") or isinstance(error, BrokenPipeError):  # Click sees to these
            raise
        known = _for_the_user(error)
        print(redact(f"Error: {known}" if known else traceback.format_exc()), file=sys.stderr)
        raise SystemExit(known.exit_status if known else 1) from None
