"""Draws as ArviZ expects them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from lsbayes.checks import Array, fits_in_memory
from lsbayes.design.coefficients import coefficients
from lsbayes.design.layout import Layout
from lsbayes.design.parameters import Space
from lsbayes.inference.samplers import Sample
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.paths import replicates
from lsbayes.posterior.priors import log_priors

SITE = "site"  # an attribute of the posterior of a panel's site, whose priors are the panel's


def idata(layout: Layout, sample: Sample, attrs: Mapping[str, Any]) -> xr.DataTree:
    """Arrange a sample as `Fit.idata`."""
    values = {name: sample.vectors[..., at] for name, at in layout.slices.items()}
    reported = {f"{name}_coef": found for name, found in coefficients(layout, values).items()}
    groups = arranged(layout, sample, attrs, reported)
    groups["observed_data"] = xr.Dataset({"y": ("time", layout.record.values.copy())})
    return completed(layout, xr.DataTree.from_dict(groups))


def arranged(
    space: Space, sample: Sample, attrs: Mapping[str, Any], more: Mapping[str, Array]
) -> dict[str, xr.Dataset]:
    """Return the groups posterior, with any `more` variables, and sample_stats."""
    shape, slices = sample.vectors.shape[:2], space.slices
    variables = {
        name: sample.vectors[..., slices[name]].reshape(*shape, *parameter.shape)
        for name, parameter in space.parameters.items()
    }
    posterior = _by_draw({**variables, **more}, **{**attrs, **sample.remarks})
    return {"posterior": posterior, "sample_stats": _by_draw(sample.statistics)}


def with_polytopes(space: Space, posterior: xr.Dataset) -> xr.Dataset:
    """Add the vectors that PyMC's model needs."""
    shape = posterior.sizes["chain"], posterior.sizes["draw"], -1
    for polytope in space.polytopes:
        parts = [posterior[name].values.reshape(shape) for name in polytope.names]
        vector = _by_draw({polytope.vector: np.concatenate(parts, axis=2)})
        posterior = posterior.assign(vector.drop_vars(["chain", "draw"]))
    return posterior


def completed(layout: Layout, tree: xr.DataTree) -> xr.DataTree:
    """Add what follows from the layout: the times, and `with_polytopes`."""
    tree["posterior"] = with_polytopes(layout, tree["posterior"].to_dataset())
    if "observed_data" in tree and tree["observed_data"].sizes.get("time") == layout.length:
        observed = tree["observed_data"].to_dataset()
        tree["observed_data"] = observed.assign_coords(time=layout.record.axis.coordinate)
    return tree


def fault(layout: Space, tree: xr.DataTree) -> str | None:
    """Say what keeps a tree from holding draws of this layout, if anything does."""
    for group, names in (("sample_stats", ["diverging"]), ("posterior", layout.parameters)):
        for name in names:
            if group not in tree.children or name not in tree[group].variables:
                return f"{group} lacks {name}"
    diverging, variables = tree["sample_stats"].variables["diverging"], tree["posterior"].variables
    for name, parameter in layout.parameters.items():
        draws, shape = variables[name], (*diverging.shape, *parameter.shape)
        if draws.dims[:2] != ("chain", "draw") or draws.shape != shape or not draws.size:
            return (
                f"the draws of {name} are {dict(draws.sizes)}, where sample_stats asks for {shape}"
            )
        if not np.isfinite(draws.values).all():
            return f"the draws of {name} are not all finite"
    return None


def for_arviz(draws: Draws, idata: xr.DataTree, rng: np.random.Generator) -> xr.DataTree:
    """Return a copy of `idata` with the curves, and the groups that ArviZ's checks read."""
    layout, posterior = draws.layout, idata["posterior"].to_dataset()
    fits_in_memory("draws x time", len(draws) * layout.length, "Thin the draws, with thin=.")
    times, seen = layout.record.axis.coordinate, ~np.isnan(layout.y)

    def labelled(arrays: dict[str, Array], kept: Any = slice(None)) -> xr.Dataset:
        found = xr.Dataset(coords={"chain": posterior["chain"], "draw": posterior["draw"]})
        for name, values in arrays.items():
            by_chain = values.reshape(draws.chains, -1, *values.shape[1:])
            found[name] = ("chain", "draw", "time")[: by_chain.ndim], by_chain
        return found.assign_coords(time=times).isel(time=kept) if "time" in found.dims else found

    curves = {
        name: draws.curve(name, 0, layout.length)
        if any(map(layout.varies, layout.tied_to(name, "partials")))
        else draws.curve(name, 0, 1)[:, 0]
        for name in layout.estimated
        if name not in layout.law
    }
    tree = idata.copy(deep=True)
    tree["posterior"] = posterior.copy(deep=True).assign(labelled(curves))
    if SITE not in posterior.attrs:
        tree["log_prior"] = labelled(log_priors(layout, draws.values))
    tree["log_likelihood"] = labelled({"y": draws.log_terms()}, seen)
    replicated = layout.transform.invert(replicates(draws, rng))
    tree["posterior_predictive"] = labelled({"y": replicated}, seen)
    tree["observed_data"] = xr.Dataset(
        {"y": ("time", layout.record.values[seen])}, {"time": times[seen]}
    )
    return tree


def _by_draw(arrays: dict[str, Array], **attrs: Any) -> xr.Dataset:
    labelled = {n: (("chain", "draw", f"{n}_dim")[: a.ndim], a) for n, a in arrays.items()}
    found = xr.Dataset(labelled, attrs=attrs)
    return found.assign_coords({dim: np.arange(size) for dim, size in found.sizes.items()})
