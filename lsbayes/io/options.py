"""The options that settle what a file leaves open."""

import codecs
import re
from dataclasses import dataclass
from typing import Any

from lsbayes.checks import one_of, real, whole
from lsbayes.errors import InputError
from lsbayes.series.steps import Step
from lsbayes.text import Text, option, setting

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass
class Options:
    """The options of `read_series`, checked."""

    time: Any = None
    missing: Any = None
    zero: Any = None
    decimal: str | None = None
    delimiter: str | None = None
    date_order: str | None = None
    first_year: int | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    skip_rows: int = 0
    max_gap: int | None = None
    direction: str | None = None
    step: Any = None
    site: str | int | None = None
    table: int | None = None
    column: str | int | None = None
    combine: str | None = None

    def __post_init__(self) -> None:
        self.time = None if self.time is None else _listed(self.time)
        self.missing = [] if self.missing is None else _listed(self.missing)
        self.zero = [] if self.zero is None else _listed(self.zero)
        one_of(option("decimal"), self.decimal, (".", ",", None))
        one_of(option("date_order"), self.date_order, ("dmy", "mdy", "ymd", None))
        one_of(option("direction"), self.direction, ("forward", "backward", None))
        if one_of(option("combine"), self.combine, ("mean", None)) and self.column is not None:
            raise InputError(
                "Pass either "
                + option("column")
                + " or "
                + setting("combine", "mean")
                + ", not both."
            )
        if self.step is not None:
            Step.of(self.step)
        if self.table is not None:
            whole(option("table"), self.table)
        whole(option("skip_rows"), self.skip_rows, 0)
        if self.first_year is not None:
            whole(option("first_year"), self.first_year, 0, 9999)
        if self.max_gap is not None:
            whole(option("max_gap"), self.max_gap, 0)
        if self.delimiter is not None:
            self.delimiter = _DELIMITERS.get(str(self.delimiter), str(self.delimiter))
            if len(self.delimiter) != 1 or self.delimiter in '"\r\n':
                raise InputError(
                    f'delimiter must be one character, "tab" or "space", not {self.delimiter!r}.'
                )
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)  # refuses codecs that are not for text
            except (LookupError, TypeError):
                raise InputError(
                    f'encoding must be a name such as "cp1252", not {self.encoding!r}.'
                ) from None


@dataclass
class MeasuredOptions(Options):
    """The options of `Measured.read`, whose `step` is `spans` here, and those of the command."""

    below: str | float | None = None
    above: str | float | None = None
    spans: Any = None
    for_command: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.below, self.above = _limit("below", self.below), _limit("above", self.above)
        if self.spans is not None and self.step is not None:
            raise InputError("Pass either --step, which makes bins, or --spans, not both.")
        if self.spans is not None and not (isinstance(self.spans, str) and self.spans == "auto"):
            Step.of(self.spans, Text("step", "--spans"))


def _limit(name: str, given: Any) -> str | float | None:
    """Return a number, also one that is written as text, or the name of a column."""
    if isinstance(given, str):
        number = re.fullmatch(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?", given.strip())
        return real(option(name), float(given.replace(",", "."))) if number else given
    return None if given is None else real(option(name), given)


def _listed(value: Any) -> list[str]:
    return [str(each).strip() for each in (value if isinstance(value, list | tuple) else [value])]


def choose(name: str, wanted: str | int, names: list[str], counted: int | None = None) -> int:
    """Return the place of `wanted` in `names`: by name, in any letter case, or counting from 1.

    A number reaches only the first `counted` names.
    """
    text = str(wanted).strip()
    for key in (str, str.casefold, _loosely):
        if len(places := [at for at, name in enumerate(names) if key(name) == key(text)]) == 1:
            return places[0]
    if text.isdecimal() and 1 <= int(text) <= (counted or len(names)):
        return int(text) - 1
    raise InputError(setting(name, text) + f" is not in the file, which has {listing(names)}.")


def _loosely(name: str) -> str:
    return re.sub(r"\s+", " ", name).rstrip(",").casefold()


def listing(names: list[str], most: int = 30) -> str:
    """Return the first few names, for a message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(f"{name!r:.60}" for name in names[:most]) + more


def unused(name: str, taken: Any) -> str:
    """Return `name`, numbered if it is already taken."""
    free, count = name, 1
    while free in taken:
        count += 1
        free = f"{name}_{count}"
    return free
