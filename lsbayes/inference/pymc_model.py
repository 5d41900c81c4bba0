"""A layout as a PyMC model: the posterior of `density`, in PyTensor."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lsbayes.design.coefficients import coefficients, reporting_matrix
from lsbayes.design.layout import Layout
from lsbayes.design.parameters import Jumping, Piece, Space, design
from lsbayes.inference.pymc_priors import Variables
from lsbayes.inference.samplers import STATISTICS, Sample, Settings
from lsbayes.inference.tables import eigenbases
from lsbayes.likelihoods.distribution import LocallyStationary
from lsbayes.likelihoods.ops import IsStable, Tensor
from lsbayes.posterior.priors import in_range
from lsbayes.series import Record, TimeAxis


def build(layout: Layout) -> pm.Model:
    """Write out the priors, the curves and the likelihood."""
    with pm.Model(coords={"time": layout.record.axis.coordinate}) as model:
        values = Variables(layout, eigenbases(layout), partial(in_range, layout), layout.rejected)
        weights = {piece.name: values[piece.name] * piece.sd(values) for piece in layout.pieces}
        constants = {}
        # `pm.do` reaches only what is built on the variable that `Deterministic` returns.
        for name, reported in coefficients(layout, values, pt).items():
            named = pm.Deterministic(f"{name}_coef", reported)
            if layout.varies(name):
                weights |= _weights_from(named, layout.pieces_of(name))
            else:
                constants[name] = named[0]
        steps = {name: _steps(layout, jumping, values) for name, jumping in layout.jumping.items()}
        observe(layout, curves_of(layout, weights, offsets=steps, constants=constants))
    return model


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


def curves_of(
    layout: Layout,
    weights: Mapping[str, Tensor],
    prefix: str = "",
    *,
    offsets: Mapping[str, Tensor],
    constants: Mapping[str, Tensor] | None = None,
) -> dict[str, Any]:
    """Return each kind of quantity's curve or list of curves, given each piece's coefficients.

    The `offsets` are added to the sums of terms, and the `constants` are curves already made.
    """
    curves: dict[str, Any] = {n: q.curve for n, q in layout.quantities.items()}
    totals = {name: total(layout, name, weights, prefix) for name in layout.estimated}
    totals |= {name: totals[name] + offset for name, offset in offsets.items()}
    curves |= layout.curves(totals, pt) | dict(constants or {})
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


def observe(layout: Layout, curves: dict[str, Any], name: str = "y") -> None:
    """Add the series, given the result of `curves_of`."""
    options: dict[str, Any] = {"likelihood": layout.likelihood, "period": layout.form.period}
    options["shocks"] = replace(layout.model.shocks, **{n: curves.pop(n) for n in layout.law})
    observed = Record(layout.y, TimeAxis(layout.length))
    LocallyStationary(name, **curves, **options, observed=observed, dims="time")


def sample(layout: Layout, settings: Settings, seed: int) -> Sample:
    """Run PyMC's own NUTS."""
    return run(build(layout), layout, settings, seed)


def run(model: pm.Model, space: Space, settings: Settings, seed: int) -> Sample:
    """Sample any model that has these parameters."""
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
            var_names=list(space.parameters),
            compute_convergence_checks=False,
            model=model,
        )
    shape = settings.chains, settings.draws
    if (trace.posterior.sizes["chain"], trace.posterior.sizes["draw"]) != shape:
        raise KeyboardInterrupt  # PyMC swallows it, and returns the draws so far
    columns = [trace.posterior[name].values.reshape(*shape, -1) for name in space.parameters]
    statistics = {name: trace.sample_stats[name].values for name in STATISTICS}
    return Sample(np.concatenate(columns, axis=2), statistics)


def total(layout: Layout, name: str, weights: Mapping[str, Tensor], prefix: str = "") -> Tensor:
    """Return the sum of a quantity's terms."""
    pieces = layout.pieces_of(name)
    joined = pt.concatenate([weights[piece.name] for piece in pieces])
    if not layout.varies(name):
        return joined[0]
    # As data, a basis stays out of the key under which PyTensor caches compiled code.
    basis = pm.Data(f"{prefix}{name}_basis", design(pieces, layout.times))
    return pt.specify_shape(pt.dot(basis, joined), (layout.length,))
