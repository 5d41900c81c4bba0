"""Whether the draws can be trusted, in plain words."""

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.errors import ApproximationWarning, ConvergenceWarning, Problem
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.watching import MAX_DIVERGENT, MAX_R_HAT, MIN_ESS
from lsbayes.text import option

_CROWDED = 0.05  # the share of draws that may use every jump


def problems(design: Design, table: pd.DataFrame, diverging: Array) -> list[Problem]:
    """Describe each check that fails, with what to try, given the table of `watched`."""
    texts, r_hat = {}, table["r_hat"].fillna(np.inf)
    if r_hat.max() > MAX_R_HAT:
        texts["r_hat"] = (
            f"The chains disagree about {r_hat.idxmax()}: R-hat is {r_hat.max():.3f}, "
            f"and should be at most {MAX_R_HAT}. Raise "
            + option("draws")
            + " and "
            + option("tune")
            + ". If that fails, the data may not tell two parts of the model apart: simplify it."
        )
    for column, where in (("ess_bulk", ""), ("ess_tail", " in the tails")):
        if (ess := table[column].fillna(0)).min() < MIN_ESS:
            texts[column] = (
                f"The draws of {ess.idxmin()} are worth only {ess.min():.0f} independent ones"
                f"{where}, and bands need {MIN_ESS}. Raise " + option("draws") + "."
            )
            break
    if diverging.mean() > MAX_DIVERGENT:
        texts["diverging"] = (
            f"{diverging.sum()} of {diverging.size} steps diverged, so part of the posterior may "
            "have been missed. Raise "
            + option("target_accept")
            + ", to 0.99 say, or tighten the smoothing scales."
        )
        if design.shared.rejected:
            texts["diverging"] += (
                " They may also be steps past the edge of stability, which do no harm."
            )
    return [Problem(text, ConvergenceWarning, code) for code, text in texts.items()]


def crowded(draws: Draws) -> list[Problem]:
    """Describe each curve that would take more jumps than it may."""
    design, told = draws.design, []
    for jumping in design.jumping.values():
        inside = jumping.positions(draws.values, design.length) < design.length
        if (share := inside.all(axis=1).mean()) > _CROWDED:
            text = (
                f"{jumping.quantity} uses all {jumping.term.size} of its jumps in {share:.0%} of "
                "the draws, and may need more. Raise most= of Adaptive. If they follow single wild "
                "values, use StudentT() shocks."
            )
            owner = design.owners.get(jumping.rate)
            told.append(
                Problem(text, ApproximationWarning, "crowded", owner and design.names[owner[0]])
            )
    return told
