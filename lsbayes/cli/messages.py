"""What the command writes to standard error: single lines, in the command's own terms."""

import sys
from typing import Any

from lsbayes.text import Text


def line(text: object) -> str:
    """Put a message of the library on one line, with ``--max-gap 9`` for ``max_gap=9``."""
    return printable(" ".join(Text.of(text).flags.split()))


def printable(text: str) -> str:
    """Spell out control characters, such as a series' name may hold, so that no terminal obeys."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def say(*parts: object) -> None:
    """Write one line."""
    print("lsbayes:", *map(line, parts), file=sys.stderr, flush=True)


class Warnings(list[str]):
    """Stands in for `warnings.showwarning`: says each warning once, and keeps it for the report."""

    about = ""  # what to put in front, such as the name of a file

    def __call__(self, message: Warning | str, *_: Any, **__: Any) -> None:
        """Take one warning."""
        if (text := line(self.about + Text.of(message))) not in self:
            self.append(text)
            say("warning:", text)
