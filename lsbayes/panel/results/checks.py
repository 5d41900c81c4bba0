"""Whether a panel suits its data: each site's checks, and those between the sites."""

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from lsbayes.checks import Array
from lsbayes.diagnostics import evidence, misfit
from lsbayes.diagnostics.advice import Advice, qualified
from lsbayes.diagnostics.misfit import LEVEL, Row
from lsbayes.diagnostics.residuals import errors_of
from lsbayes.errors import InputError
from lsbayes.likelihoods import SkewT, StudentT
from lsbayes.panel.design.spec import PanelSpec
from lsbayes.panel.results.draws import PanelDraws

ALL = "(all)"  # in place of a site's name
_DRAWS, _LAGS, _CLIP = 20, 100, 3.0
_CORRELATION, _MEMORY = 0.1, 0.05  # the least departures that matter


class Report(NamedTuple):
    """The checks between the sites, and each site's own."""

    rows: dict[tuple[Hashable, str], Row]
    sites: list[misfit.Report]
    failed: list[tuple[Hashable, str]]  # in the order in which to mend them

    @property
    def verdict(self) -> str:
        """The outcome in a line or two, with the first thing to try."""
        if not self.failed:
            return f"The model passed all {len(self.rows)} checks against the data."
        site, kinds = self.failed[0][0], ", ".join(dict.fromkeys(name for _, name in self.failed))
        count = f"{len(self.failed)} of {len(self.rows)} checks ({kinds})"
        first = f"Site {site!r}: " * (site != ALL) + str(self.rows[self.failed[0]].advice)
        return f"The model does not fit: it failed {count}, so its bands may mislead. {first}"

    @property
    def table(self) -> pd.DataFrame:
        """The table of `PanelFit.check`."""
        cells = [
            (not r.advice, float(r.statistic), str(r.advice or "")) for r in self.rows.values()
        ]
        parts = [pd.factorize(pd.Index(level, object)) for level in zip(*self.rows, strict=True)]
        index = pd.MultiIndex([p[1] for p in parts], [p[0] for p in parts], names=["site", "check"])
        return pd.DataFrame(cells, index, ["passed", "statistic", "advice"])


def check(draws: PanelDraws, parametric: bool = False) -> Report:
    """Make every check, each the stricter for there being several sites."""
    layout, panel = draws.layout, draws.layout.panel
    reports = [misfit.check(site, parametric, len(layout.sites)) for site in draws.sites]
    with np.errstate(all="ignore"):
        x = np.clip([errors_of(site.thinned(_DRAWS)).scores for site in draws.sites], -_CLIP, _CLIP)
        between = {
            "pooling": _pooling(x, draws, parametric),
            "together": _together(x, draws, draws.mean_correlation),
            "lead": _lead(x, layout.names),
        }
    rows: dict[tuple[Hashable, str], Row] = {(ALL, name): row for name, row in between.items()}
    for site, report in zip(layout.names, reports, strict=True):
        for name, row in report.rows.items():
            advice = row.advice and _for_panel(row.advice, panel, site, parametric)
            rows[site, name] = row._replace(advice=advice)
    # What fails first at most sites comes first.
    firsts = [report.failed[0] for report in reports if report.failed]
    own = [(s, name) for s, r in zip(layout.names, reports, strict=True) for name in r.failed]
    own.sort(key=lambda key: -firsts.count(key[1]))
    failed = {k: a for k in [*((ALL, name) for name in between), *own] if (a := rows[k].advice)}
    order = sorted(failed, key=lambda key: not failed[key].code)
    return Report(rows, reports, order)


def _advise(reason: str, panel: PanelSpec, **changes: Any) -> Advice:
    try:
        replace(panel, **changes)
    except InputError as error:
        return Advice(f"{reason} {error}")
    shown = ", ".join(f"{name}={value!r}" for name, value in changes.items())
    return Advice(reason, qualified(f"fit.panel.replace({shown})"))


