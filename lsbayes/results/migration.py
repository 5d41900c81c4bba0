"""Defaults that earlier files, above all those of format 1, left unstated. They must not change."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

from lsbayes.curves import Prior, RandomWalk, Shape, Smooth, shapes
from lsbayes.curves.role import Sizes, Units, normal
from lsbayes.design import structure
from lsbayes.design.design import SettledDesign
from lsbayes.design.panel import PanelSpec
from lsbayes.design.quantities import Kind
from lsbayes.design.settled import Settled
from lsbayes.design.spec import Spec, curves_of
from lsbayes.likelihoods import Kalman, Likelihood
from lsbayes.likelihoods.form import kind_of
from lsbayes.values import USERS_OWN

_OUR_CLASSES = {
    *("Model", "Sum", "Prior", "Covariate", "Tabulated", "Kalman", "Truncated", "Whittle"),
    *("Constant", "Polynomial", "Harmonic", "Basis", "Piecewise", "Periodic", "Regression"),
    *("Smooth", "RandomWalk", "GP"),
}
_LAG = (-0.99999, 0.99999), "tanh"
_KINDS = {
    "mean": ((-math.inf, math.inf), "identity"),
    "d": ((-0.499, 0.499), "tanh"),
    "sigma": ((0.0, math.inf), "log"),
    "ar": _LAG,
    "ma": _LAG,
}


def scaled(design: SettledDesign, spec: Spec | PanelSpec) -> SettledDesign:
    """Keep sigma scaling the series, in a fit with cycles that does not state another scale."""
    form = structure.form(spec.model if isinstance(spec, PanelSpec) else spec)

    def kept(site: Settled) -> Settled:
        likelihood = site.likelihood
        if not isinstance(likelihood, Kalman) or likelihood.scale or likelihood.from_rest:
            return site
        seasonal = form.memory and (form.cycle or form.period > 1)
        return replace(site, likelihood=replace(likelihood, scale="series")) if seasonal else site

    return design._replace(sites=[*map(kept, design.sites)], shared=kept(design.shared))


def marked(content: Any) -> Any:
    """Mark the users' own classes in a description, since later releases may take their names."""
    if isinstance(content, list):
        return [marked(item) for item in content]
    if not isinstance(content, dict):
        return content
    mark = {} if content.get("kind") in _OUR_CLASSES else USERS_OWN
    return {key: marked(item) for key, item in content.items()} | mark


def settled(model: Spec, length: int, likelihood: Likelihood) -> Settled:
    """Return the choices that were made for a fit of format 1."""
    table, options = {}, {}
    for name, curve in curves_of(model).items():
        if parts := shapes(curve):
            limits, link = _KINDS[kind := kind_of(name)]
            sizes = partial(_sizes, kind, "identity"), partial(_sizes, kind, link)
            table[name] = Kind(limits, sizes[0], link, sizes[1], math.inf)
            options[name] = [_options(part, length) for part in parts]
    return Settled(likelihood, table, options)


def _options(part: Shape, length: int) -> dict[str, int]:
    if isinstance(part, Smooth):
        return {"knots": part.knots or min(20, max(3, length // 5))}
    return {"span": part.span or math.ceil(length / 64)} if isinstance(part, RandomWalk) else {}


def _sizes(kind: str, link: str, units: Units, low: float, high: float) -> Sizes:
    (m, s, shock), middle, half = units, (low + high) / 2, (high - low) / 2
    sized = partial(Sizes, slope=10 / 3, jump=2.0, lengthscale=0.5)
    if link == "log":
        return sized(math.log(shock), 0.3, normal(math.log(s), 1.5), 0.5, 1.0, 2.0)
    if link == "tanh":
        return sized(0.0, 0.3, normal(0, 0.75), 0.45, 0.5, (1.1 if kind == "d" else 0.7) * half**2)
    if kind == "mean":
        return sized(m, 0.3 * s, normal(m, 2.5 * s), 1.5 * s, s, s**-2, unit=s)
    if kind == "sigma":
        alone = Prior("LogNormal", mu=math.log(s), sigma=1.5)
        return sized(shock, 0.2 * shock, normal(s, 2.5 * s), s, s, 2 * shock**-2, alone)
    if math.isinf(low):
        return sized(0.0, 0.1, normal(0, 1), 0.4, 0.4, 1.0)
    alone = Prior("Uniform", lower=low, upper=high)
    return sized(middle, 0.2 * half, normal(middle, half), half / 2, half / 2, 1.5, alone)
