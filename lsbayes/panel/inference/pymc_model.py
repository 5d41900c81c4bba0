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
from lsbayes.likelihoods import joint
from lsbayes.likelihoods.distribution import as_row
from lsbayes.likelihoods.form import by_name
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
        totals = {name: total(shared, name, weights) for name in layout.pooled_curves}
        for name, curve in shared.curves(totals, pt).items():
            if name not in shared.law:
                pm.Deterministic(name, curve, dims="time" if curve.ndim else ())
        curves = [
            curves_of(s, layout.weights(at, values), prefix(at))
            for at, s in enumerate(layout.sites)
        ]
        if not layout.correlation:
            for at, site in enumerate(layout.sites):
                observe(site, curves[at], f"{prefix(at)}y")
            return model
        matrix = layout.correlation.tensor(values[correlation.NAME], pt)
        pm.Deterministic("correlation", matrix, dims=("site", "other"))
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


def _allowed(layout: PanelLayout, vectors: Array) -> Any:
    values = layout.split(vectors)
    sites = (Draws.of(s, layout.site_values(at, values), 0) for at, s in enumerate(layout.sites))
    return np.all([draws.in_range() for draws in sites], axis=0)
