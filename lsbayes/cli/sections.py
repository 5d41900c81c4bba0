"""The report on a fit, section by section, and its tables as they are read."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lsbayes import __version__
from lsbayes.cli import choosing, glossary, messages
from lsbayes.cli.output import png
from lsbayes.cli.report import Document
from lsbayes.diagnostics.checks import CHECKS
from lsbayes.diagnostics.misfit import ALL
from lsbayes.diagnostics.power_scaling import FINE
from lsbayes.errors import InputError
from lsbayes.plots.fits import draw_curves
from lsbayes.results.summary import SHARED
from lsbayes.series import Record
from lsbayes.series.lookup import show
from lsbayes.series.naming import dated

_SAMPLERS = {
    "hmc": "Hamiltonian Monte Carlo",
    "stand-in": "a corrected stand-in",
    "gibbs": "NUTS within Gibbs",
}
_SHOWN_STEPS = 12
_WATCHED_TIMES = 11  # of each curve, for its sensitivity to the priors
_CHANGES = "The change from the first time to the last, and the probability of a rise."


def report(products: Any) -> bytes:
    """Return the page of some `Products`: the answers, their trust, the figures, the parameters."""
    fit, options, later = products.fit, products.options, Document()
    for section in (_trend, _curves, _drifts, _predictions, _residuals):
        section(later, products)
    if options.suggestion is not None:
        _members(later, products)
        later.include(choosing.page(options.suggestion))
    for section in (_parameters, _priors, _closing):
        section(later, products)
    page = Document()
    page.heading("Findings")
    for paragraph in products.findings:
        (page.notice if paragraph is products.findings.doubt else page.text)(
            messages.line(paragraph)
        )
    _trust(page, products)  # after all else, so as to list every warning
    page.include(later)
    name = f"{len(fit)} sites" if fit.panel else fit.y.name or "the series"
    return page.render(f"Fit of {name}")


def _trust(page: Document, products: Any) -> None:
    """Give the verdict, the data, the model, every warning and the checks."""
    fit, options = products.fit, products.options
    verdict, y = messages.line(fit.verdict), fit.y
    page.heading("How far to trust it")
    (page.notice if fit.advice else page.text)(verdict)
    gaps, sites = sum(map(missing, records(fit))), f" at {len(fit)} sites," if fit.panel else ""
    lacking = f", and {gaps:,} missing" if gaps else ""
    span = dated(records(fit)[0].axis, 0, len(y) - 1)
    page.text(f"{y.notna().to_numpy().sum():,} values{sites} from {span}{lacking}.")
    if how := glossary.of_sampling([record.sampling for record in records(fit)]):
        page.text(how)
    if products.average is not None:
        page.text(
            f"The findings, the trend and the forecast come from an average of models, which is "
            f"listed below. {messages.line(products.average.verdict)} The "
            "checks, the curves and the parameters are those of the one that was chosen:"
        )
    page.code(repr(fit.panel or fit.model))
    notes = [messages.line(note) for note in fit.notes]
    notes += [line for line in options.warnings if not any(n in line for n in [verdict, *notes])]
    for note in notes:
        page.notice(note)
    if fit.converged:
        page.text("The sampler converged, by R-hat, effective sample size and divergences.")
    _diagnostics(page, fit, products.tables["check"])


def _share(products: Any) -> str:
    return f"{100 * products.prob:g}%"


def _trend(page: Document, products: Any) -> None:
    if "trend" not in products.tables:
        return
    page.heading("Trend")
    caption = f"The mean without its seasons and covariates, and its {_share(products)} band."
    page.figure(products.figures["trend"], caption)
    page.table(rounded(products.tables["trend"]))
    page.text(glossary.TREND)


def _curves(page: Document, products: Any) -> None:
    fit, share = products.fit, _share(products)
    page.heading("Curves")
    caption = f"The data, and curves with their pointwise {share} bands."
    if fit.panel:
        caption = f"Each site's curve with its {share} band, grey where the site has no data."
    if fit.panel and fit.pooled:
        caption += " The large panel, and the dashed line, is the curve that they share."
    page.figure(products.figures["fit"], caption)
    if (average := products.average) is not None:
        drifts = [name for name in average.drifting if name != "mean"]
        if tables := [average.curve(name, products.prob, adjusted=True) for name in drifts]:
            page.figure(png(draw_curves(tables)), "The curves that can drift, under the average.")
    if fit.panel and (drifts := [name for name in fit.pooled if name in fit.varying]):
        page.text(_CHANGES)
        changes = (pd.DataFrame(fit.change(name, prob=products.prob)) for name in drifts)
        page.table(rounded(pd.concat(changes)))
    if "correlation" in products.figures:
        page.heading("Correlation")
        caption = "How the sites' shocks go together at equal times."
        page.figure(products.figures["correlation"], caption)


def _drifts(page: Document, products: Any) -> None:
    """Show any coefficients that drift, and any jumps."""
    fit, effects = products.fit, products.effects
    if effects:
        page.heading("Coefficients that drift")
        caption = f"Each with its {_share(products)} band; see effects.csv."
        page.figure(png(draw_curves([*effects.values()])), caption)
        page.text(_CHANGES)
        changes = (fit.change(n, prob=products.prob, effect=label) for n, label in effects)
        page.table(rounded(pd.concat(map(pd.DataFrame, changes))))
    for name, table in products.breaks.items():
        page.heading(f"Jumps in {name}")
        page.figure(png(table.plot()), "The curve, and when it may have jumped.")
        if table.empty:
            page.text("No jump is likely enough to list.")
            continue
        page.text(
            "Each row is the first time of a new regime, with the probability of a jump between "
            "earliest and latest, and its size."
        )
        page.table(rounded(likely_jumps(table)))


def _predictions(page: Document, products: Any) -> None:
    tables, figures, share = products.tables, products.figures, _share(products)
    if "hindcast" in tables:
        page.heading("Hindcast")
        caption = f"The series as the covariates have it, with its {share} band; see hindcast.csv."
        page.figure(figures["hindcast"], caption)
    if "forecast" not in tables:
        return
    page.heading("Forecast")
    how = {"prior": "go on under their prior", "hold": "keep their last value"}
    name = "forecast" if products.average is None else "average_forecast"
    steps = tables[name].index.get_level_values(-1).nunique()
    page.figure(
        figures[name],
        f"The next {steps:,} steps with their {share} predictive band; see {name}.csv. The "
        f"curves {how[products.options.extrapolate]}.",
    )
    if not products.fit.panel:
        page.table(rounded(tables[name].head(_SHOWN_STEPS)))
    if "drought" not in tables:
        return
    page.heading("Droughts")
    page.figure(figures["drought"], f"The worst of each path of the next {steps:,} steps.")
    page.table(rounded(tables["drought"]))
    page.text(glossary.DROUGHT)
    check = products.source.check_statistics(seed=products.fit.seed)
    (page.text if check["passed"].all() else page.notice)(check.attrs["sentence"])
    page.table(rounded(check.drop(columns=["mean", "sd"])))


def _residuals(page: Document, products: Any) -> None:
    if (fit := products.fit).panel:
        return
    page.heading("Residuals")
    try:
        page.figure(
            png(fit.plot_diagnostics(prob=products.prob, seed=fit.seed)),
            "If the model holds, the standardised one-step errors are white noise of its law, "
            "and the data's autocorrelations lie among those of series drawn from the fit.",
        )
    except InputError as error:
        page.text(f"The checks could not be made. {error}")


def _members(page: Document, products: Any) -> None:
    members = products.tables["members"]
    page.heading("The models in the average")
    page.table(rounded(members))
    page.text(" ".join(members.attrs["notes"]))
    page.figure(products.figures["members"], "How far they disagree. The first row is the average.")
    if (others := products.tables.get("forecasters")) is not None:
        page.table(rounded(others[["weight", "crps", "converged"]]))
        page.text(" ".join(others.attrs["notes"]))


def _parameters(page: Document, products: Any) -> None:
    fit = products.fit
    page.heading("Parameters")
    scale = "" if fit.model.transform is None else " They describe the series after its transform."
    page.text(
        f"Posterior means with {_share(products)} intervals; summary.csv has them all.{scale}"
    )
    page.table(rounded(headline(products.tables["summary"])))
    page.text(glossary.of_summary(fit))


def records(fit: Any) -> list[Record]:
    """Return the record of each site, or the only one."""
    return list(fit.record.values()) if isinstance(fit.record, Mapping) else [fit.record]


def missing(record: Record) -> int:
    """Count the missing samples. A step within a span is not one."""
    return int((np.isnan(record.values) & record.sampling.ends(len(record))).sum())


def headline(summary: pd.DataFrame) -> pd.DataFrame:
    """Keep of a panel's summary the rows of the shared curves, if there are any."""
    return summary.loc[SHARED] if SHARED in summary.index.unique(0) else summary


