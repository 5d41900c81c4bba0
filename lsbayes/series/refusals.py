"""Refusals that an option of `read_series` might settle."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from lsbayes.errors import InputError
from lsbayes.text import joined


class Hint(NamedTuple):
    """A clause such as "pass {} if it is", and the values of `option` to try in its braces."""

    wording: str
    option: str
    values: Sequence[Any]


NUMBER_THE_ROWS = Hint("if the rows are in order and none is skipped, pass {}", "time", ["none"])


class Refusal(InputError):
    """A cause, with hints that stay out of the message until a reader has tried them.

    `advice` is for data that did not come from a file, where there are no options to pass. The
    `pointer` is for data that did, and names a way on that is no option of the reader.
    """

    def __init__(self, cause: str, *hints: Hint, advice: str = "", pointer: str = "") -> None:
        super().__init__(joined([cause, advice]) if advice else cause)
        self.cause, self.hints, self.pointer = cause, hints, pointer


class Uneven(Refusal):
    """The times follow no step at all, so no one of them is likely to be mistyped."""
