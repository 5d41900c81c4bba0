"""A panel bound to its sites.

Each site has a `Layout` of its own, on the common time axis. The coefficients of a pooled piece are

    unit x (the shared ones + the site's departure).

The departures add up to zero over the sites, so the shared curve is the sites' average, and the
data need not tell a move of it from an opposite move of them all.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from lsbayes.checks import Array, fits_in_memory
from lsbayes.curves import Prior
from lsbayes.curves.terms import RandomEffect
from lsbayes.design.layout import Layout
from lsbayes.design.parameters import Parameter, Piece, Polytope, Space, smoothing
from lsbayes.design.quantities import QUANTITIES
from lsbayes.design.settled import Settled
from lsbayes.design.spec import curves_of
from lsbayes.errors import InputError, Problem, held
from lsbayes.likelihoods.form import kind_of
from lsbayes.panel.design import correlation, sites
from lsbayes.panel.design.spec import PanelSpec, has_units
from lsbayes.series import Record


class Kept(NamedTuple):
    """What the defaults made of a panel, as `Settled` is for a series."""

    sites: list[Settled]
    shared: Settled
    priors: Mapping[str, Prior]  # of the spreads and the correlation
    rank: int | None


def prefix(site: int) -> str:
    """Return what comes before the names of a site's own parameters, as in a nested PyMC model."""
    return f"site{site}::"


