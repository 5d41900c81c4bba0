"""Ctrl-C: never taken for a failure, and put off while a file is written."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def interruptible() -> Iterator[None]:
    """End a block, or a decorated function, with KeyboardInterrupt if Ctrl-C came during it.

    Put this inside any ``try`` that catches every Exception. A numba kernel turns Ctrl-C into a
    SystemError, and the compiler's callbacks drop it altogether.
    """
    usual = signal.getsignal(signal.SIGINT)
    came: list[KeyboardInterrupt] = []

    def remember(number: int, frame: Any) -> None:
        try:
            usual(number, frame)  # type: ignore[misc, operator]
        except KeyboardInterrupt as interrupt:
            came.append(interrupt)
            raise

    try:
        with _handled(remember, [signal.SIGINT] if callable(usual) else []):
            yield
    except Exception as error:
        if came or _caused_by_ctrl_c(error):
            raise KeyboardInterrupt from None
        raise
    if came:
        raise KeyboardInterrupt


@contextmanager
def postponed() -> Iterator[None]:
    """Put off Ctrl-C and `kill` until the block ends."""
    came: list[int] = []
    try:
        with _handled(lambda number, _: came.append(number), [signal.SIGINT, signal.SIGTERM]):
            yield
    finally:
        if came:
            signal.raise_signal(came[0])


@contextmanager
def _handled(handler: Callable[[int, Any], None], numbers: list[signal.Signals]) -> Iterator[None]:
    """Handle some signals within a block. Only the main thread receives any."""
    before = {}
    try:
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                if signal.getsignal(number) is not None:  # None cannot be put back
                    before[number] = signal.signal(number, handler)
        yield
    finally:
        for number, usual in before.items():
            signal.signal(number, usual)


def _caused_by_ctrl_c(error: BaseException | None) -> bool:
    seen = set()
    while error is not None and id(error) not in seen:
        if isinstance(error, KeyboardInterrupt):
            return True
        seen.add(id(error))
        error = error.__cause__
    return False
