"""A fit of a longer record, from the fit before."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lsbayes.design import variants
from lsbayes.design.design import Design
from lsbayes.design.panel import PanelSpec
from lsbayes.errors import InputError, held, report
from lsbayes.inference import samplers, update
from lsbayes.inference.evidence.marginal import Evidence, log_evidence
from lsbayes.inference.sample import Sample, Settings, new_seed
from lsbayes.posterior.draws import Draws
from lsbayes.results import trees
from lsbayes.results.posterior import Posterior

REWEIGHTED = "reweighted"  # an attribute of a posterior: the updates since its chains ran
_LOG_LIKELIHOOD = "fitted_log_likelihood"  # a statistic, which saves the next update half its work
_USUAL = {"tune": 500, "target_accept": 0.9}


class Updated(NamedTuple):
    """A posterior, and if it came by reweighting, the log density of the new values."""

    state: Posterior
    gain: Evidence | None


def updated(before: Posterior) -> Updated:
    """Fit the appended values too: by reweighting if that will do, and else by sampling."""
    design, old = longer(before.draws), before.draws
    attrs: dict[Any, Any] = before.idata["posterior"].attrs
    seed = new_seed([old.seed, design.length])
    statistics = {
        str(name): own.values
        for name, own in before.idata["sample_stats"].data_vars.items()
        if own.dims == ("chain", "draw")
    }
    known = statistics.get(_LOG_LIKELIHOOD, np.full(len(old), np.nan)).ravel()
    if carried := update.carried(old, known, design, np.random.default_rng(seed)):
        statistics = {k: np.take_along_axis(v, carried.places, 1) for k, v in statistics.items()}
        statistics[_LOG_LIKELIHOOD] = carried.log_likelihood
        sample = Sample(carried.vectors, statistics, {REWEIGHTED: attrs.get(REWEIGHTED, 0) + 1})
    else:
        options = {
            name: np.asarray(attrs.get(name, usual)).item() for name, usual in _USUAL.items()
        }
        count = max(len(old) // old.chains, 4)
        settings = Settings(
            draws=count, chains=old.chains, seed=seed, cores=None, sampler="auto", **options
        )
        sample, attrs = samplers.run(design, settings, seed), settings.attrs
    draws = Draws.of_vectors(design, sample.vectors, seed)
    state = Posterior(draws, trees.idata(design, sample, attrs))
    return Updated(
        state, carried.gain if carried and not design.shared.likelihood.approximate else None
    )


def gain(before: Draws, known: Evidence | None, after: Updated) -> tuple[float, float]:
    """Return the log density of the appended values, and the error of the new evidence.

    The old evidence may be `known`.
    """
    if after.gain:
        return after.gain.value, math.hypot(known.error if known else 0, after.gain.error)
    draws = after.state.draws
    with suppress(InputError), held():  # which is raised for too few draws
        old, new = known or log_evidence(before, before.seed), log_evidence(draws, draws.seed)
        return new.value - old.value, new.error
    ahead = replace(before, following=())
    terms = np.nansum(ahead.log_terms(before.design.length), axis=(0, 2))
    return float(special.logsumexp(terms, b=1 / len(terms))), math.nan


def report_news(before: Any, after: Any, states: list[Posterior]) -> None:
    """Warn of any new kind of problem of a result, if one of its `states` was sampled again."""
    if any(REWEIGHTED not in state.idata["posterior"].attrs for state in states):
        told = {(problem.category, problem.code) for problem in before.problems}
        report(p for p in after.problems if (p.category, p.code) not in told)


def longer(later: Draws) -> Design:
    """Return the design that a fresh fit of all the data would have."""
    old, more = later.design, len(later.records[0]) - later.design.length
    model = variants.lengthened(old.model, old.axis, more, later.covariates)
    spec = replace(old.spec, model=model) if isinstance(old.spec, PanelSpec) else model
    return Design(spec, dict(zip(old.names, later.records, strict=True)))
