"""The tables and figures that go with a fit."""

from argparse import Namespace
from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from lsbayes.cli import sections
from lsbayes.cli.output import csv, png
from lsbayes.errors import InputError
from lsbayes.limits import MAX_CELLS
from lsbayes.posterior.prediction import Prediction
from lsbayes.results.fit import Fit, PanelFit
from lsbayes.text import Text
from lsbayes.threads import meanwhile

NAMES = (
    r"fit\.(nc|png)|report\.html|forecast\.png|correlation\.(csv|png)|"
    r"(shared|curves|breaks|effects|candidates|summary|forecast|gaps|residuals|check|spikes)\.csv|"
    r"(signal|mean|d|sigma|noise|ar\d\d?|ma\d\d?)\.csv"
)


def files(fit: Any, forecast: Prediction, options: Namespace) -> dict[str, bytes]:
    """Return the report, the figures and the tables, by file name."""
    prob, written = options.prob, {}
    sensitivity = meanwhile(partial(fit.sensitivity, prob, fit.seed))  # figures take but one core
    tables = {"summary": fit.summary(prob), "forecast": forecast.table}
    figures = {"forecast.png": png(forecast.plot())}
    if isinstance(fit, PanelFit):
        written["curves.csv"] = all_curves({str(site): fit[site] for site in fit}, prob)
        if fit.pooled:
            tables["shared"] = _stacked({n: fit.curve(n, prob) for n in fit.pooled}, ["curve"])
        if fit.panel.correlated:
            tables["correlation"] = fit.correlation().rename_axis("site")
            figures["correlation.png"] = png(fit.correlation().plot())
        figures["fit.png"] = png(fit.plot(prob=prob))
        spikes = fit.y[fit.spikes()].T.stack().dropna().rename_axis(["site", "time"])
    else:
        tables["summary"] = tables["summary"].rename_axis("parameter")
        tables |= {name: fit.curve(name, prob) for name in fit.estimated}
        drawn = [name for name in fit.varying if name != "mean"] if fit.varying else None
        figures["fit.png"] = png(fit.plot(curves=drawn, prob=prob, forecast=forecast))
        spikes = fit.y.loc[fit.spikes()]
    try:
        records = sections.records(fit)
        if any(sections.missing(record) or record.sampling.has_limits for record in records):
            tables["gaps"] = fit.fill_gaps(prob, fit.seed).table
        hidden = fit.model.noise != 0 or any(record.sampling.has_spans for record in records)
        if hidden and fit.y.size * options.draws * options.chains <= MAX_CELLS:
            tables["signal"] = fit.signal(prob, fit.seed).table
    except InputError as error:  # too many gaps, which must not cost the rest
        options.warnings("gaps.csv is left out. " + Text.of(error))
    tables |= {"residuals": fit.residuals(), "check": sections.checks(fit)}
    if len(spikes):
        tables["spikes"] = spikes.to_frame("value")
    breaks = {name: fit.breaks(name) for name in fit.jumping}
    if breaks:
        tables["breaks"] = _stacked(breaks, ["curve"])
    products = (name for name in fit.with_effects if fit.panel is None or name in fit.pooled)
    effects = {(n, label): t for n in products for label, t in fit.effects(n, prob).items()}
    if effects:
        tables["effects"] = _stacked(effects, ["curve", "effect"])
    if options.suggestion is not None:
        tables["candidates"] = options.suggestion.drop(columns="model")
    page = sections.report(fit, tables, figures, effects, breaks, sensitivity, options)
    written |= {f"{name}.csv": csv(table) for name, table in tables.items()}
    return {"report.html": page, **figures, **written}


def all_curves(fits: Mapping[str, Fit], prob: float) -> bytes:
    """Return one table of every fit's curves, holding only one fit in memory at a time."""
    parts: list[bytes] = []
    for name, fit in fits.items():
        tables = {(name, curve): fit.curve(curve, prob) for curve in fit.estimated}
        parts.append(csv(_stacked(tables, ["series", "curve"]), header=not parts))
    return b"".join(parts)


def _stacked(tables: Mapping[Any, pd.DataFrame], names: list[str]) -> pd.DataFrame:
    stacked = pd.concat({key: pd.DataFrame(table) for key, table in tables.items()}, names=names)
    return stacked.rename_axis([*stacked.index.names[:-1], "time"])
