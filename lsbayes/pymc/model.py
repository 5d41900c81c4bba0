"""A design as a PyMC model: the posterior of `Target`, in PyTensor."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from lsbayes.design import correlation
from lsbayes.design.coefficients import coefficients, reporting_matrix
from lsbayes.design.design import Design
from lsbayes.design.layout import Layout
from lsbayes.design.parameters import Jumping, Piece, design_matrix
from lsbayes.inference.sample import STATISTICS, Sample, Settings
from lsbayes.inference.tables import eigenbases
from lsbayes.inference.target import Target
from lsbayes.kernels.curves.links import Link
from lsbayes.likelihoods.form import by_name
from lsbayes.pymc import correlated
from lsbayes.pymc.distribution import LocallyStationary, as_row
from lsbayes.pymc.ops import IsStable, Tensor
from lsbayes.pymc.priors import Variables
from lsbayes.series import Record, TimeAxis


def build(design: Design) -> pm.Model:
    """Write out the priors, each site's curves, and the likelihood.

    `pm.do` reaches only what is built on the variable that `Deterministic` returns. So each is
    named before it is used.
    """
    names = pd.Index(map(str, design.names))
    coords = {"site": names, "other": names} if design.is_panel else {}
    with pm.Model(coords={"time": design.axis.coordinate, **coords}) as model:
        values = Variables(design, eigenbases(design))
        shifts = _name_shared_curves(design, values) if design.pooled else {}
        curves = [_curves(design, at, values, shifts) for at in range(len(design.sites))]
        if design.correlation:
            matrix = design.correlation.tensor(values[correlation.NAME], pt)
            matrix = pm.Deterministic("correlation", matrix, dims=("site", "other"))
            named = [by_name(own) for own in curves]
            rows = [[as_row(n, own[n], design.length) for n in design.form.names] for own in named]
            forms = tuple(site.form for site in design.sites)
            terms = correlated.CorrelatedTerms(design.sites[0].likelihood, forms)
            y = np.array([site.y for site in design.sites])
            correlated.observe(y, terms, pt.stack([*map(pt.stack, rows)]), matrix)
        else:
            for at, site in enumerate(design.sites):
                _observe(site, curves[at], f"{design.prefix(at)}y")
    return model


def _name_shared_curves(design: Design, values: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """Add them to the model, and return what each adds to a site's sum of terms.

    That is 0 until `pm.do` sets the curve. It is then what takes the shared terms to that curve.
    """
    shared = design.shared
    weights = {p.name: pt.zeros(p.term.size, "float64") for p in shared.pieces}
    weights |= {name: values[name] * piece.sd(values) for name, piece in design.pooled.items()}
    totals = {name: _total(shared, name, weights) for name in design.pooled_curves}
    for jumping in (j for j in design.jumping.values() if j.rate not in design.owners):
        totals[jumping.quantity] += _steps(shared, shared.jumping[jumping.quantity], values)
    named = {
        name: pm.Deterministic(name, curve, dims="time" if curve.ndim else ())
        for name, curve in shared.curves(totals, pt).items()
        if name not in shared.law
    }
    for group in shared.constrained("partials"):
        if named.keys() >= set(group.names):
            lags = [named[name] for name in group.names]
            named |= zip(group.names, _to_partials(lags, group.sign), strict=True)
    return {
        name: _unlinked(shared.quantities[name].role.link, curve) - totals[name]
        for name, curve in named.items()
    }


def _to_partials(lags: list[Tensor], sign: int) -> list[Tensor]:
    """Undo `kernels.stability.from_partials`."""
    partials: list[Tensor] = []
    while lags:
        *lower, last = lags
        pairs = zip(lower, reversed(lower), strict=True)
        lags = [(lag + sign * last * mirror) / (1 - last**2) for lag, mirror in pairs]
        partials.insert(0, last)
    return partials


def _unlinked(link: Link, curve: Tensor) -> Tensor:
    if link.name == "tanh":
        return pt.arctanh((curve - link.middle) / link.width)
    return pt.log(curve) if link.name == "log" else curve


def _weights_from(reported: Tensor, pieces: list[Piece]) -> dict[str, Tensor]:
    """Undo `coefficients`."""
    linear = [piece for piece in pieces if piece.term.name in ("level", "effect")]
    joined = pt.dot(np.linalg.inv(reporting_matrix(linear)), reported)
    sizes = [piece.term.size for piece in linear]
    parts = zip(linear, np.cumsum(sizes), sizes, strict=True)
    return {piece.name: joined[stop - size : stop] for piece, stop, size in parts}


def _steps(layout: Layout, jumping: Jumping, values: Mapping[str, Tensor]) -> Tensor:
    """Do as `Jumps.total`."""
    term, length = jumping.term, layout.length
    rate, times = values[jumping.rate], values[jumping.times]
    positions = term.positions(rate, times, length, lambda z: pt.erfc(-z / 2**0.5) / 2, pt)
    centred = (pt.arange(length)[:, None] >= positions) - pt.maximum(1 - positions / length, 0)
    return term.sd * pt.dot(centred, values[jumping.sizes])


def _curves(
    design: Design, site: int, values: Mapping[str, Tensor], shifts: Mapping[str, Tensor]
) -> dict[str, Any]:
    """Return a site's curve, or list of curves, for each kind of quantity."""
    layout, prefix, weights = design.sites[site], design.prefix(site), design.weights(site, values)
    own = {name: values[design.name(site, name)] for name in layout.parameters}
    curves: dict[str, Any] = {name: q.curve for name, q in layout.quantities.items()}
    constants = {}
    for name, reported in ({} if design.is_panel else coefficients(layout, own, pt)).items():
        named = pm.Deterministic(f"{name}_coef", reported)
        if layout.varies(name):
            weights |= _weights_from(named, layout.pieces_of(name))
        else:
            constants[name] = named[0]
    totals = {name: _total(layout, name, weights, prefix) for name in layout.estimated}
    for name, shift in shifts.items():
        totals[name] += design.unit(site, name) * shift
    for name, jumping in layout.jumping.items():
        totals[name] += _steps(layout, jumping, own)
    curves |= layout.curves(totals, pt) | constants
    for name in filter(layout.varies, curves):
        curves[name] = pm.Deterministic(prefix + name, curves[name], dims="time")
    for group in layout.groups:
        curves[group.kind] = lags = [curves.pop(name) for name in group.names]
        if group.constraint == "rejection":
            rows = pt.stack([pt.broadcast_to(lag, (layout.length,)) for lag in lags])
            stable = IsStable(group.sign, group.period)(rows.astype("float64"))
            # No likelihood has such a sigma. A Potential would be lost on most of PyMC's verbs.
            curves["sigma"] = pt.switch(stable, curves["sigma"], np.nan)
    return curves


