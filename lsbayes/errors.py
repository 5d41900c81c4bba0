"""The error and the warnings that lsbayes raises."""

import contextlib
import functools
import os
import warnings
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from typing import NamedTuple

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


class Problem(NamedTuple):
    """Something that a user should be told, and the kind of warning that tells it."""

    message: str
    category: type[Warning]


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


def note(message: str) -> None:
    """Warn of something in the data."""
    warn(message, DataWarning)


def report(problems: Sequence[Problem]) -> None:
    """Issue one warning for each kind of problem."""
    for category in dict.fromkeys(problem.category for problem in problems):
        warn(" ".join(p.message for p in problems if p.category is category), category)
