"""Leave-future-out scores of one model (Bürkner, Gabry and Vehtari, 2020)."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
from scipy.special import logsumexp

from lsbayes.checks import Array
from lsbayes.design import structure, variants
from lsbayes.inference.samplers import Settings
from lsbayes.model import Model
from lsbayes.posterior.quality import pareto_limit, smoothed_weights
from lsbayes.results.fit import Fit
from lsbayes.series import Record
from lsbayes.workflow import refits


class Scores(NamedTuple):
    """The score of each observed value, the number of fits, and how many of them mixed badly."""

    pointwise: Array
    fits: int
    poor: int


def leave_future_out(fit: Fit, first: int, exact: bool, settings: Settings) -> Scores:
    """Score each observed value from position `first` on, given only those before it."""
    model, record = cast(Model, fit.model), fit.record
    if fit.appended:
        model = variants.lengthened(
            model, record.axis.head(len(record) - fit.appended), fit.appended
        )
    waiting = first + np.flatnonzero(~np.isnan(record.values[first:]))
    scores, poor = [], []
    while len(waiting):
        refit = _refit(model, record, int(waiting[0]), settings)
        poor.append(refits.mixed_badly(refit))
        terms = refit.log_likelihood(record, record.axis.index[waiting[0]]).values
        terms = terms.reshape(-1, terms.shape[2]).T[waiting - waiting[0]]
        log_ratios = np.zeros(terms.shape[1])
        # Reweight the draws by each new value in turn, for as long as the weights hold.
        for term in terms[: 1 if exact else None]:
            weights, k = smoothed_weights(log_ratios)
            if k > pareto_limit(len(weights)):
                break
            scores.append(logsumexp(term, b=weights))
            log_ratios, waiting = log_ratios + term, waiting[1:]
    return Scores(np.array(scores), len(poor), sum(poor))


def _refit(model: Model, record: Record, known: int, settings: Settings) -> Fit:
    if structure.state_dependent(model):  # it takes no gaps, so the future must be cut off
        model, past = variants.head(model, record.axis, known), record.head(known)
    else:  # masking keeps T, and so every time's u
        past = replace(
            record, values=np.where(np.arange(len(record)) < known, record.values, np.nan)
        )
    return refits.fit_quietly(model, past, refits.keyed(settings, known))
