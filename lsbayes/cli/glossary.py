"""What the rows of a report's tables mean."""

from typing import Any

from lsbayes.curves import shapes
from lsbayes.design.seasons import seasonal
from lsbayes.design.spec import curves_of
from lsbayes.design.structure import penalised
from lsbayes.likelihoods.form import kind_of
from lsbayes.series.sampling import Sampling

CHECKING = (
    "A check fails if its fault is both beyond chance and large enough to matter. The statistic "
    "is the size of the fault, or for memory the most extreme d."
)
TREND = (
    "p_positive is the probability of a rise. sd_white and sd_ar1 are what least squares would "
    "give for sd, if it took the errors to be independent, or AR(1)."
)
DROUGHT = (
    "A run counts steps. The storage is that of a reservoir which starts full and must supply the "
    "threshold at every step, in the data's units times one step. observed is the worst of the "
    "whole record, and chance is that of a path as bad. Below, the record's own droughts are set "
    "among those of records drawn from the fit. If they do not agree, distrust these figures."
)
_QUANTITIES = {
    "d": "d is the memory.",
    "sigma": "sigma is the SD of the shocks.",
    "noise": "noise is the SD of the measurement error.",
    "ar": "ar1 ties a value to the one before it, ar2 to the one before that, and so on.",
    "ma": "ma1 ties a value to the shock before it, and so on.",
    "df": "The lower df is, the heavier are the tails of the shocks.",
    "skew": "A skew above 0 means that the upper tail is the longer.",
    "garch_alpha": "garch_alpha is how much a large shock raises the variance of the next.",
    "garch_beta": "garch_beta is how long that lasts: long, if the two sum to nearly 1.",
}


def of_summary(fit: Any) -> str:
    """Explain the rows that a fit's summary has."""
    curves = {name: curve for name, curve in curves_of(fit.model).items() if shapes(curve)}
    kinds, smooth = {*map(kind_of, curves)}, any(map(penalised, curves.values()))
    sentences = {text: kind in kinds for kind, text in _QUANTITIES.items()} | {
        "A number in square brackets counts a curve's coefficients; a constant has only [0].": True,
        "A time in round brackets gives a curve's value at that time.": smooth,
        "Those times may fall in different seasons, so do not read them as a history.": (
            smooth and seasonal(fit.model)
        ),
        "A slope is a curve's trend, and a scale the size of its wiggle, on its link.": smooth,
        "A jump rate is the expected number of jumps in the record.": fit.jumping,
        "A spread is how far the sites depart from the shared curve.": fit.panel and fit.pooled,
        "ess_bulk and r_hat judge the sampler: they should be above 400, and below 1.01.": True,
    }
    return " ".join(text for text, applies in sentences.items() if applies)


def of_sampling(samplings: list[Sampling]) -> str:
    """Explain how any limits and spans enter the fit."""
    sentences = []
    if any(sampling.has_limits for sampling in samplings):
        sentences.append(
            "Where a value is a limit, the fit uses only that the truth lies beyond it."
        )
    if any(sampling.has_spans for sampling in samplings):
        sentences.append(
            "Each value is a mean over several steps, or parts of them. The curves and the "
            "forecast describe single steps."
        )
    return " ".join(sentences)
