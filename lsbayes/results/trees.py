"""Draws as ArviZ expects them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from lsbayes.checks import Array, fits_in_memory
from lsbayes.design.coefficients import coefficients
from lsbayes.design.design import Design
from lsbayes.design.layout import Layout
from lsbayes.design.parameters import Space
from lsbayes.inference.sample import Sample
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.paths import replicates
from lsbayes.posterior.priors import log_priors
from lsbayes.posterior.site import SiteDraws

SITE = "site"  # an attribute of the posterior of a panel's site, whose priors are the panel's


def idata(design: Design, sample: Sample, attrs: Mapping[str, Any]) -> xr.DataTree:
    """Arrange a sample as `Fit.idata`."""
    statistics = _by_draw(sample.statistics)
    return _arranged(_space(design), sample.vectors, statistics, {**attrs, **sample.attrs})


def of_site(draws: Draws, site: int, whole: xr.DataTree) -> xr.DataTree:
    """Return the tree of one site of a panel, with the variables of a plain series."""
    own, statistics = draws.sites[site], whole["sample_stats"].to_dataset().copy(deep=True)
    vectors = np.hstack([*own.values.values()]).reshape(draws.chains, -1, own.layout.size)
    attrs = whole["posterior"].attrs | {SITE: str(draws.design.names[site])}
    return _arranged(own.layout, vectors, statistics, attrs)


def completed(design: Design, tree: xr.DataTree) -> xr.DataTree:
    """Add what a saved tree may lack, since it follows from the design."""
    return _completed(_space(design), tree)


def _space(design: Design) -> Space:
    return design if design.is_panel else design.shared


def _arranged(space: Space, vectors: Array, statistics: xr.Dataset, attrs: Any) -> xr.DataTree:
    values = {name: vectors[..., at] for name, at in space.slices.items()}
    shape, groups = vectors.shape[:2], {"sample_stats": statistics}
    variables = {
        name: values[name].reshape(*shape, *p.shape) for name, p in space.parameters.items()
    }
    if isinstance(space, Layout):
        variables |= {f"{name}_coef": own for name, own in coefficients(space, values).items()}
        groups["observed_data"] = xr.Dataset({"y": ("time", space.record.values.copy())})
    posterior = _by_draw(variables, **attrs).assign_coords(statistics[["chain", "draw"]].coords)
    return _completed(space, xr.DataTree.from_dict({"posterior": posterior, **groups}))


def _completed(space: Space, tree: xr.DataTree) -> xr.DataTree:
    """Add the vectors that PyMC's model needs, and the times."""
    posterior = tree["posterior"].to_dataset()
    shape = posterior.sizes["chain"], posterior.sizes["draw"], -1
    for polytope in space.polytopes:
        parts = [posterior[name].values.reshape(shape) for name in polytope.names]
        vector = _by_draw({polytope.vector: np.concatenate(parts, axis=2)})
        posterior = posterior.assign(vector.drop_vars(["chain", "draw"]))
    tree["posterior"] = posterior
    if isinstance(space, Layout) and "observed_data" in tree:
        observed = tree["observed_data"].to_dataset()
        if observed.sizes.get("time") == space.length:
            tree["observed_data"] = observed.assign_coords(time=space.record.axis.coordinate)
    return tree


def fault(design: Design, tree: xr.DataTree) -> str | None:
    """Say what keeps a tree from holding draws of this design, if anything does."""
    for group, names in (("sample_stats", ["diverging"]), ("posterior", design.parameters)):
        for name in names:
            if group not in tree.children or name not in tree[group].variables:
                return f"{group} lacks {name}"
    diverging, variables = tree["sample_stats"].variables["diverging"], tree["posterior"].variables
    for name, parameter in design.parameters.items():
        draws, shape = variables[name], (*diverging.shape, *parameter.shape)
        if draws.dims[:2] != ("chain", "draw") or draws.shape != shape or not draws.size:
            return (
                f"the draws of {name} are {dict(draws.sizes)}, where sample_stats asks for {shape}"
            )
        if not np.isfinite(draws.values).all():
            return f"the draws of {name} are not all finite"
    return None


def for_arviz(
    draws: Draws, site: int | None, idata: xr.DataTree, rng: np.random.Generator
) -> xr.DataTree:
    """Return a copy of a site's or a panel's `idata`, with the curves and what ArviZ checks."""
    design, posterior = draws.design, idata["posterior"].to_dataset()
    sites = list(range(len(design.sites))) if site is None else [site]
    fits_in_memory("draws x time", len(draws) * design.length * len(sites), "Thin with thin=.")
    y, times = np.array([draws.records[at].values for at in sites]), design.axis.coordinate
    which, when = seen = np.nonzero(~np.isnan(y))
    # The observed values of a panel lie along one dimension, one site after another.
    dim, coords = "time", {"time": ("time", times[when])}
    if site is None:
        names = np.array([str(name) for name in design.names], object)
        dim, coords = "value", {"site": ("value", names[which]), "time": ("value", times[when])}

    def labelled(arrays: Mapping[str, Array], last: str, coords: Any) -> xr.Dataset:
        by_chain = {n: a.reshape(draws.chains, -1, *a.shape[1:]) for n, a in arrays.items()}
        group = xr.Dataset({n: (("chain", "draw", last)[: a.ndim], a) for n, a in by_chain.items()})
        group = group.assign_coords(posterior[["chain", "draw"]].coords)
        return group.assign_coords(coords) if last in group.dims else group

    curves = _curves(draws.shared, design.pooled_curves) if site is None else {}
    for at in sites:
        own = _curves(draws.sites[at], design.shared.estimated)
        curves |= {design.prefix(at) + n if site is None else n: c for n, c in own.items()}
    terms = draws.log_terms() if site is None else draws.sites[site].log_terms()[None]
    paths = np.array([own.values for own in replicates(draws, sites, rng)])
    tree = idata.copy(deep=True)
    tree["posterior"] = posterior.copy(deep=True).assign(labelled(curves, "time", {"time": times}))
    if SITE not in posterior.attrs:
        tree["log_prior"] = labelled(log_priors(design, draws.values), "", {})
    tree["log_likelihood"] = labelled({"y": terms[which, :, when].T}, dim, coords)
    replicated = design.sites[0].transform.invert(paths[which, :, when].T)
    tree["posterior_predictive"] = labelled({"y": replicated}, dim, coords)
    tree["observed_data"] = xr.Dataset({"y": (dim, y[seen])}, coords)
    return tree


def _curves(draws: SiteDraws, names: list[str]) -> dict[str, Array]:
    layout = draws.layout
    return {
        name: draws.curve(name, 0, layout.length)
        if any(map(layout.varies, layout.tied_to(name, "partials")))
        else draws.curve(name, 0, 1)[:, 0]
        for name in names
        if name not in layout.law
    }


def _by_draw(arrays: dict[str, Array], **attrs: Any) -> xr.Dataset:
    labelled = {n: (("chain", "draw", f"{n}_dim")[: a.ndim], a) for n, a in arrays.items()}
    group = xr.Dataset(labelled, attrs=attrs)
    return group.assign_coords({dim: np.arange(size) for dim, size in group.sizes.items()})
