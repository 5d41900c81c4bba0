"""The posterior of the time-varying spectral density."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import finite_array, fits_in_memory, whole
from lsbayes.errors import InputError
from lsbayes.inference import bands
from lsbayes.inference.ensemble import Ensemble
from lsbayes.kernels import FIRST_LAG, MEMORY, SIGMA
from lsbayes.kernels.spectra import spectral_density
from lsbayes.plots.table import Table

_DRAWS = 1000


def spectrum(ensemble: Ensemble, times: Any, frequencies: Any, prob: float) -> Table:
    """Summarise f(u, λ) on a grid; see `Fit.spectrum`."""
    from lsbayes.plots.fits import draw_spectrum

    layout, axis = ensemble.layout, ensemble.layout.record.axis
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
        raise InputError("A spectrum needs a time, and frequencies above 0 and up to π.")
    fits_in_memory(
        "The spectrum", max(_DRAWS, len(positions)) * len(radians), "Use a coarser grid."
    )

    some, split = ensemble.thinned(_DRAWS), FIRST_LAG + layout.form.p
    rows = []
    for c in some.evaluator(some.times(positions))(slice(None)).T:
        density = spectral_density(radians, c[MEMORY], c[SIGMA], c[FIRST_LAG:split], c[split:])
        rows.append(np.c_[bands.pointwise(density, prob), np.median(density, axis=0)])
    index = pd.MultiIndex.from_product(
        [axis.index[positions], radians], names=[axis.name or "time", "frequency"]
    )
    frame = pd.DataFrame(np.vstack(rows), index, [*bands.COLUMNS, "median"])
    return Table.of(frame, partial(draw_spectrum, prob=prob), prob=prob)
