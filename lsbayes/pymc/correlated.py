"""Several series with correlated one-step errors, as a PyMC variable."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import floatX

from lsbayes.checks import Array
from lsbayes.kernels import MEAN
from lsbayes.likelihoods import Form, Likelihood
from lsbayes.likelihoods.correlated import Correlated
from lsbayes.pymc.ops import Colour, FromScores, PythonOp, Tensor, refuse_second_derivatives


class _SitesOp(PythonOp):
    __props__ = ("likelihood", "forms")

    def __init__(self, likelihood: Likelihood, forms: tuple[Form, ...]) -> None:
        self.likelihood, self.forms = likelihood, forms

    def bound(self, y: Array) -> Correlated:
        return Correlated(y, [self.likelihood.make_filter(y.shape[1], f) for f in self.forms])


class CorrelatedTerms(_SitesOp):
    """`Correlated.terms` of y, the curves and the correlation; -inf where there is no density."""

    itypes = (pt.dmatrix, pt.dtensor3, pt.dmatrix)
    otypes = (pt.dmatrix,)

    def run(self, y: Array, curves: Array, correlation: Array) -> tuple[Array]:
        """Run the filters."""
        terms = self.bound(y).terms(curves, correlation)
        return (np.where(np.isfinite(terms), terms, -np.inf),)

    def pullback(self, inputs: Sequence[Tensor], outputs: Any, cotangents: Any) -> list[Tensor]:
        """Run the adjoints, with the cotangent as the terms' weights."""
        adjoint = _CorrelatedAdjoint(self.likelihood, self.forms)
        weights = pt.as_tensor(cotangents[0]).astype("float64")
        of_curves, of_correlation = adjoint(*inputs, weights)
        return [-of_curves[:, MEAN], of_curves, of_correlation]


class _CorrelatedAdjoint(_SitesOp):
    itypes = (*CorrelatedTerms.itypes, pt.dmatrix)
    otypes = (pt.dtensor3, pt.dmatrix)

    def run(self, y: Array, curves: Array, correlation: Array, weights: Array) -> tuple[Array, ...]:
        value, *gradients = self.bound(y)(curves, correlation, weights)
        return tuple(g if np.isfinite(value) else np.zeros(g.shape) for g in gradients)

    def pullback(self, inputs: Sequence[Tensor], outputs: Any, cotangents: Any) -> Any:
        refuse_second_derivatives(cotangents)


class CorrelatedRV(SymbolicRandomVariable):
    """The observed values of several series, one series after another."""

    extended_signature = "[rng],(k,r,t),(k,k)->[rng],()"  # as for `LocallyStationaryRV`
    _print_name = ("CorrelatedSites", "\\operatorname{CorrelatedSites}")
    terms: CorrelatedTerms
    seen: Any


def observe(y: Array, terms: CorrelatedTerms, curves: Tensor, correlation: Tensor) -> Tensor:
    """Add y, of shape (sites, T), to the current model."""
    given = [pt.random.shared_rng(seed=None), curves, correlation]
    inner, form = [tensor.type() for tensor in given], terms.forms[0]
    rng, normal = pt.random.normal(size=y.shape, rng=inner[0], return_next_rng=True)
    scores, values = pt.linalg.cholesky(inner[2]) @ normal, inner[1][:, form.law_rows, 0]
    if form.law.elliptical:
        df, options = values[0, 0], {"size": y.shape[1:], "rng": rng, "return_next_rng": True}
        rng, squares = pt.random.gamma(df / 2, scale=2, **options)
        shocks = scores * pt.sqrt((df - 2) / squares)
    else:
        shocks = [FromScores.of(form.law, scores[site], values[site]) for site in range(len(y))]
    colour, seen = Colour(terms.likelihood, y.shape[1], form), np.nonzero(~np.isnan(y))
    draw = pt.stack([colour(shocks[site], inner[1][site]) for site in range(len(y))])[seen]
    op = CorrelatedRV(inputs=inner, outputs=[rng, floatX(draw)])
    op.terms, op.seen = terms, ~np.isnan(y)
    model = pm.modelcontext(None)
    model.add_coord("y_value", np.arange(len(seen[0])))
    return model.register_rv(op(*given), "y", observed=y[seen], dims=("y_value",))


@_support_point.register(CorrelatedRV)
def _mean(op: CorrelatedRV, rv: Tensor, rng: Any, curves: Tensor, *_: Any) -> Tensor:
    return curves[:, MEAN][np.nonzero(op.seen)]


@_logprob.register(CorrelatedRV)
def _logp(
    op: CorrelatedRV, values: Any, rng: Any, curves: Tensor, correlation: Tensor, **_: Any
) -> Tensor:
    seen = np.nonzero(op.seen)
    y = pt.full(op.seen.shape, np.nan, "float64")[seen].set(values[0])
    return op.terms(y, curves, correlation)[seen]
