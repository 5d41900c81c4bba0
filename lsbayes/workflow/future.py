"""Leave-future-out scores of one model (Bürkner, Gabry and Vehtari, 2020).

A panel is scored by the joint density of its sites at each time. One site is scored by its own, but
its whole panel is fitted again.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_softmax, logsumexp

from lsbayes.checks import Array
from lsbayes.design import structure, variants
from lsbayes.design.design import Records
from lsbayes.errors import InputError
from lsbayes.inference.sample import Settings
from lsbayes.model import Model
from lsbayes.panel import Panel
from lsbayes.posterior.quality import pareto_limit, smoothed_weights
from lsbayes.results.average import Averaged
from lsbayes.results.updating import longer
from lsbayes.workflow import refits
from lsbayes.workflow.ensemble import Ensemble


class Scores(NamedTuple):
    """The score of each observed time, the number of fits, and how many of them mixed badly."""

    pointwise: Array
    fits: int
    poor: int


def leave_future_out(fit: Any, first: int, exact: bool, settings: Settings) -> Scores:
    """Score each observed time from position `first` on, given only those before it."""
    if isinstance(fit, Averaged):
        return _of_average(fit, first, exact, settings)
    whole = getattr(fit, "parent", None) or fit
    spec = fit.panel or fit.model
    records: Records = whole.record if fit.panel else {None: fit.record}
    axis = next(iter(records.values())).axis
    if fit.appended:
        spec = longer(fit._draws).spec
    waiting, scores, poor = _observed(fit, first), [], []
    while len(waiting):
        refit = _refit(spec, records, known := int(waiting[0]), settings)
        poor.append(refits.mixed_badly(refit))
        own = joint = _terms(refit, whole.record, axis.index[known])
        if fit.site is not None:
            own = _terms(refit[fit.site], fit.record, axis.index[known])
        # Reweight the draws by each new time in turn, for as long as the weights hold.
        log_ratios = np.vstack([np.zeros(joint.shape[1]), joint.cumsum(axis=0)])
        for at in (waiting - known)[: 1 if exact else None]:
            weights, k = smoothed_weights(log_ratios[at])
            if k > pareto_limit(len(weights)):
                break
            scores.append(logsumexp(own[at], b=weights))
            waiting = waiting[1:]
    return Scores(np.array(scores), len(poor), sum(poor))


def _observed(fit: Any, first: int) -> Any:
    """Return the positions from `first` on at which any site has a value."""
    seen = fit.y.notna().to_numpy().reshape(len(fit.y), -1).any(axis=1)
    return first + np.flatnonzero(seen[first:])


def _of_average(average: Averaged, first: int, exact: bool, settings: Settings) -> Scores:
    """Mix the members' scores, with the weights that each time's past gives them."""
    if average.site is not None:
        raise InputError("Its weights come from all the sites, so compare average.parent.")
    ensemble = Ensemble.of(average)
    runs = [leave_future_out(fit, first, exact, settings) for fit in average.fits.values()]
    scores = np.array([run.pointwise for run in runs])
    log_weights = np.array([*ensemble.log_priors.values()])[:, None]
    if ensemble.guesses:  # the evidence of a past is that of the whole, less the later scores
        weighed = scores * (_observed(average, first) < len(average.y) - average.appended)
        later = weighed[:, ::-1].cumsum(axis=1)[:, ::-1]
        log_weights = log_weights + np.array([*ensemble.guesses.values()])[:, None] - later
    mixed = logsumexp(scores + log_softmax(log_weights, axis=0), axis=0)
    return Scores(mixed, sum(run.fits for run in runs), sum(run.poor for run in runs))


def _terms(fit: Any, y: Any, start: Any) -> Array:
    """Return the log density of all that was observed at each time, as (times, draws)."""
    terms = fit.log_likelihood(y, start)
    chains, draws, *_, times = terms.shape
    return np.nansum(terms.values.reshape(chains * draws, -1, times), axis=1).T


def _refit(spec: Model | Panel, records: Records, known: int, settings: Settings) -> Any:
    axis = next(iter(records.values())).axis
    if structure.state_dependent(spec.model if isinstance(spec, Panel) else spec):
        # It takes no gaps, so the future must be cut off.
        spec = refits.with_model(spec, lambda model: variants.head(model, axis, known))
        past = {name: record.head(known) for name, record in records.items()}
    else:  # masking keeps T, and so every time's u
        mask = np.where(np.arange(len(axis)) < known, 0, np.nan)
        past = {name: replace(r, values=r.values + mask) for name, r in records.items()}
    return refits.fit_quietly(spec, past, refits.keyed(settings, known))
