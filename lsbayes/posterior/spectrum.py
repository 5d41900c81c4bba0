"""The posterior of the time-varying spectral density."""

from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import finite_array, fits_in_memory, whole
from lsbayes.errors import InputError
from lsbayes.kernels.spectra import spectral_density
from lsbayes.posterior import bands
from lsbayes.posterior.site import SiteDraws

_DRAWS = 1000


def spectrum(posterior: SiteDraws, times: Any, frequencies: Any, prob: float) -> pd.DataFrame:
    """Summarise f(u, λ) on a grid; see `Fit.spectrum`."""
    layout, axis = posterior.layout, posterior.layout.record.axis
    if any(group.period > 1 for group in layout.groups) or layout.state_dependent:
        raise InputError(
            "A local spectrum needs dynamics that change slowly, and these change at every step."
        )
    if np.ndim(times):
        positions = np.unique([axis.locate(time) for time in times])
    else:
        positions = np.unique(np.linspace(0, len(axis) - 1, whole("times", times)).round()).astype(
            int
        )
    if np.ndim(frequencies):
        radians = np.unique(finite_array("frequencies", frequencies))
    else:
        radians = np.linspace(0, np.pi, whole("frequencies", frequencies) + 1)[1:]
    if not (len(positions) and len(radians) and radians[0] > 0 and radians[-1] <= np.pi):
        raise InputError("A spectrum needs a time, and frequencies above 0 and up to pi.")
    fits_in_memory(
        "The spectrum", max(_DRAWS, len(positions)) * len(radians), "Use a coarser grid."
    )

    some, rows = posterior.thinned(_DRAWS), []
    for c in some.evaluator(some.times(positions))(slice(None)).T:
        density = spectral_density(
            radians, *(c[layout.form.at(k)] for k in ("d", "sigma", "ar", "ma"))
        )
        if "noise" in layout.quantities:
            density += c[layout.form.at("noise"), :, None] ** 2 / (2 * np.pi)
        rows.append(np.c_[bands.pointwise(density, prob), np.median(density, axis=0)])
    index = pd.MultiIndex.from_product(
        [axis.index[positions], radians], names=[axis.name or "time", "frequency"]
    )
    return pd.DataFrame(np.vstack(rows), index, [*bands.COLUMNS, "median"])
