"""The surface that `inference.mle` searches, for a panel."""

import math
from typing import Any

import numpy as np

from lsbayes.checks import Array
from lsbayes.errors import InputError
from lsbayes.inference.mle import Surface
from lsbayes.kernels.curves.assembly import assemble, pull_back
from lsbayes.likelihoods import Objective
from lsbayes.panel.design import correlation
from lsbayes.panel.design.layout import PanelLayout, prefix
from lsbayes.panel.design.spec import PanelSpec, has_units
from lsbayes.panel.inference.likelihood import Joint
from lsbayes.threads import available_cores

_HIGHEST = 0.99999  # of a partial correlation


def check(panel: PanelSpec) -> None:
    """Refuse the pooling that only `fit` can do."""
    for kind, how in panel.pooling:
        if how == "partial":
            raise InputError(
                f"Partial pooling of {kind} is a prior, which mle has no use for. "
                'Use fit, or "complete".'
            )
        if has_units(kind):
            raise InputError(
                f"mle cannot pool {kind}, which each site has in its own units. Use fit."
            )


class PanelSurface(Surface):
    """The sites' surfaces side by side. A pooled quantity has the same coordinates in all."""

    def __init__(self, panel: PanelLayout) -> None:
        self.panel, self._joint = panel, Joint(panel, available_cores())
        self.sites = [Surface(site) for site in panel.sites]
        self.start, self.units = panel.start, np.zeros((panel.size, panel.size))
        self.columns, self.faces = [], []
        for at, (name, site) in enumerate(zip(panel.names, self.sites, strict=True)):
            names = [n if n in panel.pooled else prefix(at) + n for n in site.layout.parameters]
            self.columns.append(own := np.r_[*(panel.slices[n] for n in names)])
            self.units[np.ix_(own, own)] = site.units
            for curve, normals, slack in site.faces:
                if not (pooled := curve in panel.pooled_curves) or at == 0:
                    distinct = np.unique(np.c_[normals, slack], axis=0)
                    self._add_face(curve if pooled else f"{curve} at {name!r}", own, distinct)
        self._partials = panel.slices.get(correlation.NAME, slice(0))
        if panel.correlation:
            own, step = np.r_[self._partials], 0.5 / math.sqrt(panel.length)
            self.units[own, own] = step
            sides = step * np.r_[np.eye(len(own)), -np.eye(len(own))]
            self._add_face("the correlation", own, np.c_[sides, np.full(len(sides), _HIGHEST / 2)])

    def _add_face(self, owner: str, columns: Any, rows: Array) -> None:
        normals = np.zeros((len(rows), len(self.start)))
        normals[:, columns] = rows[:, :-1]
        self.faces.append((owner, normals, rows[:, -1]))

    def __call__(self, v: Array, objective: Objective | None = None) -> tuple[float, Array]:
        """Return the log-likelihood, NaN where there is none, and its gradient."""
        values, gradient, linked = self.parameters(v), np.zeros(len(v)), self.panel.correlation
        curves = [
            assemble(values[own], s.maps) for s, own in zip(self.sites, self.columns, strict=True)
        ]
        if not all(map(self.panel.shared.stable, curves)):
            return math.nan, gradient + math.nan
        with np.errstate(all="ignore"):  # the search may step outside the ranges
            found = self._joint(curves, linked.matrix(values[self._partials]) if linked else None)
            if linked:
                gradient[self._partials] = linked.adjoint(
                    values[self._partials], found.of_correlation
                )
        for site, own, *both in zip(self.sites, self.columns, curves, found.of_curves, strict=True):
            pull_back(*both, site.maps, of_site := np.zeros(len(own)))
            gradient[own] += of_site
        return found.loglik, gradient @ self.units

    def starts(self) -> list[Array]:
        """Start from each site's own maximum, and from each of the points that it would try."""
        tried = [site.starts() for site in self.sites]
        best = [
            max(map(s.search, t), key=lambda o: o.loglik).point
            for s, t in zip(self.sites, tried, strict=True)
        ]
        points = [self._joined(best), *map(self._joined, zip(*tried, strict=False))]
        usable = [v for v in points if math.isfinite(self(v)[0])]
        return usable if self.panel.pooled else usable[:1]

    def _joined(self, points: Any) -> Array:
        places = np.concatenate(self.columns)
        totals = np.bincount(places, np.concatenate(points), len(self.start))
        return totals / np.maximum(np.bincount(places, minlength=len(self.start)), 1)
