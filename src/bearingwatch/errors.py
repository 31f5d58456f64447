"""The failures that a user can mend, and the exit status of each."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

EXIT_DEGRADED = 3


class UserError(Exception):
    """A failure that is shown as a message, without a traceback."""

    exit_status = 2


class InputError(UserError):
    """Bad input or configuration: where it is, what is wrong and what to do."""

    def __init__(self, source: object, cause: str, remedy: str, *, place: str | None = None) -> None:
        where = f"{source}, {place}" if place else str(source)
        super().__init__(f"{where}: {cause}\n  {remedy}")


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


@contextmanager
def exit_on_user_error() -> Iterator[None]:
    """Turn a `UserError` into its message and exit status, also when Kedro has wrapped it."""
    try:
        yield
    except Exception as error:
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, UserError):
            cause = cause.__cause__
        if cause is None:
            raise
        print(f"Error: {cause}", file=sys.stderr)
        raise SystemExit(cause.exit_status) from None
