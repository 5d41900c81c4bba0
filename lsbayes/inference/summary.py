"""The table that sums up a fit."""

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.inference import bands
from lsbayes.inference.coefficients import coefficients
from lsbayes.inference.convergence import mixing
from lsbayes.inference.ensemble import Ensemble
from lsbayes.series.lookup import show


def headline_draws(ensemble: Ensemble) -> dict[str, Array]:
    """Return, quantity by quantity, what a reader would quote."""
    layout = ensemble.layout
    found: dict[str, Array] = {}
    reported = coefficients(layout, ensemble.values)
    positions = np.array([0, (layout.length - 1) // 2, layout.length - 1])
    curves = ensemble.evaluator(ensemble.times(positions))(slice(None))
    for row, name in enumerate(layout.names):
        pieces = layout.pieces_of(row)
        if name in reported:
            found |= {f"{name}[{k}]": draws for k, draws in enumerate(reported[name].T)}
        if pieces and (name not in reported or any(piece.scale for piece in pieces)):
            times = map(show, layout.record.axis.index[positions])
            found |= {f"{name}({at})": c for at, c in zip(times, curves[:, row].T, strict=True)}
        for piece in pieces:
            own = [piece.name] * piece.name.split("_")[1].startswith(("slope", "jump"))
            for variable in filter(None, [*own, piece.scale, piece.lengthscale]):
                draws = ensemble.values[variable].T
                labels = (
                    [f"{variable}[{k}]" for k in range(len(draws))]
                    if len(draws) > 1
                    else [variable]
                )
                found |= dict(zip(labels, draws, strict=True))
    return found


def summary(ensemble: Ensemble, chains: int, prob: float) -> pd.DataFrame:
    """Tabulate `headline_draws`."""
    columns = headline_draws(ensemble)
    draws = np.stack([*columns.values()], axis=1)
    table = pd.DataFrame(bands.pointwise(draws, prob), columns=bands.COLUMNS)
    return table.join(mixing(draws.reshape(chains, -1, len(columns)))).set_axis(list(columns))
