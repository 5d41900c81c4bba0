"""Whether the draws can be trusted, in plain words."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.design.layout import Layout
from lsbayes.design.parameters import Space
from lsbayes.errors import ConvergenceWarning, Problem
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.quality import mixing

MAX_R_HAT, MIN_ESS, MAX_DIVERGENT = 1.01, 400, 0.001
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


def problems(layout: Layout, table: pd.DataFrame, diverging: Array) -> list[Problem]:
    """Describe each check that fails, with what to try, given the table of `watched`."""
    table = table.fillna({"r_hat": np.inf, "ess_bulk": 0})
    found = []
    r_hat, ess = table["r_hat"], table["ess_bulk"]
    if r_hat.max() > MAX_R_HAT:
        found.append(
            f"The chains disagree about {r_hat.idxmax()}: R-hat is {r_hat.max():.3f}, "
            f"and should be at most {MAX_R_HAT}. Raise draws and tune. If that fails, the data may "
            "not tell two parts of the model apart: simplify it."
        )
    if ess.min() < MIN_ESS:
        found.append(
            f"The draws of {ess.idxmin()} are worth only {ess.min():.0f} "
            f"independent ones, and bands need {MIN_ESS}. Raise draws."
        )
    if diverging.mean() > MAX_DIVERGENT:
        advice = "Raise target_accept, to 0.99 say, or tighten the smoothing scales."
        if layout.constrained("rejection"):
            advice += " They may also be steps past the edge of stability, which do no harm."
        found.append(
            f"{diverging.sum()} of {diverging.size} steps diverged, so part of the posterior may "
            f"have been missed. {advice}"
        )
    return [Problem(message, ConvergenceWarning) for message in found]
