"""Draws of a panel's parameters, as each site and the shared curves see them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from lsbayes.checks import Array
from lsbayes.curves.terms import Noise
from lsbayes.design.parameters import Piece
from lsbayes.inference.samplers import new_seed
from lsbayes.panel.design import correlation
from lsbayes.panel.design.layout import PanelLayout
from lsbayes.posterior.draws import Draws, own_steps


@dataclass(frozen=True, eq=False)
class PanelDraws:
    """As `Draws`, for a panel."""

    layout: PanelLayout
    values: Mapping[str, Array]
    seed: int
    chains: int = 1

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def subset(self, which: Any) -> "PanelDraws":
        """Keep some draws, or repeat them."""
        return replace(self, values={name: v[which] for name, v in self.values.items()}, chains=1)

    @cached_property
    def shared(self) -> Draws:
        """The draws of the shared curves."""
        draws = Draws.of(self.layout.shared, self.layout.shared_values(self.values), self.seed)
        return replace(draws, chains=self.chains)

    @cached_property
    def sites(self) -> list[Draws]:
        """Each site's draws. Past u = 1 its pooled curves go on in step with the others'."""
        found = []
        for at, site in enumerate(self.layout.sites):
            draws = Draws.of(
                site, self.layout.site_values(at, self.values), new_seed([self.seed, at])
            )
            pooled = (piece for piece in self.layout.pooled.values() if piece.scale)
            steps: dict[str, Noise] = {p.name: partial(self._steps, at, p, draws) for p in pooled}
            found.append(replace(draws, chains=self.chains, steps=steps))
        return found

    def _steps(self, site: int, piece: Piece, draws: Draws, count: int) -> Array:
        def scaled(part: Piece) -> Array:
            return self.values[str(part.scale)] * own_steps(self.seed, part.name, len(self))(count)

        parts = zip(
            self.layout.contrasts[site], self.layout.departures.get(piece.name, ()), strict=False
        )
        total = scaled(piece) + sum(c * scaled(part) for c, part in parts if c)
        return self.layout.unit(site, piece) * total / draws.values[str(piece.scale)]

    def correlation(self, at: int) -> Array:
        """Return the correlation matrix of one draw."""
        if self.layout.correlation:
            return self.layout.correlation.matrix(self.values[correlation.NAME][at])
        return np.eye(len(self.layout.sites))

    @cached_property
    def mean_correlation(self) -> Array:
        """Its average over the draws."""
        return np.asarray(sum(map(self.correlation, range(len(self))))) / len(self)