def _for_panel(advice: Advice, panel: PanelSpec, site: Hashable, parametric: bool) -> Advice:
    """Turn what is advised for one series into a panel, or a call on one."""
    if advice.model is None:
        masked = re.fullmatch(r"fit\.model\.\w+\(fit\.y\.mask\((.*)\)\)", advice.code)
        if not masked:
            return Advice(advice.reason)
        ties = f"fit.y.apply(lambda y: ({masked[1].replace('fit.y', 'y')}) & (y.name == {site!r}))"
        which = "fit.spikes()" if "spikes" in masked[1] else ties
        return advice._replace(
            code=f"fit.panel.{'mle' if parametric else 'fit'}(fit.y.mask({which}))"
        )
    if not (panel.correlated and isinstance(advice.model.shocks, SkewT)):
        found = _advise(advice.reason, panel, model=advice.model)
        return found._replace(code=found.code and f"fit.panel.replace(model={advice.code})")
    reason = f"{advice.reason} SkewT() would suit that, but cannot be correlated."
    if isinstance(panel.model.shocks, StudentT):
        return Advice(reason)
    code = "fit.panel.replace(model=fit.model.replace(shocks=lsb.StudentT()))"
    return Advice(f"{reason} StudentT() at least allows for its weight.", code)


def _pooling(x: Array, draws: PanelDraws, parametric: bool) -> Row:
    """Look for a site whose memory departs from one that all are made to share."""
    panel, names = draws.layout.panel, draws.layout.names
    tied = [kind for kind in ("d", "ar", "ma") if panel.how(kind) == "complete"]
    if not tied:
        return Row(0.0)
    found = [evidence.persistence(row, min(_LAGS, len(row) // 4)) for row in x]
    at = int(np.argmin([min(one.p, 1 - one.p) for one in found]))
    p, size, _ = found[at]
    if 2 * min(p, 1 - p) * len(x) >= LEVEL or abs(size) < _MEMORY:
        return Row(size)
    side = "more" if size > 0 else "less"
    reason = f"Site {names[at]!r} has {side} memory than the shared curves allow."
    pooling = dict(panel.pooling) | dict.fromkeys(tied, "none" if parametric else "partial")
    return Row(size, _advise(reason, panel, pooling=pooling))


def _correlations(later: Array, earlier: Array) -> tuple[Array, Array]:
    """Return the correlation of each pair of rows where both are observed, and that count."""
    (a, in_a), (b, in_b) = (
        (np.nan_to_num(rows), 1.0 * ~np.isnan(rows)) for rows in (later, earlier)
    )
    return np.nan_to_num(a @ b.T / np.sqrt((a**2 @ in_b.T) * (in_a @ (b**2).T))), in_a @ in_b.T


def _worst(found: Array, expected: Any, counts: Array) -> tuple[float, int, int, bool]:
    """Find the pair whose correlation departs most surely, and tell whether that is clear."""
    gaps = np.arctanh(np.clip(found, -0.9999, 0.9999)) - np.arctanh(
        np.clip(expected, -0.9999, 0.9999)
    )
    z = np.abs(gaps) * np.sqrt(np.maximum(counts - 3, 0)) * (1 - np.eye(len(found)))
    i, j = np.unravel_index(z.argmax(), z.shape)
    size = float((found - expected)[i, j])
    clear = 2 * special.ndtr(-z[i, j]) * (z.size - len(z)) < LEVEL and abs(size) > _CORRELATION
    return size, int(i), int(j), bool(clear)


def _together(x: Array, draws: PanelDraws, fitted: Array) -> Row:
    layout, (found, counts) = draws.layout, _correlations(x, x)
    size, i, j, clear = _worst(found, fitted, counts)
    low_rank = layout.correlation and layout.correlation.rank < len(x)
    if not clear or (layout.correlation and not low_rank):
        return Row(size)
    reason = (
        f"The residuals of {layout.names[i]!r} and {layout.names[j]!r} have a correlation of "
        f"{found[i, j]:.2f}, where the model has {fitted[i, j]:.2f}."
    )
    if layout.correlation:
        return Row(size, _advise(reason, layout.panel, rank=2 * layout.correlation.rank))
    reason += " So the sites hold less information than it credits them with."
    return Row(size, _advise(reason, layout.panel, correlated=True))


def _lead(x: Array, names: list[Hashable]) -> Row:
    """Look for a site that foretells another, once each has foretold itself."""
    found, counts = _correlations(x[:, 1:], x[:, :-1])
    size, i, j, clear = _worst(found, 0.0, counts)
    reason = (
        f"The residuals of {names[j]!r} foretell those of {names[i]!r} a step later, with a "
        f"correlation of {size:.2f}. A panel ties sites only at equal times: check their dating, "
        "or average to a longer step."
    )
    return Row(size, Advice(reason) if clear else None)
