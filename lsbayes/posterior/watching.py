"""The numbers by which a fit's convergence is judged."""

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.design import correlation
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.quality import mixing
from lsbayes.posterior.site import SiteDraws

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT = 0.001  # the share of draws
_TIMES = 21  # along a curve
_TIMES_AT_A_SITE = 5  # of several
_PAIRS = 200  # of sites


def watched(draws: Draws) -> pd.DataFrame:
    """Return the `mixing` of all that has a prior of its own, and of the curves at some times."""
    design = draws.design
    columns: dict[str, Array] = {}
    for name, parameter in design.parameters.items():
        # At a low rank, the correlation's parameters may change sign and leave it be.
        if parameter.prior is not None and name != correlation.NAME:
            columns |= dict(zip(parameter.labels, draws.values[name].T, strict=True))
    if design.correlation:
        every = np.tril_indices(len(design.sites), -1)
        pairs = tuple(side[:: 1 + len(side) // _PAIRS] for side in every)
        values = np.array([draws.correlation(at)[pairs] for at in range(len(draws))]).T
        for i, j, one in zip(*pairs, values, strict=True):
            columns[f"the correlation of {design.names[j]!r} and {design.names[i]!r}"] = one
    columns |= _along_curves(draws.shared, _TIMES)
    if len(design.sites) > 1:
        for where, site in zip(design.names, draws.sites, strict=True):
            curves = _along_curves(site, _TIMES_AT_A_SITE)
            columns |= {f"{label} at {where!r}": values for label, values in curves.items()}
    by_chain = np.stack([*columns.values()], 1).reshape(draws.chains, -1, len(columns))
    return mixing(by_chain, tails=True).set_axis(list(columns))


def _along_curves(site: SiteDraws, count: int) -> dict[str, Array]:
    layout = site.layout
    columns: dict[str, Array] = {}
    spread = np.linspace(0, layout.length - 1, count).astype(int)
    positions = np.union1d(spread, np.arange(min(layout.form.period, _TIMES)))
    curves, times = site.at(positions), layout.record.axis.index[positions]
    for name in filter(layout.varies, curves):
        pairs = zip(times, curves[name].T, strict=True)
        columns |= {f"{name}({at})": values for at, values in pairs if np.ptp(values)}
    return columns
