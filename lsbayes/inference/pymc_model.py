"""A layout as a PyMC model: the posterior of `density`, in PyTensor."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from lsbayes.checks import Array
from lsbayes.design.coefficients import coefficients
from lsbayes.design.layout import Layout
from lsbayes.design.parameters import Parameter, Piece, Polytope, design
from lsbayes.inference.samplers import STATISTICS, Sample, Settings
from lsbayes.inference.tables import eigenbasis
from lsbayes.kernels.curves.parameters import shrinkage
from lsbayes.kernels.curves.polytope import squeezed
from lsbayes.likelihoods.distribution import LocallyStationary
from lsbayes.likelihoods.ops import IsStable, Tensor


def build(layout: Layout) -> pm.Model:
    """Write out the priors, the curves and the likelihood."""
    with pm.Model(coords={"time": layout.record.axis.index}) as model:
        values: dict[str, Tensor] = {}
        for polytope in layout.polytopes:
            values |= _in_polytope(layout, polytope)
        for name, parameter in layout.parameters.items():
            if parameter.prior is not None and name not in values:
                values[name] = pt.atleast_1d(_variable(parameter))
        values |= {p.name: _random_effect(layout, p, values) for p in layout.pieces if p.scale}
        for name, found in coefficients(layout, values, pt).items():
            pm.Deterministic(f"{name}_coef", found)

        curves: dict[str, Any] = {n: np.asarray(q.curve) for n, q in layout.quantities.items()}
        curves |= layout.curves({n: _total(layout, n, values) for n in layout.estimated}, pt)
        for name in filter(layout.varies, curves):
            pm.Deterministic(name, curves[name], dims="time")
        for group in layout.groups:
            curves[group.kind] = lags = [curves.pop(name) for name in group.names]
            if group.constraint == "rejection":
                rows = pt.stack([pt.broadcast_to(lag, (layout.length,)) for lag in lags])
                stable = IsStable(group.sign, group.period)(rows)
                pm.Potential(f"{group.kind}_stable", pt.switch(stable, 0.0, -np.inf))
        options = {"likelihood": layout.likelihood, "period": layout.form.period}
        LocallyStationary("y", **curves, **options, observed=layout.y, dims="time")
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


def _variable(parameter: Parameter) -> Tensor:
    assert parameter.prior is not None
    standard, family = parameter.prior._standard(), getattr(pm, parameter.prior.family)
    name, shape = parameter.name, parameter.shape

    def shaped(value: Any) -> Array:
        return np.broadcast_to(value, parameter.size).reshape(shape).astype(float)

    low, high = shaped(parameter.low), shaped(parameter.high)
    arguments = {key: shaped(value) for key, value in parameter.prior.parameters}
    if family is pm.Uniform:
        return family(name, low, high)
    if np.all(low == standard.low) and np.all(high == standard.high):
        return family(name, **arguments)
    upper = high if np.isfinite(high).all() else None
    return pm.Truncated(name, family.dist(**arguments), lower=low, upper=upper)


def _in_polytope(layout: Layout, polytope: Polytope) -> dict[str, Tensor]:
    """Declare a curve's coefficients as one vector, whose transform keeps the curve in range."""
    members = [layout.parameters[name] for name in polytope.names]
    priors = [member.prior for member in members if member.prior]
    sizes = [member.size for member in members]

    def joined(values: list[Any]) -> Array:
        return np.concatenate([*map(np.broadcast_to, values, sizes)], dtype=float)

    start, step = joined([m.start for m in members]), joined([m.step for m in members])
    vector = getattr(pm, priors[0].family)(
        f"{polytope.names[0].split('_')[0]}_linear",
        **{
            key: joined([dict(p.parameters)[key] for p in priors])
            for key, _ in priors[0].parameters
        },
        default_transform=PolytopeTransform(start, step, polytope.normals),
        initval=start,
    )
    parts = [vector[stop - size : stop] for size, stop in zip(sizes, np.cumsum(sizes), strict=True)]
    for member, part in zip(members, parts, strict=True):
        pm.Deterministic(member.name, part.reshape(member.shape))
    return dict(zip(polytope.names, parts, strict=True))


def _random_effect(layout: Layout, piece: Piece, values: dict[str, Tensor]) -> Tensor:
    """Declare a random effect, partly centred as in `kernels.curves.parameters`."""
    rotation, information = eigenbasis(layout, piece)
    shrink = shrinkage(information, piece.sd(values))
    raw = pm.Normal(f"{piece.name}_raw", 0, 1 / shrink, shape=piece.term.size)
    return pm.Deterministic(piece.name, pt.dot(rotation, raw * shrink))


def _total(layout: Layout, name: str, values: dict[str, Tensor]) -> Tensor:
    pieces = layout.pieces_of(name)
    joined = pt.concatenate([values[piece.name] * piece.sd(values) for piece in pieces])
    if not layout.varies(name):
        return joined[0]
    # As data, a basis stays out of the key under which PyTensor caches compiled code.
    basis = pm.Data(f"{name}_basis", design(pieces, layout.times))
    return pt.specify_shape(pt.dot(basis, joined), (layout.length,))


class PolytopeTransform(Transform):
    """The map of `kernels.curves.polytope`, about a starting point."""

    name, ndim_supp = "polytope", 1

    def __init__(self, start: Array, step: Array, normals: Array) -> None:
        self.start, self.step, self.normals = start, step, normals

    def forward(self, value: Tensor, *_: Any) -> Tensor:
        """Leave the polytope."""
        return squeezed((value - self.start) / self.step, self.normals, pt, inverse=True)[0]

    def backward(self, value: Tensor, *_: Any) -> Tensor:
        """Enter it."""
        return self.start + self.step * squeezed(value, self.normals, pt)[0]

    def log_jac_det(self, value: Tensor, *_: Any) -> Tensor:
        """Return the log Jacobian of `backward`."""
        return squeezed(value, self.normals, pt)[1] + np.log(self.step).sum()
