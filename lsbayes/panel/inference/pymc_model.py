"""A panel as a PyMC model: the posterior of `density`, in PyTensor."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from lsbayes.checks import Array
from lsbayes.inference.pymc_model import curves_of, observe, total
from lsbayes.inference.pymc_priors import Variables
from lsbayes.kernels.curves.links import Link
from lsbayes.likelihoods import joint
from lsbayes.likelihoods.distribution import as_row
from lsbayes.likelihoods.form import by_name
from lsbayes.likelihoods.ops import Tensor
from lsbayes.panel.design import correlation
from lsbayes.panel.design.layout import PanelLayout, prefix
from lsbayes.panel.inference.density import eigenbases
from lsbayes.panel.inference.errors import gaussian
from lsbayes.posterior.draws import Draws


def build(layout: PanelLayout) -> pm.Model:
    """Write out the priors, each site's curves, and the likelihood."""
    shared, names = layout.shared, pd.Index(map(str, layout.names))
    with pm.Model(coords={"time": layout.axis.coordinate, "site": names, "other": names}) as model:
        values = Variables(layout, eigenbases(layout), partial(_allowed, layout), shared.rejected)
        weights = {p.name: pt.zeros(p.term.size, "float64") for p in shared.pieces}
        weights |= {name: values[name] * piece.sd(values) for name, piece in layout.pooled.items()}
        shifts = _name_shared_curves(layout, weights)
        curves = []
        for at, site in enumerate(layout.sites):
            units = {piece.quantity: layout.unit(at, piece) for piece in site.pieces}
            offsets = {name: units[name] * shift for name, shift in shifts.items()}
            curves.append(curves_of(site, layout.weights(at, values), prefix(at), offsets=offsets))
        if not layout.correlation:
            for at, site in enumerate(layout.sites):
                observe(site, curves[at], f"{prefix(at)}y")
            return model
        matrix = layout.correlation.tensor(values[correlation.NAME], pt)
        matrix = pm.Deterministic("correlation", matrix, dims=("site", "other"))
        form, y = gaussian(shared.form), np.array([site.y for site in layout.sites])
        rows = [
            [as_row(name, by_name(own)[name], layout.length) for name in form.names]
            for own in curves
        ]
        errors = joint.OneStepErrors(layout.sites[0].likelihood, layout.length, form)
        model.add_coord("y_value", np.arange(np.isfinite(y).sum()))
        joint.correlated(
            "y", y, errors, pt.stack([*map(pt.stack, rows)]), matrix, curves[0].get("df")
        )
    return model


def _name_shared_curves(layout: PanelLayout, weights: dict[str, Tensor]) -> dict[str, Tensor]:
    """Add them to the model, and return what each adds to a site's sum of terms.

    That is 0 until `pm.do` sets the curve. It is then what takes the shared terms to that curve.
    """
    shared = layout.shared
    totals = {name: total(shared, name, weights) for name in layout.pooled_curves}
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


def _allowed(layout: PanelLayout, vectors: Array) -> Any:
    values = layout.split(vectors)
    sites = (Draws.of(s, layout.site_values(at, values), 0) for at, s in enumerate(layout.sites))
    return np.all([draws.in_range() for draws in sites], axis=0)
