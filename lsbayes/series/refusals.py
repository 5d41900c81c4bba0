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

    `advice` is for data that did not come from a file, where there are no options to pass.
    """

    def __init__(self, cause: str, *hints: Hint, advice: str = "") -> None:
        super().__init__(joined([cause, advice]) if advice else cause)
        self.cause, self.hints = cause, hints
