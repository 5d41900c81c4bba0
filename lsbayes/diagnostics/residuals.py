"""One-step predictions, and the checks of their errors."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lsbayes import explore, plots
from lsbayes.checks import Array
from lsbayes.design import seasons
from lsbayes.design.layout import Layout
from lsbayes.explore.moments import trimmed
from lsbayes.likelihoods.form import SIGNS, kind_of
from lsbayes.posterior import local
from lsbayes.posterior.censored import beyond
from lsbayes.posterior.site import SiteDraws

_DRAWS = 200  # their average is then within a tenth of a posterior SD
_FURTHEST = 1000.0  # in SDs, to keep the scores finite


class Errors(NamedTuple):
    """One-step predictions, averaged over some draws, and the errors that they leave."""

    layout: Layout
    curves: Array  # the posterior mean of the matrix of curves
    prediction: Array
    sd: Array
    z: Array  # standardised, and NaN at gaps. At a limit, a draw from beyond it.
    scores: Array  # z as it would be under Gaussian shocks
    clusters: Array  # h of GARCH, or else 1

    @property
    def short_terms(self) -> int:
        """The number of AR and MA terms that were estimated."""
        return sum(kind_of(name) in SIGNS for name in self.layout.estimated)


def errors_of(draws: SiteDraws) -> Errors:
    """Filter the series under each draw."""
    y, layout = draws.y, draws.layout
    filter_, totals = draws.filter(), np.zeros((3 + len(layout.quantities), len(y)))
    for curves in draws.each(len(y)):
        mean, variance = filter_.predict(y, curves)
        totals += [mean, np.sqrt(variance), filter_.clusters(y, curves), *curves]
    totals /= len(draws)
    z = (y - totals[0]) / totals[1]
    law, values = layout.form.law, np.array([*map(np.median, draws.law.values())])
    scores, sides = law.normal_scores(z, *values).copy(), draws.record.sides
    if (at := sides != 0).any():  # randomised quantiles (Dunn and Smyth 1996), the same each time
        log_shares = -np.random.default_rng(len(y)).exponential(size=len(y))[at]
        scores[at] = beyond(law, values, z[at], sides[at], log_shares)
        z[at] = law.from_scores(scores[at], *values)
    scores = np.clip(scores, -_FURTHEST, _FURTHEST)
    return Errors(layout, totals[3:], totals[0], totals[1], z, scores, totals[2])


def residuals(draws: SiteDraws) -> pd.DataFrame:
    """Tabulate the errors, with the SDs of the shocks and of the process."""
    errors, length = errors_of(some := draws.thinned(_DRAWS)), len(draws.y)
    filter_, unseen = some.filter(), np.full(length, np.nan)
    process_sd = sum(np.sqrt(filter_.predict(unseen, c)[1]) for c in some.each(length)) / len(some)
    columns: dict[str, Any] = {
        "residual": errors.z,
        "prediction": errors.prediction,
        "sd": errors.sd,
    }
    columns |= {"sigma": errors.curves[some.layout.form.at("sigma")], "process_sd": process_sd}
    if some.layout.form.law.kernel:
        columns["normal_score"] = errors.scores
    table = pd.DataFrame(columns, draws.record.axis.index)
    cycles = local.cycles(some.layout, "variance")
    table.attrs["cycle"] = max(cycles) if seasons.crowded(cycles, length) else None
    return table


def plot_diagnostics(draws: SiteDraws, acf: pd.DataFrame, ax: Any, prob: float) -> Any:
    """Draw every check of a site, given its `acf_check`."""
    lags, table = len(acf), residuals(draws)
    # However a curve varies, it is its average that takes up the residuals' overall correlation.
    fitted = sum(kind_of(name) in ("d", "ar", "ma") for name in draws.layout.estimated)
    errors = trimmed(table["residual"].to_numpy()[draws.record.sampling.ends(len(table))])
    tested = min(max(lags, fitted + 5), len(errors) - 1)
    tests = explore.ljung_box(errors, lags=tested, fitted=min(fitted, tested - 1), prob=prob)
    return plots.checks.draw_diagnostics(table, tests, acf, prob, ax)
