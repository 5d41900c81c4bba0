"""The panel that a command describes, and the files that go with its fit."""

from argparse import Namespace

import pandas as pd

from lsbayes.cli import results, spelling
from lsbayes.cli.output import csv, png
from lsbayes.curves import shapes
from lsbayes.errors import InputError
from lsbayes.panel.model import Panel
from lsbayes.panel.results.base import SHARED
from lsbayes.panel.results.fit import PanelFit
from lsbayes.panel.results.prediction import PanelPrediction


def panel_of(options: Namespace) -> Panel:
    """Return the panel of a command's options."""
    model = spelling.model_of(options)
    pooling = {"d": "partial"} if shapes(model.d) else {}
    for text in options.pooling or ():
        name, equals, how = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f"--pooling must be as in d=partial, not {text!r:.60}.")
        pooling[name] = how
    return Panel(model, pooling, not options.independent)


def headline(summary: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows of the shared curves, if there are any."""
    return summary.loc[SHARED] if SHARED in summary.index.unique(0) else summary


def files(fit: PanelFit, forecast: PanelPrediction, options: Namespace) -> dict[str, bytes]:
    """Return the report, the figures and the tables, by file name."""
    prob = options.prob
    tables = {
        "summary": fit.summary(prob),
        "forecast": forecast.table,
        "check": results.checks_of(fit),
    }
    figures = {"fit.png": png(fit.plot(prob=prob)), "forecast.png": png(forecast.plot())}
    if fit.pooled:
        shared = {name: pd.DataFrame(fit.curve(name, prob)) for name in fit.pooled}
        tables["shared"] = pd.concat(shared, names=["curve", "time"])
    if fit.panel.correlated:
        correlation = fit.correlation()
        tables["correlation"], figures["correlation.png"] = (
            correlation.rename_axis("site"),
            png(correlation.plot()),
        )
    if (spikes := fit.spikes()).any(axis=None):
        tables["spikes"] = (
            fit.y[spikes].T.stack().dropna().rename_axis(["site", "time"]).to_frame("value")
        )
    if fit.y.isna().any(axis=None):
        try:
            tables["gaps"] = fit.fill_gaps(prob, fit.seed).table
        except InputError as error:  # too many, which must not cost the rest
            options.warnings(f"gaps.csv is left out. {error}")
    written = {f"{name}.csv": csv(table) for name, table in tables.items()}
    written["curves.csv"] = results.all_curves({str(site): fit[site] for site in fit}, prob)
    return {"report.html": _report(fit, tables, figures, options), **figures, **written}


def _report(
    fit: PanelFit, tables: dict[str, pd.DataFrame], figures: dict[str, bytes], options: Namespace
) -> bytes:
    y, share, priors = fit.y, f"{100 * options.prob:g}%", results.priors_page(fit, options.prob)
    span = fit[fit.sites[0]].record.axis.span()
    data = f"{y.count().sum():,} values at {len(fit)} sites, from {span}."
    page = results.opening(fit, data, repr(fit.panel), options)

    page.heading("Curves")
    caption = f"Each site's curve with its {share} band, grey where the site has no data."
    if fit.pooled:
        caption += " The large panel, and the dashed line, is the curve that they share."
    page.figure(figures["fit.png"], caption)
    page.text(
        f"Posterior means with {share} intervals; summary.csv has every site's. A row such as "
        "d_level_spread is how far the sites depart from the shared curve, on its link's scale."
    )
    page.table(results.rounded(headline(tables["summary"])))
    if changes := [
        fit.change(n, prob=options.prob) for n in fit.pooled if n in fit[fit.sites[0]].varying
    ]:
        page.text("The change from the first time to the last, and the probability of a rise.")
        page.table(results.rounded(pd.concat(map(pd.DataFrame, changes))))

    if fit.panel.correlated:
        page.heading("Correlation")
        page.figure(figures["correlation.png"], "How the sites' shocks go together at equal times.")
    page.heading("Forecast")
    page.figure(figures["forecast.png"], f"Each site's {share} predictive band; see forecast.csv.")

    page.heading("Diagnostics")
    page.figure(png(fit.check().plot()), "The checks between the sites, and those of each site.")
    for (site, name), advice in tables["check"].query("not passed")["advice"].items():
        page.text(f"{site}, {name}: {advice}")
    page.include(priors)
    page.include(results.closing(fit, options))
    return page.render(f"Fit of {len(fit)} sites")
