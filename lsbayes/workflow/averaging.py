"""The average of some fits."""

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import pandas as pd
from scipy import special

from lsbayes.checks import Array, finite_array, random_seed
from lsbayes.errors import InputError, report
from lsbayes.inference.evidence.marginal import Evidence, log_evidence
from lsbayes.interrupts import interruptible
from lsbayes.results.average import average_of
from lsbayes.results.fit import Fit, PanelFit
from lsbayes.results.members import Member, Members
from lsbayes.text import Text
from lsbayes.workflow.sameness import common_data


@interruptible()
def average(fits: Any, weights: Any = None, *, seed: int | None = None) -> Any:
    """Combine fits of the same data, so that the results allow for not knowing the right model.

    Parameters
    ----------
    fits : dict or list
        ``{label: fit}``. In a list, each is labelled by its model. They may be fits of panels.
    weights : dict or list, optional
        Numbers that are not negative, which are scaled to add up to 1. By default each model's
        posterior probability, from `Fit.log_evidence` and equal odds.
    seed : int, optional
        For the evidence. By default that of each fit.

    Returns
    -------
    Average or PanelAverage

    Examples
    --------
    >>> from lsbayes import Constant, Model, datasets
    >>> quickly = {"seed": 1, "sampler": "auto", "progressbar": False}
    >>> memory = Model(d=Constant()).fit(datasets.nile(), **quickly)
    >>> ar = Model(ar=[Constant()]).fit(datasets.nile(), **quickly)
    >>> average({"memory": memory, "AR(1)": ar}).weights.idxmax()
    'memory'
    """
    given, seed = _labelled(fits), random_seed(seed)
    common_data(given)
    first = next(iter(given.values()))
    if any(fit.appended != first.appended for fit in given.values()):
        raise InputError("The fits have had different numbers of values appended.")
    wholes = {label: getattr(fit, "parent", None) or fit for label, fit in given.items()}
    if first.panel and any(list(whole) != list(first._design.names) for whole in wholes.values()):
        raise InputError("The panels must have the same sites, in the same order.")
    if weights is not None:
        shares = _checked_weights(weights, list(given))
        members = {label: Member(wholes[label], w) for label, w in zip(given, shares, strict=True)}
        return average_of(Members.of(members), first.site)
    common_data(wholes)  # whose evidence is that of all their sites
    report(p for fit in wholes.values() for p in fit._state.problems if p.category)
    evidence = {label: _evidence(label, fit, seed) for label, fit in wholes.items()}
    return average_of(Members.of(weighed(wholes, evidence, {})), first.site)


def weighed(
    fits: Mapping[Hashable, Any],
    evidence: Mapping[Hashable, Evidence],
    log_priors: Mapping[Hashable, float],
) -> dict[Hashable, Member]:
    """Give each fit its posterior probability. A log prior is 0 unless it is given."""
    weights = special.softmax([evidence[label].value + log_priors.get(label, 0) for label in fits])
    pairs = zip(fits.items(), weights.tolist(), strict=True)
    return {label: Member(fit, weight, evidence[label]) for (label, fit), weight in pairs}


def _evidence(label: Hashable, fit: Any, seed: int | None) -> Evidence:
    try:
        return log_evidence(fit._draws, fit.seed if seed is None else seed)
    except InputError as error:
        raise InputError(f"{label!r} cannot be weighed. " + Text.of(error)) from error


def _labelled(fits: Any) -> dict[Hashable, Any]:
    listed = list(fits.values()) if isinstance(fits, Mapping) else fits
    if not isinstance(listed, list | tuple) or not listed:
        raise InputError(f"fits must be a dict or a list of one or more fits, not {fits!r:.60}.")
    for fit in listed:
        if not isinstance(fit, Fit | PanelFit):
            raise InputError(f"Each of the fits must come from Model.fit, not be {fit!r:.60}.")
    if len({(type(fit), fit.panel is None, fit.site) for fit in listed}) > 1:
        raise InputError(
            "The fits mix panels, their sites or single series. For sites that share nothing, use "
            "Panel(model)."
        )
    if isinstance(fits, Mapping):
        for label in (label for label in fits if not _is_plain(label)):
            raise InputError(f"A label must be text or a number, so as to be saved, not {label!r}.")
        return dict(fits)
    names = [repr(fit.panel or fit.model) for fit in listed]
    labels = [f"{name} {k}" if names.count(name) > 1 else name for k, name in enumerate(names, 1)]
    return dict(zip(labels, listed, strict=True))


def _is_plain(label: Any) -> bool:
    parts = label if isinstance(label, tuple) else [label]
    return all(isinstance(part, str | Real) for part in parts)


def _checked_weights(weights: Any, labels: list[Hashable]) -> list[float]:
    if isinstance(weights, Mapping | pd.Series):
        if {*weights.keys()} != {*labels}:
            raise InputError(f"weights must have the labels of the fits, {labels!r:.200}.")
        weights = [weights[label] for label in labels]
    values: Array = finite_array("weights", weights)
    if values.shape != (len(labels),) or values.min() < 0 or not values.any():
        raise InputError(
            f"weights must be {len(labels)} numbers, none negative and not all 0, not "
            f"{weights!r:.60}."
        )
    return (values / values.sum()).tolist()
