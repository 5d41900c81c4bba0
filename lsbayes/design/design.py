"""A model bound to one or more sites, with all that they share. A series is a panel of one.

Each site has a `Layout` of its own, on the common time axis. The coefficients of a pooled piece are

    unit x (the shared ones + the site's departure),

which `Design.sources` states once for all the engines. The departures add up to zero over the
sites, so the shared curve is the sites' average, and the data need not tell a move of it from an
opposite move of them all.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from lsbayes.checks import Array, fits_in_memory
from lsbayes.curves import Prior
from lsbayes.curves.terms import RandomEffect
from lsbayes.design import correlation, sites, structure
from lsbayes.design.layout import Layout
from lsbayes.design.panel import INDEPENDENT, PanelSpec
from lsbayes.design.parameters import Jumping, Parameter, Piece, Polytope, Space, smoothing
from lsbayes.design.settled import Settled
from lsbayes.design.spec import Spec
from lsbayes.errors import InputError, Problem, held
from lsbayes.laws import garch
from lsbayes.series import Record, as_record

type Records = Mapping[Hashable, Record]  # by site. That of a plain series is None.

_QUARTILE = 0.6745  # of a unit Gaussian


class SettledDesign(NamedTuple):
    """What the defaults made of a design, as `Settled` is for a site."""

    sites: list[Settled]
    shared: Settled
    priors: Mapping[str, Prior]  # of the spreads and the correlation
    rank: int | None

    def changed(self, change: Callable[[Settled], Settled]) -> "SettledDesign":
        """Make the same change at each site, and to what they share."""
        return self._replace(sites=[*map(change, self.sites)], shared=change(self.shared))


class Design(Space):
    """Everything that inference needs of a `Model` or a `Panel` and its data, checked.

    Attributes
    ----------
    direct : bool
        Whether no curve is put on a partial autocorrelation, as `mle` needs.
    sites : list of Layout
    shared : Layout
        Of a series with mean 0 and SD 1, or the only site. Only what is pooled of it is used.
    pooled : dict of Piece
        Those pieces, by name.
    departures : dict
        For each that is partly pooled, a piece for each contrast between the sites.
    owners : dict
        For each parameter that is one site's own, that site's number and its name there.
    jumping : dict of Jumping
        Each set of jumps. Their parameters come last, after `size_without_jumps` others.
    """

    def __init__(
        self,
        spec: Spec | PanelSpec,
        records: Records,
        *,
        direct: bool = False,
        settled: SettledDesign | None = None,
    ) -> None:
        self.spec, self.names, self.is_panel = spec, list(records), isinstance(spec, PanelSpec)
        self.direct = direct
        self.panel = spec if isinstance(spec, PanelSpec) else PanelSpec(spec)
        self.model, several = self.panel.model, len(records) > 1
        fits_in_memory("sites x time", sum(map(len, records.values())) * 20, "Take fewer sites.")
        usual = Settled(self.model.likelihood, self.panel.linked if several else {})
        self.sites: list[Layout] = []
        for at, (name, record) in enumerate(records.items()):
            with sites.about(name):
                own = settled.sites[at] if settled else usual
                self.sites.append(Layout(self.model, record, direct=direct, settled=own))
        self.shared = first = self.sites[0]
        self.axis, self.length, self.form = first.record.axis, first.length, first.form
        self.problems = self._site_problems()
        if several:
            self.check_sampling([*records.values()])
            series = {name: site.y for name, site in zip(self.names, self.sites, strict=True)}
            self.problems += sites.problems(series, self.panel.correlated, records.values())
            standard = replace(self.model, transform=None), Record(self._standardised(), self.axis)
            with held():
                own = settled.shared if settled else usual
                self.shared = Layout(*standard, direct=direct, settled=own)
        self._declare(settled.priors if settled else {}, settled.rank if settled else None)

    @classmethod
    def of(cls, spec: Spec | PanelSpec, y: Any, *, direct: bool = False) -> "Design":
        """Bind a model to a user's series, or a panel to a table."""
        return cls(spec, records_of(spec, y), direct=direct)

    @property
    def records(self) -> Records:
        """The fitted data."""
        return {name: site.record for name, site in zip(self.names, self.sites, strict=True)}

    @property
    def settled(self) -> SettledDesign:
        """Every choice that was left to a default."""
        names = [correlation.NAME, *self.spreads]
        priors = {n: p.prior for n, p in self.parameters.items() if n in names and p.prior}
        rank = self.correlation.rank if self.correlation else None
        return SettledDesign([s.settled for s in self.sites], self.shared.settled, priors, rank)

    @property
    def pooled_curves(self) -> list[str]:
        """The names of the quantities that have a shared curve."""
        return [name for name in self.shared.estimated if self.panel.how(name) != "none"]

    @property
    def spreads(self) -> list[str]:
        """The names of the parameters that say how far the sites depart from those curves."""
        return [str(pieces[0].scale) for pieces in self.departures.values()]

    @property
    def alpha_of(self) -> dict[str, str]:
        """For each beta of GARCH that must stay below 1 - alpha, the name of that alpha."""
        sites = range(len(self.sites) if structure.bounds_beta(self.model) else 0)
        return {self.name(at, garch.BETA): self.name(at, garch.ALPHA) for at in sites}

    def check_sampling(self, records: list[Record]) -> None:
        """Refuse limits and spans under which the sites' errors cannot be correlated."""
        if not self.panel.correlated or len(records) == 1:
            return
        for name, record in zip(self.names, records, strict=True):
            if record.sampling.has_limits and self.form.law.elliptical:
                raise InputError(
                    f"Site {name!r} has limits, and the chance that a multivariate t lies beyond "
                    "them has no formula. SkewT(skew=0) has the same tails, and can be correlated."
                )
            if not record.sampling.same_spans(records[0].sampling):
                raise InputError(
                    f"Sites {self.names[0]!r} and {name!r} were sampled over different spans, so "
                    "their errors do not pair up. Give them the same spans, with NaN for a sample "
                    "that is missing, or set " + INDEPENDENT + "."
                )

    def alone(self, site: int) -> "Design":
        """Return the design of one site without the others."""
        with held():
            return Design(self.model, {None: self.sites[site].record}, direct=self.direct)

    def locate(self, name: Hashable) -> int:
        """Find a site."""
        if not isinstance(name, Hashable) or name not in self.names:
            known = ", ".join(map(repr, self.names))
            raise InputError(f"There is no site {name!r:.60}. The sites are {known:.300}.")
        return self.names.index(name)

    def prefix(self, site: int) -> str:
        """Return what starts the names of a site's own variables, as in a nested PyMC model."""
        return f"site{site}::" if self.is_panel else ""

    def name(self, site: int, local: str) -> str:
        """Return the design's name for a site's parameter."""
        return local if local in self._shared_names else self.prefix(site) + local

    def unit(self, site: int, quantity: str) -> float:
        """Return what multiplies a shared curve at a site: for the mean, its SD."""
        return self.sites[site].quantities[quantity].role.sizes.unit

    def sources(self, site: int, piece: Piece) -> list[tuple[float, Piece]]:
        """Return the factors and the pieces whose coefficients add up to a site's."""
        if piece.name not in self.pooled:
            return [(1.0, self._renamed(site, piece))]
        departures = zip(self._contrasts[site], self.departures.get(piece.name, ()), strict=False)
        terms = [(1.0, self.pooled[piece.name]), *departures]
        return [(self.unit(site, piece.quantity) * c, source) for c, source in terms if c]

    def weights(self, site: int, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the coefficients of each of a site's pieces, from arrays or tensors."""
        return {
            piece.name: sum(c * values[p.name] * p.sd(values) for c, p in self.sources(site, piece))
            for piece in self.sites[site].pieces
        }

    @cached_property
    def pooling_matrix(self) -> sparse.csc_array:
        """`sources`, as the matrix that gives the coefficients of each site in turn."""
        rows, columns, entries = [], [], []
        for at, site in enumerate(self.sites):
            for piece in site.pieces:
                within = np.arange(piece.term.size)
                for factor, source in self.sources(at, piece):
                    rows.append(at * site.size + site.slices[piece.name].start + within)
                    columns.append(self.slices[source.name].start + within)
                    entries.append(np.full(len(within), factor))
        shape = len(self.sites) * self.shared.size, self.size_without_jumps
        return sparse.csc_array((np.hstack(entries), (np.hstack(rows), np.hstack(columns))), shape)

    def site_values(self, site: int, values: Mapping[str, Array]) -> dict[str, Array]:
        """Return draws of the parameters that give a site's own layout the same curves."""
        own = {name: values[self.name(site, name)] for name in self.sites[site].parameters}
        for piece in (piece for piece in self.pooled.values() if piece.scale):
            parts = ((c * values[str(p.scale)]) ** 2 for c, p in self.sources(site, piece))
            own[str(piece.scale)] = np.sqrt(sum(parts))
        weights = self.weights(site, values) if self.pooled else {}
        return own | {name: weights[name] / piece.sd(own) for name, piece in self.pooled.items()}

    def shared_values(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """Do the same for the shared layout. What is not pooled is 0, or for a scale 1."""
        if len(self.sites) == 1:
            return self.site_values(0, values)
        count = len(next(iter(values.values())))
        return {
            name: values[name] if name in values else np.full((count, p.size), float(p.smoothing))
            for name, p in self.shared.parameters.items()
        }

    def _site_problems(self) -> list[Problem]:
        problems = []
        for name, site in zip(self.names, self.sites, strict=True):
            for problem in site.problems:
                everywhere = all(problem in other.problems for other in self.sites)
                problems.append(problem if everywhere else problem.at(name))
        return list(dict.fromkeys(problems))

    def _standardised(self) -> Array:
        """Return a series that is observed when any site is, with mean 0 and SD 1."""
        y = np.array([(site.y - np.nanmean(site.y)) / np.nanstd(site.y) for site in self.sites])
        first = y[np.isnan(y).argmin(axis=0), np.arange(y.shape[1])]
        return (first - np.nanmean(first)) / np.nanstd(first)

    def _declare(self, priors: Mapping[str, Prior], rank: int | None) -> None:
        """List the parameters: shared ones, departures, each site's, the correlation, jumps."""
        shared, several = self.shared, len(self.sites) > 1
        self._contrasts = linalg.helmert(len(self.sites)).T
        self.pooled = {p.name: p for p in shared.pieces if several and self._is_pooled(p)}
        # A jump cannot be shrunk towards another's time, so sites share all of theirs or none.
        jumps = [
            j for n, j in shared.jumping.items() if several and self.panel.how(n) == "complete"
        ]
        self._shared_names = {name for piece in self.pooled.values() for name in piece.names}
        self._shared_names |= {name for jumping in jumps for name in jumping.names}
        self.parameters, self.pieces, self.polytopes = {}, [], []
        self.owners: dict[str, tuple[int, str]] = {}
        self.departures: dict[str, list[Piece]] = {}
        self.jumping: dict[str, Jumping] = {}

        self._adopt(shared, 0, list(self.pooled.values()))
        for piece in self.pooled.values():
            if self.panel.how(piece.quantity) == "partial":
                self._declare_departures(piece, priors)
        for at, site in enumerate(self.sites):
            self._adopt(site, at, [p for p in site.pieces if p.name not in self.pooled])
        self.correlation = None
        if self.panel.correlated and several:
            prior = priors.get(correlation.NAME)
            self.correlation = correlation.Correlation(
                len(self.sites), rank or self.panel.rank, prior
            )
            self.parameters[correlation.NAME] = self.correlation.parameter
        self.size_without_jumps = sum(parameter.size for parameter in self.parameters.values())
        for at, site in enumerate(self.sites):
            for jumping in site.jumping.values():
                self._adopt_parameters(site, at, set(jumping.names))
                rate, times, sizes = (self.name(at, name) for name in jumping.names)
                self.jumping.setdefault(
                    sizes, jumping._replace(rate=rate, times=times, sizes=sizes)
                )

    def _is_pooled(self, piece: Piece) -> bool:
        own_level = structure.kind(self.model, piece.quantity).has_units and piece.is_level
        return self.panel.how(piece.quantity) != "none" and not own_level

    def _renamed(self, site: int, piece: Piece) -> Piece:
        scale, length = (
            name and self.name(site, name) for name in (piece.scale, piece.lengthscale)
        )
        return piece._replace(name=self.name(site, piece.name), scale=scale, lengthscale=length)

    def _adopt(self, layout: Layout, site: int, pieces: list[Piece]) -> None:
        """Take over some of a layout's pieces, with their parameters and polytopes."""
        used = {name for piece in pieces for name in piece.names}
        self._adopt_parameters(layout, site, used)
        self.pieces += [self._renamed(site, piece) for piece in pieces]
        for vector, names, normals in (p for p in layout.polytopes if p.names[0] in used):
            prefix = "" if names[0] in self._shared_names else self.prefix(site)
            self.polytopes.append(Polytope(prefix + vector, [prefix + n for n in names], normals))

    def _adopt_parameters(self, layout: Layout, site: int, names: set[str]) -> None:
        for local in filter(names.__contains__, layout.parameters):
            name = self.name(site, local)
            self.parameters[name] = replace(layout.parameters[local], name=name)
            if local not in self._shared_names:
                self.owners[name] = site, local

    def _declare_departures(self, piece: Piece, priors: Mapping[str, Prior]) -> None:
        term, spread = piece.term, f"{piece.stem}_spread"
        quartiles = term.prior.to_scipy().ppf([[0.25], [0.75]])
        width = np.abs(quartiles).max() if piece.scale else np.ptp(quartiles, axis=0).mean() / 2
        sd = float(self.panel.spread * width / _QUARTILE)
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


def records_of(spec: Spec | PanelSpec, y: Any) -> dict[Hashable, Record]:
    """Check a user's data: a table of sites for a panel, and a series for a model."""
    return sites.as_records(y) if isinstance(spec, PanelSpec) else {None: as_record(y)}
