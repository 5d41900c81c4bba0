"""Warnings about the data, which a trial reading can hold back without affecting other threads."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from lsbayes.errors import DataWarning, warn

_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


def note(message: str) -> None:
    """Issue a `DataWarning`, unless the caller is holding them."""
    if (notes := _held.get()) is None:
        warn(message, DataWarning)
    else:
        notes.append(message)


@contextmanager
def held() -> Iterator[list[str]]:
    """Collect this thread's notes in a list, in place of issuing them."""
    notes: list[str] = []
    token = _held.set(notes)
    try:
        yield notes
    finally:
        _held.reset(token)
