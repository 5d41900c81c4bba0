"""The numbers by which a fit's convergence is judged."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.design.parameters import Space
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.quality import mixing

MAX_R_HAT, MIN_ESS = 1.01, 400
_CHECKED_TIMES = 21


def watched(posterior: Draws) -> pd.DataFrame:
    """Return the `mixing` of all that has a prior of its own, and of the curves at some times."""
    found = with_priors(posterior.layout, posterior.values) | along_curves(posterior)
    return tabulated(found, posterior.chains)


def with_priors(space: Space, values: Mapping[str, Array]) -> dict[str, Array]:
    """Return the draws of each number that has a prior of its own."""
    chosen = (p for p in space.parameters.values() if p.prior is not None)
    return {
        label: draws
        for p in chosen
        for label, draws in zip(p.labels, values[p.name].T, strict=True)
    }


def along_curves(posterior: Draws, count: int = _CHECKED_TIMES) -> dict[str, Array]:
    """Return the draws of each varying curve at some times."""
    layout = posterior.layout
    found: dict[str, Array] = {}
    spread = np.linspace(0, layout.length - 1, count).astype(int)
    positions = np.union1d(spread, np.arange(min(layout.form.period, _CHECKED_TIMES)))
    curves, times = posterior.at(positions), layout.record.axis.index[positions]
    for name in filter(layout.varies, curves):
        pairs = zip(times, curves[name].T, strict=True)
        found |= {f"{name}({at})": draws for at, draws in pairs if np.ptp(draws)}
    return found


def tabulated(draws: Mapping[str, Array], chains: int) -> pd.DataFrame:
    """Return the `mixing` of some draws, by name."""
    return mixing(np.stack([*draws.values()], 1).reshape(chains, -1, len(draws))).set_axis(
        list(draws)
    )