def likely_jumps(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table of `Fit.breaks`, with its times as they are read."""
    times = {end: table[end].map(show) for end in ("earliest", "latest")}
    return table.assign(**times).rename(index=show)


def most_sensitive(table: pd.DataFrame) -> pd.DataFrame:
    """Keep of `Fit.sensitivity` each quantity's worst row: flagged, and most moved by priors."""
    worst = table["prior"].fillna(0).rank(pct=True) + (table["diagnosis"] != FINE)
    rows = worst.groupby(level=0, sort=False).idxmax()
    return table.loc[list(rows), ["diagnosis", "prior", "likelihood", "prior_shift"]]


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Turn a table into text for reading. The CSV files keep every digit."""

    def text(value: Any, column: str) -> str:
        if pd.isna(value):
            return ""
        if not isinstance(value, float):
            return str(value)
        usual = ".0f" if 1000 <= abs(value) < 1e9 else "#.4g"
        return format(value, {"ess_bulk": ".0f", "r_hat": ".3f"}.get(column, usual))

    cells = {column: [text(value, column) for value in table[column]] for column in table}
    return pd.DataFrame(cells, table.index)


def checks(fit: Any) -> pd.DataFrame:
    """Return the checks, with their advice as flags."""
    table = fit.check().copy()
    for problem in fit.advice:
        site = ALL if problem.site is None else problem.site
        if (row := problem.code if fit.panel is None else (site, problem.code)) in table.index:
            table.loc[row, "advice"] = messages.line(problem.at(None).message)
    return table


def _diagnostics(page: Document, fit: Any, table: pd.DataFrame) -> None:
    page.heading("Diagnostics")
    page.text(glossary.CHECKING)
    if fit.panel:
        caption = "The checks between the sites, and those of each site."
        page.figure(png(fit.check().plot()), caption)
    else:
        asked = table.index.map({check.name: check.looks_for for check in CHECKS})
        page.table(rounded(table.drop(columns="advice").assign(**{"looks for": asked})))
    for problem in fit.advice:
        page.text(messages.line(f"{problem.code}: " + problem.message))


def _priors(page: Document, products: Any) -> None:
    """List the priors, and what the results owe to them."""
    fit = products.fit
    page.heading("Priors")
    page.text("As they were used: default priors follow the location and scale of the data.")
    priors = pd.Series({name: f"{prior!s:.120}" for name, prior in fit.priors.items()})
    page.table(priors.to_frame("prior").rename_axis("parameter"))
    try:
        forecast = None if fit.panel else products.own_forecast
        table = fit.sensitivity(products.prob, fit.seed, times=_WATCHED_TIMES, forecast=forecast)
    except InputError as error:
        page.text(f"Their influence could not be measured. {error}")
        return
    page.text(
        "How each result responds when the priors, or the likelihood, are raised to a power, at "
        "the time when it responds most. Read the diagnosis: it flags a response to the priors "
        "that is clearly above 0.05, except that of a smoothing scale, which nearly always is. "
        "Shifts are in posterior SDs."
    )
    page.table(rounded(most_sensitive(table).rename(index=show, level=1)))
    for note in table.attrs["notes"]:
        if note not in fit.notes:
            page.text(messages.line(note))


def _closing(page: Document, products: Any) -> None:
    """End with how it was made, and how to make it again."""
    fit, options = products.fit, products.options
    page.heading("Methods")
    if products.average is not None:
        page.text("These are the chosen model's. In Python, methods() of average.nc gives all.")
    for paragraph in filter(None, fit.methods().splitlines()):
        page.text(paragraph)
    page.heading("Command")
    page.code(options.command_line + (f" --seed {fit.seed}" if options.seed is None else ""))
    how = _SAMPLERS.get(fit.sampler, "NUTS")
    page.text(
        f"Made by lsbayes {__version__}, with {options.chains} chains of {options.draws:,} draws "
        f"from {how}, after {options.tune:,} of tuning, and the seed {fit.seed}."
    )
