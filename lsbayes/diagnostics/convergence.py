"""Whether the draws can be trusted, in plain words."""

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.design.layout import Layout
from lsbayes.errors import ApproximationWarning, ConvergenceWarning, Problem
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.watching import MAX_R_HAT, MIN_ESS

MAX_DIVERGENT = 0.001
_CROWDED = 0.05  # the share of draws that may use every jump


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


def crowded(posterior: Draws) -> list[Problem]:
    """Describe each curve that would take more jumps than it may."""
    layout, found = posterior.layout, []
    for name, jumping in layout.jumping.items():
        inside = jumping.positions(posterior.values, layout.length) < layout.length
        if (share := inside.all(axis=1).mean()) > _CROWDED:
            found.append(
                f"{name} uses all {jumping.term.size} of its jumps in {share:.0%} of the draws, "
                "and may need more. Raise most= of Adaptive. If they follow single wild values, "
                "use StudentT() shocks."
            )
    return [Problem(message, ApproximationWarning) for message in found]
