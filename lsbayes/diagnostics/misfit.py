"""Whether a model suits its data: the rows of `Fit.check`.

A row fails if a departure is both beyond chance and large enough to matter. On a long record, the
first alone would fail every model.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from lsbayes.checks import Array
from lsbayes.design.quantities import QUANTITIES
from lsbayes.diagnostics import evidence, spikes
from lsbayes.diagnostics.advice import Advice, Adviser
from lsbayes.diagnostics.evidence import Evidence
from lsbayes.diagnostics.residuals import Errors, errors_of
from lsbayes.posterior.draws import Draws
from lsbayes.series import oddities

LEVEL = 0.005  # of each row, so that a true model fails any in under 5% of series
# The least departures that matter. The rest are correlations.
_KURTOSIS, _SKEWNESS = 0.75, 0.25
_LIGHT = 1.1  # nearly as light as a uniform law. Less only makes bands a little wide.
_CORRELATION, _CYCLE, _DRIFT, _CLUSTERS = 0.06, 0.1, 0.1, 0.08
_NEAR, _AT, _PRESSED_SHARE = 0.1, 0.01, 0.1  # distances of d from a bound, for this share of times
_CLIP = 3.0  # in SDs, so that a few outliers neither make a pattern nor hide one
_LAGS, _MEMORY_LAGS = 10, 100
_DRAWS = 20
_ROWS = ("memory", "tails", "skew", "spikes", "correlation", "season", "scale", "ties")
# The order in which to mend: a fault early in it also shows in later rows.
_FIRST = ("ties", "season", "memory", "correlation", "skew", "spikes", "scale", "tails")


class Row(NamedTuple):
    """One check. It has advice if it failed."""

    statistic: float
    advice: Advice | None = None


class Report(NamedTuple):
    """All the checks of one fit."""

    rows: dict[str, Row]
    spikes: NDArray[np.int64]

    @property
    def failed(self) -> list[str]:
        """The rows that failed, in the order in which to mend them."""
        failed = {name: row.advice for name in _FIRST if (row := self.rows[name]).advice}
        return sorted(failed, key=lambda name: (not failed[name].code, failed[name].delay))

    @property
    def verdict(self) -> str:
        """The outcome in a line or two, with the first thing to try."""
        if not self.failed:
            return f"The model passed all {len(self.rows)} checks against the data."
        count = f"{len(self.failed)} of {len(self.rows)} checks ({', '.join(self.failed)})"
        first = self.rows[self.failed[0]].advice
        return f"The model does not fit: it failed {count}, so its bands may mislead. {first}"

    @property
    def table(self) -> pd.DataFrame:
        """The table of `Fit.check`."""
        cells = [
            (not r.advice, float(r.statistic), str(r.advice or "")) for r in self.rows.values()
        ]
        index = pd.Index(self.rows, name="check")
        return pd.DataFrame(cells, index, ["passed", "statistic", "advice"])


def check(draws: Draws, parametric: bool = False, sites: int = 1, cures: bool = True) -> Report:
    """Check the fitted record, as one of so many. With `parametric`, advise what `mle` can fit.

    Without `cures` the same rows fail, sooner, but their advice names no model.
    """
    try:
        with np.errstate(all="ignore"):
            errors = errors_of(draws.thinned(_DRAWS))
            return _check(errors, Adviser(errors, parametric, cures), LEVEL / sites)
    except (ArithmeticError, LookupError, ValueError) as error:  # which must not cost the fit
        unknown = Row(math.nan, Advice(f"The checks broke down on these residuals: {error}"))
        return Report(dict.fromkeys(_ROWS, unknown), np.empty(0, np.int64))


def _check(errors: Errors, adviser: Adviser, level: float) -> Report:
    if not np.isfinite(errors.z[~np.isnan(errors.layout.y)]).all():
        raise ValueError("some are not finite.")
    x = np.clip(errors.scores, -_CLIP, _CLIP)
    found = spikes.find(errors, level)
    skew = _skew(errors, x, adviser, level)
    rows = {
        "memory": _memory(errors, x, adviser, level),
        "tails": _tails(errors, adviser, bool(skew.advice), level),
        "skew": skew,
        "spikes": Row(
            found.worst, adviser.spikes(found.positions) if found.positions.size else None
        ),
        "correlation": _correlation(errors, x, adviser, level),
        "season": _season(errors, x, adviser, level),
        "scale": _scale(x, adviser, level),
        "ties": _ties(errors, adviser),
    }
    return Report(rows, found.positions)


def _clear(found: Evidence, least: float, level: float) -> bool:
    return found.p < level and abs(found.size) > least


def _lagged_products(x: Array) -> Array:
    return np.r_[np.nan, x[1:] * x[:-1]]


def _memory(errors: Errors, x: Array, adviser: Adviser, level: float) -> Row:
    layout = errors.layout
    d, role = errors.curves[layout.form.at("d")], layout.quantities["d"].role
    kind, lags = QUANTITIES["d"], min(_MEMORY_LAGS, len(x) // 4)
    natural = [*kind.limits, *(kind.further or ())]
    for side, bound in ((1, role.high), (-1, role.low)) if "d" in layout.estimated else ():
        if (near := np.abs(d - bound) < _NEAR).mean() >= _PRESSED_SHARE:
            more = evidence.persistence(np.where(near, x, np.nan), lags, errors.short_terms)
            stuck = bound in natural and (np.abs(d - bound) < _AT).mean() >= _PRESSED_SHARE
            if stuck or (more.p if side > 0 else 1 - more.p) < level:
                return Row(side * (side * d).max(), adviser.memory(bound, side, x))
    return Row(d.max())


def _moments(errors: Errors) -> tuple[int, float, float]:
    values = evidence.standardised(errors.scores)[~np.isnan(errors.scores)]
    return len(values), float(np.mean(values**3)), float(np.mean(values**4))


def _tails(errors: Errors, adviser: Adviser, skewed: bool, level: float) -> Row:
    """Test the kurtosis, as Anscombe and Glynn (1983) do."""
    n, _, kurtosis = _moments(errors)
    sd = math.sqrt(24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5)))
    lean = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9))
    lean *= math.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    a = 6 + 8 / lean * (2 / lean + math.sqrt(1 + 4 / lean**2))
    scaled = max(1 + (kurtosis - 3 * (n - 1) / (n + 1)) / sd * math.sqrt(2 / (a - 4)), 1e-9)
    z = (1 - 2 / (9 * a) - ((1 - 2 / a) / scaled) ** (1 / 3)) / math.sqrt(2 / (9 * a))
    least = _LIGHT if kurtosis < 3 and errors.layout.form.gaussian else _KURTOSIS
    failed = _clear(Evidence(2 * special.ndtr(-abs(z)), kurtosis - 3), least, level)
    return Row(kurtosis - 3, adviser.tails(kurtosis > 3, skewed) if failed else None)


def _skew(errors: Errors, x: Array, adviser: Adviser, level: float) -> Row:
    """Test the clipped scores, allowing for their tails, so that outliers alone make no skew."""
    n, skewness, _ = _moments(errors)
    values = evidence.standardised(x)[~np.isnan(x)]
    variance = max(np.var(values**3 - 3 * values), 6 * n * (n - 2) / ((n + 1) * (n + 3)))
    p = 2 * special.ndtr(-abs(np.mean(values**3)) * math.sqrt(n / variance))
    failed = _clear(Evidence(p, skewness), _SKEWNESS, level)
    return Row(skewness, adviser.skew(np.mean(values**3)) if failed else None)


def _correlation(errors: Errors, x: Array, adviser: Adviser, level: float) -> Row:
    fitted = errors.short_terms + ("d" in errors.layout.estimated)
    overall = evidence.portmanteau(x, min(fitted + _LAGS, len(x) // 3), fitted)
    if _clear(overall, _CORRELATION, 2 * level):  # a wrong d hides most of a missing AR term
        return Row(overall.size, adviser.correlation(x))
    if _clear(changing := evidence.drift(_lagged_products(x)), _DRIFT, level / 2):
        return Row(changing.size, adviser.changing_correlation())
    return Row(overall.size)


def _season(errors: Errors, x: Array, adviser: Adviser, level: float) -> Row:
    periods = evidence.calendar_periods(errors.layout.record.axis)
    series = {"mean": x, "sigma": np.abs(x), "ar": _lagged_products(x)}
    tests = [(name, evidence.season(v, period)) for name, v in series.items() for period in periods]
    tests += [(name, evidence.cycle(series[name])) for name in ("mean", "sigma")]
    rows = [
        Row(found.size, adviser.season(name, found.period, periods, x))
        for name, found in tests
        if _clear(found, _CYCLE, level / len(tests))
    ]
    rows.sort(key=lambda row: not (row.advice and row.advice.code))
    return rows[0] if rows else Row(max(found.size for _, found in tests))


def _scale(x: Array, adviser: Adviser, level: float) -> Row:
    drifting = evidence.drift(np.abs(x))
    clustering = evidence.persistence(np.abs(x), min(_LAGS, len(x) // 3))
    if _clear(drifting, _DRIFT, level / 2):
        return Row(drifting.size, adviser.scale("drifts"))
    failed = _clear(clustering, _CLUSTERS, level / 2)
    return Row(clustering.size, adviser.scale("comes in clusters") if failed else None)


def _ties(errors: Errors, adviser: Adviser) -> Row:
    values = errors.layout.record.values
    share = pd.Series(values).value_counts(normalize=True).iloc[0]
    if heaps := oddities.heaps(values):
        return Row(share, adviser.heaps(heaps, share))
    run = oddities.longest_run(values)
    return Row(share, adviser.run(*run) if run else None)
