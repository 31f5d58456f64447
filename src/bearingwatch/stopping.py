"""End a run in good order when a signal asks for it."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_received: list[int] = []


class Stopped(BaseException):
    """A signal has asked the run to end. It is no `KeyboardInterrupt`, which Lightning turns into exit status 1."""


def raise_if_stopped() -> None:
    """Raise `Stopped` again, in case a library swallowed it or turned it into another error."""
    if _received:
        raise Stopped


def _stop(number: int, _frame: object) -> None:
    _received.append(number)
    raise Stopped


@contextmanager
def exit_on_signal() -> Iterator[None]:
    """Unwind the block on a signal, and exit with 128 plus its number. One that is ignored, as by nohup, stays so."""
    in_main = threading.current_thread() is threading.main_thread()
    heeded = [number for number in _SIGNALS if in_main and signal.getsignal(number) not in (signal.SIG_IGN, None)]
    before = {number: signal.signal(number, _stop) for number in heeded}
    try:
        yield
    except KeyboardInterrupt:
        _received.append(signal.SIGINT)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if _received:
            number = signal.Signals(_received[0])
            _received.clear()
            print(f"Stopped by {number.name}.", file=sys.stderr)
            raise SystemExit(128 + number) from None
