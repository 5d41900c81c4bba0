"""The error and the warnings that lsbayes raises."""

import contextlib
import functools
import os
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, Protocol

from lsbayes.text import Text, joined

# Python 3.12 does not match a prefix that is a whole file name, hence the cuts.
_NOT_THE_CALLER = (
    os.path.dirname(__file__) + os.sep,
    *(str(module.__file__).removesuffix("py") for module in (contextlib, functools)),
)


class InputError(ValueError):
    """The data, a file or an option cannot be used. The message names the cause."""


class DataWarning(UserWarning):
    """The data were adjusted on the way in, or hold something odd, such as a code for a gap."""


class ConvergenceWarning(UserWarning):
    """The sampler or the optimiser did not finish well, so its results may be wrong."""


class ApproximationWarning(UserWarning):
    """An approximation is being used where it is poor."""


class ModelWarning(UserWarning):
    """The model does not suit the data, so its bands may mislead. `Fit.check` says how."""


class Remedy(Protocol):
    """Something to try, as data."""

    @property
    def text(self) -> Text:
        """How it is typed."""


@dataclass(frozen=True)
class Problem:
    """Something that a user should be told. It unpacks as its `message` and its `category`."""

    text: str
    category: type[Warning] | None = None  # the warning that tells it, unless it is too slight
    code: str = ""  # its kind, for programs
    site: Hashable = None
    remedy: Remedy | None = None

    @property
    def message(self) -> Text:
        """All of it in words."""
        where = "" if self.site is None else f"Site {self.site!r}: "
        return (
            where + Text.of(self.text) + (" Try " + self.remedy.text + "." if self.remedy else "")
        )

    def at(self, site: Hashable) -> "Problem":
        """Say which site it is about."""
        return replace(self, site=site)

    def __getitem__(self, index: Any) -> Any:
        return (self.message, self.category)[index]


# Each thread has its own, whereas the filters of `warnings` belong to the whole process.
_held: ContextVar[list[Problem] | None] = ContextVar("held", default=None)


@contextlib.contextmanager
def held() -> Iterator[list[Problem]]:
    """Collect our warnings within a block, for a caller that sums them up."""
    problems: list[Problem] = []
    token = _held.set(problems)
    try:
        yield problems
    finally:
        _held.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the caller's line, however deep it arose."""
    if (problems := _held.get()) is not None:
        problems.append(Problem(message, category))
    else:
        warnings.warn(message, category, skip_file_prefixes=_NOT_THE_CALLER)


def warn_of_data(message: str) -> None:
    """Warn of something in the data."""
    warn(message, DataWarning)


def report(problems: Iterable[Problem]) -> None:
    """Issue one warning for each category of problem."""
    problems = list(problems)
    for category in filter(None, dict.fromkeys(problem.category for problem in problems)):
        warn(joined(p.message for p in problems if p.category is category), category)


def described(error: Exception) -> str:
    """Put a failure in a line."""
    return Text.of(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
