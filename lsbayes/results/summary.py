"""The table that sums up a fit."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.design.coefficients import coefficients
from lsbayes.posterior import bands
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.quality import mixing
from lsbayes.series.lookup import show


def headline_draws(draws: Draws, names: Collection[str]) -> dict[str, Array]:
    """Return, quantity by quantity, what a reader would quote."""
    layout = draws.layout
    found: dict[str, Array] = {}
    reported = coefficients(layout, draws.values)
    positions = np.array([0, (layout.length - 1) // 2, layout.length - 1])
    curves = draws.at(positions)
    for name in filter(names.__contains__, curves):
        curve, pieces = curves[name], layout.pieces_of(name)
        if name in reported:
            found |= {f"{name}[{k}]": column for k, column in enumerate(reported[name].T)}
        if pieces and name in layout.law:
            found[name] = curve[:, 0]
        elif pieces and (name not in reported or any(piece.scale for piece in pieces)):
            times = map(show, layout.record.axis.index[positions])
            found |= {f"{name}({at})": c for at, c in zip(times, curve.T, strict=True)}
        for piece in pieces:
            own = [piece.name] * piece.term.name.endswith(("slope", "jump", "_level"))
            for variable in filter(None, [*own, piece.scale, piece.lengthscale]):
                labels = layout.parameters[variable].labels
                found |= dict(zip(labels, draws.values[variable].T, strict=True))
        if jumping := layout.jumping.get(name):
            found[jumping.rate] = draws.values[jumping.rate][:, 0]
    return found


def summary(draws: Draws, prob: float) -> pd.DataFrame:
    """Tabulate `headline_draws`."""
    return tabulated(headline_draws(draws, draws.layout.quantities), draws.chains, prob)


def tabulated(columns: Mapping[str, Array], chains: int, prob: float) -> pd.DataFrame:
    """Give the draws of each number a row."""
    values = np.stack([*columns.values()], axis=1)
    table = pd.DataFrame(bands.pointwise(values, prob), columns=bands.COLUMNS)
    return table.join(mixing(values.reshape(chains, -1, len(columns)))).set_axis(list(columns))
