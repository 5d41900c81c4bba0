"""The rows of `Fit.check`. Each is one object, with its name, its test and its remedies.

A row fails if a departure is both beyond chance and large enough to matter. On a long record, the
first alone would fail every model.
"""

from lsbayes.diagnostics.checks.between import Lead, Pooling, Together
from lsbayes.diagnostics.checks.case import Case, Check, Row
from lsbayes.diagnostics.checks.patterns import (
    Autocorrelation,
    Memory,
    Persistence,
    Seasons,
    Spread,
)
from lsbayes.diagnostics.checks.values import Skew, Spikes, Tails, Ties

__all__ = ["CHECKS", "Case", "Check", "Row"]

CHECKS: tuple[Check, ...] = (
    Pooling(),
    Together(),
    Lead(),
    Memory(),
    Tails(),
    Skew(),
    Spikes(),
    Autocorrelation(),
    Seasons(),
    Spread(),
    Ties(),
    Persistence(),
)
