"""The evidence that a curve varies, under its own prior and under narrower and wider ones."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from lsbayes.design.rivals import NARROWER, WIDER
from lsbayes.errors import ConvergenceWarning, warn
from lsbayes.findings import change, hypotheses
from lsbayes.findings.subject import Subject
from lsbayes.inference import refit
from lsbayes.inference.evidence.marginal import log_evidence
from lsbayes.inference.sample import new_seed
from lsbayes.posterior import local, watching
from lsbayes.posterior.draws import Draws
from lsbayes.text import option
from lsbayes.wording import odds, share

OWN = "as fitted"
WIDTHS = {"a fifth as wide": NARROWER, "three times as wide": WIDER}
# Kass and Raftery's (1995) steps, each with the Bayes factor at which it starts.
_STRENGTHS = {"very strong": 150, "strong": 20, "some": 3}
_FEW_DRAWS = 1000  # a fit with more is refitted with half its own
_MAX_R_HAT = 1.1

type View = Callable[[Draws], Subject | None]  # what shows the curve, if any one curve does


def bayes_factors(
    draws: Draws, name: str, called: str, view: View, seed: int | None
) -> pd.DataFrame:
    """Fit the model without the curve's drift, and with it under each other prior."""
    design, chains = draws.design, draws.chains
    seeds = (new_seed(one) for one in np.random.SeedSequence(seed).spawn(2 * len(WIDTHS) + 3))
    count = max(len(draws) // 2, min(len(draws), _FEW_DRAWS)) // chains
    designs = {label: hypotheses.stretched(design, name, width) for label, width in WIDTHS.items()}
    steady = refit.sampled(hypotheses.steady(design, name), count, chains, next(seeds))
    fits = {label: refit.sampled(one, count, chains, next(seeds)) for label, one in designs.items()}
    if not all(watching.watched(f)["r_hat"].max() < _MAX_R_HAT for f in [steady, *fits.values()]):
        text = "A fit behind these Bayes factors mixed badly. Fit with more "
        warn(text + option("draws") + ", and ask again.", ConvergenceWarning)

    base, rows = log_evidence(steady, next(seeds)), {}
    for label, fit in {OWN: draws.fitted, **fits}.items():
        value, error = log_evidence(fit, next(seeds))
        rows[label] = {
            "log_bayes_factor": value - base.value,
            "error": math.hypot(error, base.error),
        }
        if subject := view(fit):
            rise = subject.interval(change.between_halves(subject, name))
            rows[label] |= {"change": rise.mean, "lower": rise.lower, "upper": rise.upper}
    table = pd.DataFrame.from_dict(rows, "index").rename_axis("prior")
    logs = table["log_bayes_factor"]
    with np.errstate(over="ignore"):
        table.insert(0, "bayes_factor", np.exp(logs))
    table.insert(1, "probability", special.expit(logs))
    drifts = bool(local.drifting_pieces(design.shared, name))
    claim = f"{called} {'varies' if drifts else 'follows its seasons or covariates'}"
    table.attrs["sentence"] = _sentence(table, claim)
    return table


def _strength(log_factor: float) -> str:
    return next((word for word, at in _STRENGTHS.items() if abs(log_factor) > math.log(at)), "")


def _sentence(table: pd.DataFrame, claim: str) -> str:
    logs = table["log_bayes_factor"]
    own, others = logs[OWN], logs.drop(OWN)
    verdict = f"The record cannot tell whether {claim}"
    if strength := _strength(own):
        side = "that" if own > 0 else "against the claim that"
        verdict = f"The record gives {strength} evidence {side} {claim}"
    listed = ", and ".join(f"{odds(value)} under one {label}" for label, value in others.items())
    sides = {bool(_strength(value)) * np.sign(value) for value in logs}
    robust = "All three agree." if len(sides) == 1 else "So the answer depends on the prior."
    return (
        f"{verdict}: the odds are {odds(own)}, which from even odds is a probability of "
        f"{share(table.at[OWN, 'probability'])}. That is under the fit's prior. They are {listed}. "
        + robust
    )
