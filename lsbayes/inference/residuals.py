"""One-step predictions, and the checks of their errors."""

from typing import Any

import numpy as np
import pandas as pd

from lsbayes.explore.correlation import ljung_box
from lsbayes.explore.moments import trimmed
from lsbayes.inference.ensemble import Ensemble
from lsbayes.inference.replicates import acf_check, checked_lags
from lsbayes.kernels import SIGMA
from lsbayes.plots.checks import draw_diagnostics

_DRAWS = 200  # their average is then within a tenth of a posterior SD


def residuals(ensemble: Ensemble) -> pd.DataFrame:
    """Average the filter's output over the posterior, and standardise its errors."""
    some, y = ensemble.thinned(_DRAWS), ensemble.y
    filter_, unseen, totals = some.filter(len(y)), np.full(len(y), np.nan), np.zeros((4, len(y)))
    for curves in some.each(len(y)):
        mean, variance = filter_.predict(y, curves)
        process_variance = filter_.predict(unseen, curves)[1]
        totals += [mean, np.sqrt(variance), curves[SIGMA], np.sqrt(process_variance)]
    prediction, sd, sigma, process_sd = totals / len(some)
    columns = {"prediction": prediction, "sd": sd, "sigma": sigma, "process_sd": process_sd}
    return pd.DataFrame({"residual": (y - prediction) / sd, **columns}, ensemble.record.axis.index)


def plot_diagnostics(
    ensemble: Ensemble, ax: Any, lags: int | None, prob: float, seed: int | None
) -> Any:
    """Draw every check of a fit."""
    lags, table = checked_lags(ensemble.y, lags), residuals(ensemble)
    # However a curve varies, it is its average that takes up the residuals' overall correlation.
    fitted = sum(q.free for q in ensemble.layout.quantities if q.role.kind in ("d", "ar", "ma"))
    errors = trimmed(table["residual"].to_numpy())
    tested = min(max(lags, fitted + 5), len(errors) - 1)
    tests = ljung_box(errors, lags=tested, fitted=min(fitted, tested - 1), prob=prob)
    return draw_diagnostics(table, tests, acf_check(ensemble, lags, prob, seed), prob, ax)
