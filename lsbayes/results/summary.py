"""The table that sums up a fit."""

from collections.abc import Collection, Hashable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.design.coefficients import coefficients, covariate_labels, named
from lsbayes.likelihoods.form import kind_of
from lsbayes.posterior import bands
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.quality import mixing
from lsbayes.posterior.site import SiteDraws
from lsbayes.posterior.stacking import by_site
from lsbayes.series.lookup import show

SHARED = "(shared)"  # in place of a site's name


class _Row(NamedTuple):
    label: str
    units: str  # rows with the same units can be drawn against one ruler
    draws: Array


def _headlines(draws: SiteDraws, names: Collection[str]) -> Iterator[_Row]:
    """Yield, quantity by quantity, what a reader would quote."""
    layout = draws.layout
    reported = coefficients(layout, draws.values)
    positions = np.array([0, (layout.length - 1) // 2, layout.length - 1])
    curves = draws.at(positions)
    for name in filter(names.__contains__, curves):
        curve, pieces = curves[name], layout.pieces_of(name)
        own: dict[str, Array] = {}
        if name in reported:
            own |= {f"{name}[{k}]": column for k, column in enumerate(reported[name].T)}
            for k, label in covariate_labels(layout, name).items():
                own[named(name, label)] = reported[name][:, k]
        if pieces and name in layout.law:
            own[name] = curve[:, 0]
        elif pieces and (name not in reported or any(piece.scale for piece in pieces)):
            times = map(show, layout.record.axis.index[positions])
            own |= {f"{name}({at})": c for at, c in zip(times, curve.T, strict=True)}
        yield from (_Row(label, kind_of(name), values) for label, values in own.items())

        linked: dict[str, Array] = {}
        for piece in pieces:
            quoted = [piece.name] if piece.term.quoted else []
            for variable in filter(None, [*quoted, piece.scale, piece.lengthscale]):
                labels = layout.parameters[variable].labels
                linked |= dict(zip(labels, draws.values[variable].T, strict=True))
        if jumping := layout.jumping.get(name):
            linked[jumping.rate] = draws.values[jumping.rate][:, 0]
        yield from (
            _Row(label, f"{kind_of(name)} link", values) for label, values in linked.items()
        )


def summary(draws: Draws, site: int | None, prob: float) -> pd.DataFrame:
    """Tabulate one site's main results, or else the shared curves and then every site.

    The column "units" is for the figure.
    """
    design = draws.design
    if site is not None:
        rows = list(_headlines(draws.sites[site], design.form.names))
        return _tabulated(rows, draws.chains, prob)
    shared = [row for row in _headlines(draws.shared, design.pooled_curves) if np.ptp(row.draws)]
    shared += [_Row(name, "spread", draws.values[name][:, 0]) for name in design.spreads]
    tables: dict[Hashable, pd.DataFrame] = {}
    if shared:
        tables[SHARED] = _tabulated(shared, draws.chains, prob)
    tables |= {name: summary(draws, at, prob) for at, name in enumerate(design.names)}
    return by_site(tables).rename_axis(["site", "parameter"])


def _tabulated(rows: list[_Row], chains: int, prob: float) -> pd.DataFrame:
    values = np.stack([row.draws for row in rows], axis=1)
    table = pd.DataFrame(bands.pointwise(values, prob), columns=bands.COLUMNS)
    table = table.join(mixing(values.reshape(chains, -1, len(rows))))
    return table.assign(units=[row.units for row in rows]).set_axis([row.label for row in rows])
