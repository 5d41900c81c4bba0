"""The table that sums up a fit."""

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.design.coefficients import coefficients
from lsbayes.posterior import bands
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.quality import mixing
from lsbayes.series.lookup import show


def headline_draws(draws: Draws) -> dict[str, Array]:
    """Return, quantity by quantity, what a reader would quote."""
    layout = draws.layout
    found: dict[str, Array] = {}
    reported = coefficients(layout, draws.values)
    positions = np.array([0, (layout.length - 1) // 2, layout.length - 1])
    for name, curve in draws.at(positions).items():
        pieces = layout.pieces_of(name)
        if name in reported:
            found |= {f"{name}[{k}]": column for k, column in enumerate(reported[name].T)}
        if pieces and name in layout.law:
            found[name] = curve[:, 0]
        elif pieces and (name not in reported or any(piece.scale for piece in pieces)):
            times = map(show, layout.record.axis.index[positions])
            found |= {f"{name}({at})": c for at, c in zip(times, curve.T, strict=True)}
        for piece in pieces:
            own = [piece.name] * (piece.term.name in ("slope", "jump"))
            for variable in filter(None, [*own, piece.scale, piece.lengthscale]):
                labels = layout.parameters[variable].labels
                found |= dict(zip(labels, draws.values[variable].T, strict=True))
    return found


def summary(draws: Draws, prob: float) -> pd.DataFrame:
    """Tabulate `headline_draws`."""
    columns = headline_draws(draws)
    values = np.stack([*columns.values()], axis=1)
    table = pd.DataFrame(bands.pointwise(values, prob), columns=bands.COLUMNS)
    return table.join(mixing(values.reshape(draws.chains, -1, len(columns)))).set_axis(
        list(columns)
    )
