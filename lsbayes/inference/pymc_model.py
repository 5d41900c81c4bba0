"""A layout as a PyMC model: the posterior of `density`, in PyTensor."""

from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lsbayes.design.coefficients import coefficients
from lsbayes.design.layout import Layout
from lsbayes.design.parameters import design
from lsbayes.inference.pymc_priors import Variables
from lsbayes.inference.samplers import STATISTICS, Sample, Settings
from lsbayes.likelihoods.distribution import LocallyStationary
from lsbayes.likelihoods.ops import IsStable, Tensor
from lsbayes.series import Record, TimeAxis


def build(layout: Layout) -> pm.Model:
    """Write out the priors, the curves and the likelihood."""
    with pm.Model(coords={"time": layout.record.axis.coordinate}) as model:
        values = Variables(layout)
        for name, found in coefficients(layout, values, pt).items():
            pm.Deterministic(f"{name}_coef", found)

        curves: dict[str, Any] = {n: q.curve for n, q in layout.quantities.items()}
        curves |= layout.curves({n: _total(layout, n, values) for n in layout.estimated}, pt)
        for name in filter(layout.varies, curves):
            pm.Deterministic(name, curves[name], dims="time")
        for group in layout.groups:
            curves[group.kind] = lags = [curves.pop(name) for name in group.names]
            if group.constraint == "rejection":
                rows = pt.stack([pt.broadcast_to(lag, (layout.length,)) for lag in lags])
                stable = IsStable(group.sign, group.period)(rows)
                # No likelihood has such a sigma. A Potential would be lost on most of PyMC's verbs.
                curves["sigma"] = pt.switch(stable, curves["sigma"], np.nan)
        options: dict[str, Any] = {"likelihood": layout.likelihood, "period": layout.form.period}
        options["shocks"] = replace(layout.model.shocks, **{n: curves.pop(n) for n in layout.law})
        observed = Record(layout.y, TimeAxis(layout.length))
        LocallyStationary("y", **curves, **options, observed=observed, dims="time")
    return model


def sample(layout: Layout, settings: Settings, seed: int) -> Sample:
    """Run PyMC's own NUTS."""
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
            var_names=list(layout.parameters),
            compute_convergence_checks=False,
            model=build(layout),
        )
    shape = settings.chains, settings.draws
    if (trace.posterior.sizes["chain"], trace.posterior.sizes["draw"]) != shape:
        raise KeyboardInterrupt  # PyMC swallows it, and returns the draws so far
    columns = [trace.posterior[name].values.reshape(*shape, -1) for name in layout.parameters]
    statistics = {name: trace.sample_stats[name].values for name in STATISTICS}
    return Sample(np.concatenate(columns, axis=2), statistics)


def _total(layout: Layout, name: str, values: dict[str, Tensor]) -> Tensor:
    pieces = layout.pieces_of(name)
    joined = pt.concatenate([values[piece.name] * piece.sd(values) for piece in pieces])
    if not layout.varies(name):
        return joined[0]
    # As data, a basis stays out of the key under which PyTensor caches compiled code.
    basis = pm.Data(f"{name}_basis", design(pieces, layout.times))
    return pt.specify_shape(pt.dot(basis, joined), (layout.length,))
