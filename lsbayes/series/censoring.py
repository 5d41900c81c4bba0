"""Turn `below` and `above` into the values that are only limits."""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lsbayes.checks import Array, real
from lsbayes.errors import InputError
from lsbayes.series.flags import as_flags
from lsbayes.series.lookup import show
from lsbayes.series.sampling import ABOVE, BELOW
from lsbayes.text import option


class Censored(NamedTuple):
    """Values, the side of each on which the truth lies, and the bounds that hold for all."""

    values: Array
    sides: Array
    floor: float = -math.inf
    ceiling: float = math.inf

    def with_limits(self, below: Any, above: Any, index: pd.Index | None) -> "Censored":
        """Add the limits of two options, each a number, flags on `index`, or None."""
        floor = max(self.floor, _bound("below", below, -math.inf))
        ceiling = min(self.ceiling, _bound("above", above, math.inf))
        if floor >= ceiling:
            raise InputError(
                option("below")
                + f" ({floor:g}) must be less than "
                + option("above")
                + f" ({ceiling:g}), or every value would be censored."
            )
        low = (self.sides == BELOW) | self._beyond("below", below, BELOW, index)
        high = (self.sides == ABOVE) | self._beyond("above", above, ABOVE, index)
        if (both := low & high).any():
            at = int(both.argmax())
            raise InputError(
                f"The value at {f'position {at}' if index is None else show(index[at])} is marked "
                "both below and above its limit. Keep one of the two, or make it a gap."
            )
        values = self.values.clip(
            _bound("below", below, -math.inf), _bound("above", above, math.inf)
        )
        return Censored(values, BELOW * low + ABOVE * high, floor, ceiling)

    def _beyond(self, name: str, given: Any, side: float, index: pd.Index | None) -> Any:
        if given is None:
            return False
        if isinstance(given, Real):
            return side * self.values >= side * float(given)
        return as_flags(name, given, self.values, index)


def _bound(name: str, given: Any, otherwise: float) -> float:
    if isinstance(given, bool | np.bool_):
        raise InputError(
            f"{name}={given} does not say which values are limits. Give a flag for each value, or "
            f"the limit as a number, such as {name}=0.1."
        )
    if given is None or not pd.api.types.is_scalar(given):
        return otherwise
    return real(option(name), given)
