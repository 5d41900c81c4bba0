"""Checks between the sites of a panel."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lsbayes.checks import Array
from lsbayes.diagnostics import evidence
from lsbayes.diagnostics.checks.case import LEVEL, Case, Check, Row
from lsbayes.diagnostics.checks.patterns import MEMORY_LAGS
from lsbayes.diagnostics.remedies import Refit
from lsbayes.errors import InputError, Problem
from lsbayes.text import joined

# The least departures that matter.
_CORRELATION = 0.1
_MEMORY = 0.05


class Pooling(Check):
    """How far a site's memory departs from one that all are made to share."""

    name = "pooling"
    looks_for = "a site unlike the shared curves"
    rank = 0
    between_sites = True

    def run(self, case: Case) -> Row:
        """Pool less."""
        panel = case.design.panel
        if not (tied := [kind for kind in ("d", "ar", "ma") if panel.how(kind) == "complete"]):
            return Row(0.0)
        lags = min(MEMORY_LAGS, len(case.x) // 4)
        tests = {peer.site: evidence.persistence(peer.x, lags) for peer in case.peers}
        site, (p, size, _) = min(tests.items(), key=lambda test: -abs(test[1].p - 0.5))
        if not case.clear(evidence.Evidence(2 * min(p, 1 - p), size), _MEMORY):
            return Row(size)
        side = "more" if size > 0 else "less"
        text = f"Site {site!r} has {side} memory than the shared curves allow."
        looser = dict.fromkeys(tied, "none" if case.design.direct else "partial")
        return Row(size, _advise(case, text, pooling=dict(panel.pooling) | looser))


class Together(Check):
    """The correlation of two sites' residuals beyond the model's."""

    name = "together"
    looks_for = "sites that move together"
    rank = 0
    between_sites = True

    def run(self, case: Case) -> Row:
        """Correlate the sites, or give their correlation more factors."""
        x, fitted = np.array([peer.x for peer in case.peers]), case.draws.mean_correlation
        names, correlation = case.design.names, case.design.correlation
        size, i, j, clear = _worst_pair(x, x, fitted)
        if not clear or (correlation and correlation.rank == len(x)):
            return Row(size)
        text = (
            f"The residuals of {names[i]!r} and {names[j]!r} have a correlation of "
            f"{fitted[i, j] + size:.2f}, where the model has {fitted[i, j]:.2f}."
        )
        if correlation:
            return Row(size, _advise(case, text, rank=2 * correlation.rank))
        text += " So the sites hold less information than it credits them with."
        return Row(size, _advise(case, text, correlated=True))


class Lead(Check):
    """The correlation of one site's residuals with another's a step later."""

    name = "lead"
    looks_for = "a site that foretells another"
    rank = 0
    between_sites = True

    def run(self, case: Case) -> Row:
        """No panel has a remedy."""
        x, names = np.array([peer.x for peer in case.peers]), case.design.names
        size, i, j, clear = _worst_pair(x[:, 1:], x[:, :-1], 0.0)
        text = (
            f"The residuals of {names[j]!r} foretell those of {names[i]!r} a step later, with a "
            f"correlation of {size:.2f}. A panel ties sites only at equal times: check their "
            "dating, or average to a longer step."
        )
        return Row(size, case.problem(text) if clear else None)


def _advise(case: Case, text: str, **changes: Any) -> Problem:
    try:
        replace(case.design.panel, **changes)
    except InputError as error:
        return case.problem(joined([text, error]))
    return case.problem(text, Refit(case.design.spec, panel_changes=changes))


class _Pair(NamedTuple):
    excess: float
    later: int
    earlier: int
    clear: bool


def _worst_pair(later: Array, earlier: Array, expected: Any) -> _Pair:
    """Find the pair of rows whose correlation, where both are observed, departs most surely."""
    (a, in_a), (b, in_b) = ((np.nan_to_num(x), 1.0 * ~np.isnan(x)) for x in (later, earlier))
    observed = np.nan_to_num(a @ b.T / np.sqrt((a**2 @ in_b.T) * (in_a @ (b**2).T)))
    ours, theirs = (np.arctanh(np.clip(r, -0.9999, 0.9999)) for r in (observed, expected))
    z = np.abs(ours - theirs) * np.sqrt(np.maximum(in_a @ in_b.T - 3, 0)) * (1 - np.eye(len(a)))
    i, j = np.unravel_index(z.argmax(), z.shape)
    excess = float((observed - expected)[i, j])
    sure = 2 * special.ndtr(-z[i, j]) * (z.size - len(z)) < LEVEL
    return _Pair(excess, int(i), int(j), bool(sure and abs(excess) > _CORRELATION))