class PanelLayout(Space):
    """Everything that inference needs of a panel and its sites, checked.

    Attributes
    ----------
    sites : list of Layout
    shared : Layout
        Of a series with mean 0 and SD 1. Only its pooled pieces are used.
    pooled : dict of Piece
        Those pieces, by name.
    departures : dict
        For each that is partly pooled, a piece for each contrast between the sites.
    """

    def __init__(
        self,
        panel: PanelSpec,
        records: Mapping[Hashable, Record],
        *,
        direct: bool = False,
        kept: Kept | None = None,
    ) -> None:
        self.panel, self.names, model = panel, list(records), panel.model
        fits_in_memory("sites x time", sum(map(len, records.values())) * 20, "Take fewer sites.")
        linked = {
            name: QUANTITIES[kind_of(name)]._replace(linked=True)
            for name in curves_of(model)
            if panel.how(name) == "partial" or (panel.how(name) != "none" and has_units(name))
        }
        usual, self.sites = Settled(model.likelihood, linked), []
        for at, (name, record) in enumerate(records.items()):
            with sites.about(name):
                self.sites.append(
                    Layout(model, record, direct=direct, settled=kept.sites[at] if kept else usual)
                )
        self.axis, self.length = self.sites[0].record.axis, self.sites[0].length
        with held():
            standard = replace(model, transform=None), Record(_standardised(self.sites), self.axis)
            self.shared = Layout(*standard, direct=direct, settled=kept.shared if kept else usual)
        series = {name: site.y for name, site in zip(self.names, self.sites, strict=True)}
        self.problems = sites.problems(series, panel.correlated) + self._site_problems()

        self.contrasts = linalg.helmert(len(self.sites)).T
        self.pooled = {p.name: p for p in self.shared.pieces if self._is_pooled(p)}
        self.parameters, self.pieces, self.polytopes = {}, [], []
        self._declare(self.shared, "", list(self.pooled.values()))
        self.departures: dict[str, list[Piece]] = {}
        priors = kept.priors if kept else {}
        for piece in self.pooled.values():
            if panel.how(piece.quantity) == "partial":
                self._declare_departures(piece, priors)
        for at, site in enumerate(self.sites):
            self._declare(site, prefix(at), [p for p in site.pieces if p.name not in self.pooled])
        self.correlation = None
        if panel.correlated:
            rank, prior = kept.rank if kept else panel.rank, priors.get(correlation.NAME)
            self.correlation = correlation.Correlation(len(self.sites), rank, prior)
            self.parameters[correlation.NAME] = self.correlation.parameter

    def _site_problems(self) -> list[Problem]:
        said = [
            (name, p) for name, s in zip(self.names, self.sites, strict=True) for p in s.problems
        ]
        everywhere = {p for _, p in said if all(p in site.problems for site in self.sites)}
        named = (
            p if p in everywhere else Problem(f"Site {n!r}: {p.message}", p.category)
            for n, p in said
        )
        return list(dict.fromkeys(named))

    def _is_pooled(self, piece: Piece) -> bool:
        own_level = has_units(piece.quantity) and piece.term.name == "level"
        return self.panel.how(piece.quantity) != "none" and not own_level

    def _declare(self, layout: Layout, start: str, pieces: list[Piece]) -> None:
        """Take over some of a layout's pieces, with their parameters, under longer names."""
        used = {name for piece in pieces for name in (piece.name, piece.scale, piece.lengthscale)}
        for name in filter(used.__contains__, layout.parameters):
            self.parameters[start + name] = replace(layout.parameters[name], name=start + name)
        for piece in pieces:
            scale, length = (name and start + name for name in (piece.scale, piece.lengthscale))
            self.pieces.append(
                piece._replace(name=start + piece.name, scale=scale, lengthscale=length)
            )
        for names, normals in (p for p in layout.polytopes if p.names[0] in used):
            self.polytopes.append(Polytope([start + name for name in names], normals))

    def _declare_departures(self, piece: Piece, priors: Mapping[str, Prior]) -> None:
        term, spread = piece.term, f"{piece.name.removesuffix('_z')}_spread"
        quartiles = term.prior._scipy().ppf([[0.25], [0.75]])
        width = np.abs(quartiles).max() if piece.scale else np.ptp(quartiles, axis=0).mean() / 2
        sd = float(self.panel.spread * width / 0.6745)  # of the Gaussian with those quartiles
        prior = priors.get(spread, Prior("HalfNormal", sigma=float(f"{sd:.3g}")))
        self.parameters[spread] = smoothing(spread, prior)
        if not isinstance(term, RandomEffect):
            term = RandomEffect(term.name, term.basis, term.loading, prior)
        names = [f"{piece.name}_departure{k}" for k in range(len(self.sites) - 1)]
        self.parameters |= {name: Parameter(name, term.size) for name in names}
        self.departures[piece.name] = [
            piece._replace(term=term, name=n, scale=spread) for n in names
        ]
        self.pieces += self.departures[piece.name]

    @property
    def kept(self) -> Kept:
        """Every choice that was left to a default."""
        names = [correlation.NAME, *(pieces[0].scale for pieces in self.departures.values())]
        priors = {n: p.prior for n, p in self.parameters.items() if n in names and p.prior}
        rank = self.correlation.rank if self.correlation else None
        return Kept([site.settled for site in self.sites], self.shared.settled, priors, rank)

    @property
    def pooled_curves(self) -> list[str]:
        """The names of the quantities that have a shared curve."""
        return [name for name in self.shared.estimated if self.panel.how(name) != "none"]

    def unit(self, site: int, piece: Piece) -> float:
        """Return what multiplies the shared coefficients at a site: for the mean, its SD."""
        return float(np.nanstd(self.sites[site].y)) if piece.quantity == "mean" else 1.0

    def locate(self, name: Hashable) -> int:
        """Find a site."""
        if not isinstance(name, Hashable) or name not in self.names:
            known = ", ".join(map(repr, self.names))
            raise InputError(f"There is no site {name!r:.60}. The sites are {known:.300}.")
        return self.names.index(name)

    def split(self, vectors: Array) -> dict[str, Array]:
        """Name the columns of an array of shape (..., size), as arrays (draws, their size)."""
        return {name: vectors.reshape(-1, self.size)[:, at] for name, at in self.slices.items()}

    def weights(self, site: int, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the coefficients of each of a site's pieces, from arrays or tensors."""
        own, found = self._own(site, values), {}
        for piece in self.sites[site].pieces:
            if piece.name not in self.pooled:
                found[piece.name] = own[piece.name] * piece.sd(own)
                continue
            total = values[piece.name] * piece.sd(values)
            if parts := self.departures.get(piece.name):
                shares = zip(self.contrasts[site], parts, strict=True)
                total = total + sum(c * values[p.name] for c, p in shares if c) * parts[0].sd(
                    values
                )
            found[piece.name] = self.unit(site, piece) * total
        return found

    def _own(self, site: int, values: Mapping[str, Any]) -> dict[str, Any]:
        names = self.sites[site].parameters
        return {
            name: values[prefix(site) + name] for name in names if prefix(site) + name in values
        }

    def site_values(self, site: int, values: Mapping[str, Array]) -> dict[str, Array]:
        """Return draws of the parameters that give a site's own layout the same curves."""
        found, weights = self._own(site, values), self.weights(site, values)
        for piece in (piece for piece in self.pooled.values() if piece.scale):
            assert piece.scale is not None
            variance = values[piece.scale] ** 2
            if parts := self.departures.get(piece.name):
                variance = variance + (1 - 1 / len(self.sites)) * values[str(parts[0].scale)] ** 2
            found[piece.scale] = self.unit(site, piece) * np.sqrt(variance)
            if piece.lengthscale:
                found[piece.lengthscale] = values[piece.lengthscale]
        found |= {name: weights[name] / piece.sd(found) for name, piece in self.pooled.items()}
        return {name: found[name] for name in self.sites[site].parameters}

    def shared_values(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """Do the same for the shared layout. What is not pooled is 0, or for a scale 1."""
        count = len(next(iter(values.values())))
        return {
            name: values[name] if name in values else np.full((count, p.size), float(p.smoothing))
            for name, p in self.shared.parameters.items()
        }


def _standardised(layouts: list[Layout]) -> Array:
    """Return a series that is observed when any site is, with mean 0 and SD 1."""
    y = np.array([(site.y - np.nanmean(site.y)) / np.nanstd(site.y) for site in layouts])
    first = y[np.isnan(y).argmin(axis=0), np.arange(y.shape[1])]
    return (first - np.nanmean(first)) / np.nanstd(first)
