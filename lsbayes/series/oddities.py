"""Values that can be fitted, but are probably not measurements."""

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array

_NINES = [99, 99.9, 99.99, 999, 999.9, 999.99, 999.999, 9990, 9999, 9999.9, 9999.99, 99999, 999999]
_CODES = np.array(
    [*_NINES, 32767, *(-np.array([*_NINES, 9, 9.9, 9.99, 9.999, 8888, 32767, 32768]))]
)
_FILL = 1e20  # netCDF and Fortran fill values start here


def likely_codes(values: Array) -> NDArray[np.bool_]:
    """Mark values such as -9999 that archives use for a gap, unless they are like the rest."""
    fill = abs(values) >= _FILL
    suspect = np.isin(values, _CODES) | fill
    others = values[~suspect & ~np.isnan(values)]
    if not others.size:
        return suspect & (np.unique(values[suspect]).size <= 2)
    low, high = others.min(), others.max()
    return suspect & (
        (values > high + (high - low) * np.where(values < 1000, 1, 0.25))
        | (values < low - 0.25 * (high - low))
        | ((values < 0) & (low >= 0))
        | ((values <= -999) & ~fill)
    )
