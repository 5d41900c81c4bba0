"""Words for a user, who may be calling from Python or from the command line."""

import json
import re
from collections.abc import Iterable
from typing import Any


class Text(str):
    """As a string it speaks of Python, and its `flags` say the same to a user of the command.

    Join texts with ``+`` or `joined`. An f-string keeps only the Python.
    """

    flags: str

    def __new__(cls, python: str, flags: str | None = None) -> "Text":
        """Make one, by default the same for both."""
        text = super().__new__(cls, python)
        text.flags = str(python if flags is None else flags)
        return text

    @classmethod
    def of(cls, thing: object) -> "Text":
        """Return the words of a string, an error or a warning."""
        if isinstance(thing, BaseException) and len(thing.args) == 1:
            thing = thing.args[0]
        return thing if isinstance(thing, Text) else cls(str(thing))

    def __add__(self, other: str) -> "Text":
        return joined([self, other], "")

    def __radd__(self, other: str) -> "Text":
        return joined([other, self], "")


def joined(parts: Iterable[object], separator: str = " ") -> Text:
    """Join texts, strings or errors."""
    texts = [Text.of(part) for part in parts]
    return Text(separator.join(texts), separator.join(text.flags for text in texts))


def option(name: str) -> Text:
    """Name an argument that the command has too.

    Examples
    --------
    >>> option("target_accept").flags
    '--target-accept'
    """
    return Text(name, "--" + name.replace("_", "-"))


def setting(name: str, value: Any) -> Text:
    """Give such an argument a value. For a list, the command repeats its flag.

    Examples
    --------
    >>> text = "Pass " + setting("missing", [-9, "n.a."])
    >>> text, text.flags
    ('Pass missing=[-9, "n.a."]', 'Pass --missing -9 --missing "n.a."')
    """
    values = [_typed(one) for one in value] if isinstance(value, list) else [_typed(value)]
    python = f"[{', '.join(values)}]" if isinstance(value, list) else values[0]
    return Text(f"{name}={python}", " ".join(flag(name, one) for one in values))


def flag(name: str, value: str) -> str:
    """Write a flag and its value, as they are typed in a shell."""
    if not re.fullmatch(r'[-+=\w.]+|".*"', value):
        value = f'"{value}"'
    # A value such as -1e+30 would pass for another flag.
    dashed = re.match(r'"?-', value) and not re.fullmatch(r"-[\d.]+", value)
    return f"{option(name).flags}{'=' if dashed else ' '}{value}"


def _typed(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)
