"""One-step predictions, and the checks of their errors."""

from typing import Any

import numpy as np
import pandas as pd

from lsbayes import explore, plots
from lsbayes.diagnostics.predictive import acf_check, checked_lags
from lsbayes.explore.moments import trimmed
from lsbayes.likelihoods.form import kind_of
from lsbayes.posterior.draws import Draws

_DRAWS = 200  # their average is then within a tenth of a posterior SD


def residuals(draws: Draws) -> pd.DataFrame:
    """Average the filter's output over the posterior, and standardise its errors."""
    some, y = draws.thinned(_DRAWS), draws.y
    filter_, unseen, totals = (
        some.layout.filter(len(y)),
        np.full(len(y), np.nan),
        np.zeros((4, len(y))),
    )
    for curves in some.each(len(y)):
        mean, variance = filter_.predict(y, curves)
        process_variance = filter_.predict(unseen, curves)[1]
        totals += [
            mean,
            np.sqrt(variance),
            curves[some.layout.form.at("sigma")],
            np.sqrt(process_variance),
        ]
    prediction, sd, sigma, process_sd = totals / len(some)
    columns = {"prediction": prediction, "sd": sd, "sigma": sigma, "process_sd": process_sd}
    return pd.DataFrame({"residual": (y - prediction) / sd, **columns}, draws.record.axis.index)


def plot_diagnostics(draws: Draws, ax: Any, lags: int | None, prob: float, seed: int | None) -> Any:
    """Draw every check of a fit."""
    lags, table = checked_lags(draws.y, lags), residuals(draws)
    # However a curve varies, it is its average that takes up the residuals' overall correlation.
    fitted = sum(kind_of(name) in ("d", "ar", "ma") for name in draws.layout.estimated)
    errors = trimmed(table["residual"].to_numpy())
    tested = min(max(lags, fitted + 5), len(errors) - 1)
    tests = explore.ljung_box(errors, lags=tested, fitted=min(fitted, tested - 1), prob=prob)
    return plots.checks.draw_diagnostics(table, tests, acf_check(draws, lags, prob, seed), prob, ax)
