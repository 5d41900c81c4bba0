"""A panel's log posterior."""

import math

import numpy as np
from scipy import sparse

from lsbayes.checks import Array
from lsbayes.inference import tables
from lsbayes.inference.density import Density
from lsbayes.inference.tables import Eigenbasis
from lsbayes.kernels import Packed
from lsbayes.kernels.curves.assembly import assemble, pull_back, unconstrain
from lsbayes.kernels.curves.parameters import OF_VALUE, VALUE, WORK_ROWS, constrain
from lsbayes.panel.design import correlation
from lsbayes.panel.design.layout import PanelLayout, prefix
from lsbayes.panel.inference.likelihood import Joint


def eigenbases(layout: PanelLayout) -> dict[str, Eigenbasis]:
    """Return the directions in which each random effect is sampled, given all that informs it."""
    found: dict[str, Eigenbasis] = {}
    for name, piece in layout.pooled.items():
        grams = (
            tables.information(s, piece) * layout.unit(at, piece) ** 2
            for at, s in enumerate(layout.sites)
        )
        basis = tables.eigenbasis(piece, np.sum([*grams], axis=0))
        found |= {name: basis} if piece.scale else {}
        each = basis._replace(information=basis.information / len(layout.sites))
        found |= {departure.name: each for departure in layout.departures.get(name, ())}
    for at, site in enumerate(layout.sites):
        for piece in (p for p in site.pieces if p.scale and p.name not in layout.pooled):
            found[prefix(at) + piece.name] = tables.eigenbasis(
                piece, tables.information(site, piece)
            )
    return found


def spreading(layout: PanelLayout) -> sparse.csr_array:
    """Return the matrix from a panel's coefficients to those of each site in turn."""
    rows, columns, entries, first = [], [], [], 0
    for at, site in enumerate(layout.sites):
        for piece in site.pieces:
            sources = {prefix(at) + piece.name: 1.0}
            if piece.name in layout.pooled:
                unit, parts = layout.unit(at, piece), layout.departures.get(piece.name, ())
                sources = {piece.name: unit}
                sources |= {
                    p.name: unit * c for p, c in zip(parts, layout.contrasts[at], strict=False) if c
                }
            within = np.arange(piece.term.size)
            for name, entry in sources.items():
                rows.append(first + site.slices[piece.name].start + within)
                columns.append(layout.slices[name].start + within)
                entries.append(np.full(len(within), entry))
        first += site.size
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(entries), places), shape=(first, layout.size))


class PanelPosterior(Density):
    """A panel's priors and curves, joined to its likelihood. Thread-safe."""

    def __init__(self, layout: PanelLayout, cores: int = 1) -> None:
        super().__init__(layout, eigenbases(layout))
        self.layout, self._joint, self._spread = layout, Joint(layout, cores), spreading(layout)
        self._gather = sparse.csr_array(self._spread.T)
        self._maps: list[Packed] = []
        for at, (site, objective) in enumerate(
            zip(layout.sites, self._joint.objectives, strict=True)
        ):
            effects = [piece.name for piece in site.pieces if piece.scale]
            bases = {n: self.bases[n if n in layout.pooled else prefix(at) + n] for n in effects}
            own = tables.maps(site, objective.positions, bases)
            # Sites mostly have the same bases, and one copy stays in the processor's cache.
            pairs = zip(self._maps[0] if at else own, own, strict=True)
            self._maps.append(tuple(a if np.array_equal(a, b) else b for a, b in pairs))

    def __call__(self, x: Array) -> tuple[float, Array]:
        """Return the log posterior density of x, up to a constant, and its gradient."""
        layout, work, gradient = self.layout, np.empty((WORK_ROWS, self.size)), np.zeros(self.size)
        log_prior = constrain(x, self.priors, work)
        values = (self._spread @ work[VALUE]).reshape(len(layout.sites), -1)
        curves = [*map(assemble, values, self._maps)]
        if not all(map(layout.shared.stable, curves)):
            return -math.inf, gradient
        partials = work[VALUE, layout.slices.get(correlation.NAME, slice(0))]
        with np.errstate(all="ignore"):  # at the edge of the range the density is NaN
            found = self._joint(
                curves, layout.correlation.matrix(partials) if layout.correlation else None
            )
            if layout.correlation:
                of_partials = layout.correlation.adjoint(partials, found.of_correlation)
                work[OF_VALUE, layout.slices[correlation.NAME]] += of_partials
        of_values = np.zeros(values.shape)
        for arguments in zip(curves, found.of_curves, self._maps, of_values, strict=True):
            pull_back(*arguments)
        work[OF_VALUE] += self._gather @ of_values.ravel()
        unconstrain(x, self.priors, work, gradient)
        return log_prior + found.loglik, gradient