def _observe(layout: Layout, curves: dict[str, Any], name: str) -> None:
    """Add the series, given the result of `_curves`."""
    options: dict[str, Any] = {"likelihood": layout.likelihood, "period": layout.form.period}
    options["shocks"] = layout.model.shocks.with_values({n: curves.pop(n) for n in layout.law})
    observed = Record(layout.y, TimeAxis(layout.length), sampling=layout.record.sampling)
    LocallyStationary(
        name, **curves, **options, observed=observed, dims="time", _cycle=layout.form.cycle
    )


def sample(target: Target, settings: Settings, seed: int) -> Sample:
    """Run PyMC's own NUTS, on its own form of the density."""
    design, starts = target.design, None
    if target.origin is not None:
        values = design.split(target.parameters(target.origin))
        starts = {name: values[name].reshape(p.shape) for name, p in design.parameters.items()}
        for vector, names, _ in design.polytopes:
            starts[vector] = np.hstack([starts.pop(name) for name in names])
    with np.errstate(all="ignore"):  # overflow on trajectories that it rejects
        trace = pm.sample(
            settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            cores=settings.cores,
            random_seed=seed,
            target_accept=settings.target_accept,
            progressbar=settings.progressbar,
            nuts_sampler="pymc",
            var_names=list(design.parameters),
            compute_convergence_checks=False,
            model=build(design),
            initvals=starts,
            init="adapt_diag" if starts else "auto",
        )
    shape = settings.chains, settings.draws
    if (trace.posterior.sizes["chain"], trace.posterior.sizes["draw"]) != shape:
        raise KeyboardInterrupt  # PyMC swallows it, and returns the draws so far
    columns = [trace.posterior[name].values.reshape(*shape, -1) for name in design.parameters]
    statistics = {name: trace.sample_stats[name].values for name in STATISTICS}
    return Sample(np.concatenate(columns, axis=2), statistics)


def _total(layout: Layout, name: str, weights: Mapping[str, Tensor], prefix: str = "") -> Tensor:
    """Return the sum of a quantity's terms."""
    pieces = layout.pieces_of(name)
    joined = pt.concatenate([weights[piece.name] for piece in pieces])
    if not layout.varies(name):
        return joined[0]
    # As data, a basis stays out of the key under which PyTensor caches compiled code.
    basis = pm.Data(f"{prefix}{name}_basis", design_matrix(pieces, layout.times))
    return pt.specify_shape(pt.dot(basis, joined), (layout.length,))
