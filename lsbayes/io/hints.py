"""Word a refusal. An option is offered only after it has been tried, and gave a sound series."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lsbayes.errors import InputError, held
from lsbayes.io.numbers import missing_codes
from lsbayes.io.options import Options
from lsbayes.series import Measured
from lsbayes.series.refusals import Refusal
from lsbayes.text import Text, joined, setting

Attempt = Callable[[Options], Iterable[pd.Series]]

_MOST_OPTIONS = 5  # that one file may need, one after another
_SPARSEST = 20  # times for each observed value
# These make almost any times fit, so they are a poor sign that an earlier option was right.
_FORGIVING = ("step", "max_gap")


class OutOfTrials(Exception):
    """The file has been read again as often as a message is worth."""


def explain(error: InputError, options: Options, attempt: Attempt) -> str:
    """Return the cause of a refusal, and those of its hints that work."""
    if not isinstance(error, Refusal):
        return Text.of(error)
    trials = _Trials(attempt)
    clauses = trials.offers(error, options, _MOST_OPTIONS, avoid=_FORGIVING)
    if not clauses and trials.avoided:
        trials.faults.clear()
        clauses = trials.offers(error, options, _MOST_OPTIONS, avoid=())
    cause = joined([error.cause, error.pointer]) if error.pointer else error.cause
    if clauses:
        offer = joined(clauses, ", or ")
        return cause + Text(*(f" {words[0].upper()}{words[1:]}." for words in (offer, offer.flags)))
    further = [fault for fault in trials.faults if fault != error.cause]
    if further and not error.pointer:
        return cause + " No option was found to help: " + further[0]
    return cause


class _Trials:
    def __init__(self, attempt: Attempt) -> None:
        self._attempt = attempt
        self.faults: list[str] = []  # where each dead end stopped
        self.avoided = False

    def offers(
        self, refusal: Refusal, options: Options, depth: int, avoid: tuple[str, ...]
    ) -> list[Text]:
        """Return the clauses of the hints that work."""
        clauses, first = [], depth == _MOST_OPTIONS
        for wording, option, values in refusal.hints:
            if option in avoid and not first:
                self.avoided = True
                continue
            for value in values:
                adds = option in ("missing", "zero")
                given: Any = [*getattr(options, option), *value] if adds else value
                changed = replace(options, **{option: given})
                if changed != options and self._works(changed, depth - 1, avoid):
                    before, _, after = wording.partition("{}")
                    clauses.append(before + _spelled(option, given) + after)
                    break
            if clauses and not first:  # one way on is enough
                break
        return clauses

    def _works(self, options: Options, depth: int, avoid: tuple[str, ...]) -> bool:
        try:
            with held():
                return any(map(is_sound, self._attempt(options)))
        except Refusal as refusal:
            if depth and self.offers(refusal, options, depth, avoid):
                return True
            self.faults.append(refusal.cause)
        except InputError as error:
            self.faults.append(Text.of(error))
        except OutOfTrials:
            pass
        return False


def is_sound(y: pd.Series | Measured) -> bool:
    """Say whether a series varies, is not nearly all gaps, and is not just its own times."""
    y = y.to_series().dropna() if isinstance(y, Measured) else y
    seen = y.dropna()
    if seen.nunique() < 2 or len(y.loc[seen.index[0] : seen.index[-1]]) > _SPARSEST * len(seen):
        return False
    return y.index.dtype.kind not in "iuf" or not np.array_equal(abs(seen), abs(seen.index))


def _spelled(option: str, value: Any) -> Text:
    """Write an option as it would be typed. In a list of codes, numbers need no quotation marks."""
    if not isinstance(value, list):
        return setting(option, value)
    codes = [_Number(c) if missing_codes([c]) and "," not in c else c for c in value]
    return setting(option, codes[0] if len(codes) == 1 else codes)


class _Number(NamedTuple):
    digits: str

    def __repr__(self) -> str:
        return self.digits
