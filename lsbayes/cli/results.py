"""The files that go with a fit."""

from argparse import Namespace
from collections.abc import Mapping
from typing import Any

import pandas as pd

from lsbayes import __version__
from lsbayes.cli import choosing, glossary, messages, report
from lsbayes.cli.output import csv, png
from lsbayes.design.seasons import seasonal
from lsbayes.diagnostics.power_scaling import FINE
from lsbayes.errors import InputError
from lsbayes.limits import MAX_CELLS
from lsbayes.plots.fits import draw_curves
from lsbayes.posterior.prediction import Prediction
from lsbayes.results.fit import Fit
from lsbayes.series.lookup import show
from lsbayes.workflow.suggestion.search import CAVEAT

NAMES = (
    r"fit\.(nc|png)|report\.html|forecast\.png|correlation\.(csv|png)|(shared|curves|breaks|effects|candidates)\.csv|"
    r"(summary|forecast|gaps|residuals|check|spikes|signal|mean|d|sigma|noise|ar\d\d?|ma\d\d?)\.csv"
)
_SHOWN_STEPS = 12


def files(fit: Fit, forecast: Prediction, options: Namespace) -> dict[str, bytes]:
    """Return the report, the figures and the tables, by file name."""
    prob = options.prob
    summary = fit.summary(prob).rename_axis("parameter")
    tables = {"summary": summary, **_curves(fit, prob), "forecast": forecast.table}
    if fit.y.isna().any():
        tables["gaps"] = fit.fill_gaps(prob, fit.seed).table
    if fit.model.noise != 0 and len(fit.y) * options.draws * options.chains <= MAX_CELLS:
        tables["signal"] = fit.signal(prob, fit.seed).table
    tables |= {"residuals": fit.residuals(), "check": checks_of(fit)}
    if len(spikes := fit.spikes()):
        tables["spikes"] = fit.y.loc[spikes].to_frame("value")
    if fit.jumping:
        breaks = {name: pd.DataFrame(fit.breaks(name)) for name in fit.jumping}
        tables["breaks"] = pd.concat(breaks, names=["curve", "time"])
    if effects := _effects(fit, prob):
        plain = {key: pd.DataFrame(table) for key, table in effects.items()}
        tables["effects"] = pd.concat(plain, names=["curve", "effect", "time"])
    if options.suggestion is not None:
        tables["candidates"] = options.suggestion.drop(columns="model")
    drawn = [name for name in fit.varying if name != "mean"] if fit.varying else None
    figures = {
        "fit.png": png(fit.plot(curves=drawn, prob=prob, forecast=forecast)),
        "forecast.png": png(forecast.plot()),
    }
    page = _report(fit, summary, forecast, figures, options)
    return {"report.html": page, **figures, **{f"{n}.csv": csv(t) for n, t in tables.items()}}


def all_curves(fits: Mapping[str, Fit], prob: float) -> bytes:
    """Return one table of every fit's curves, holding only one fit in memory at a time."""
    parts: list[bytes] = []
    for name, fit in fits.items():
        tables = {(name, curve): pd.DataFrame(t) for curve, t in _curves(fit, prob).items()}
        parts.append(csv(pd.concat(tables, names=["series", "curve", "time"]), header=not parts))
    return b"".join(parts)


def likely_jumps(fit: Fit, name: str) -> pd.DataFrame:
    """Return `Fit.breaks`, with its times as they are read."""
    table = fit.breaks(name)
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


def checks_of(fit: Any) -> pd.DataFrame:
    """Return the checks, with their advice as options."""
    table = fit.check()
    return table.assign(advice=table["advice"].map(messages.reworded))


def _curves(fit: Fit, prob: float) -> dict[str, pd.DataFrame]:
    return {name: fit.curve(name, prob) for name in fit.estimated}


def _effects(fit: Fit, prob: float) -> dict[tuple[str, str], pd.DataFrame]:
    by_curve = ((name, fit.effects(name, prob)) for name in fit.with_effects)
    return {(name, label): table for name, tables in by_curve for label, table in tables.items()}


def _report(
    fit: Fit,
    summary: pd.DataFrame,
    forecast: Prediction,
    figures: dict[str, bytes],
    options: Namespace,
) -> bytes:
    y, share, checks = fit.y, f"{100 * options.prob:g}%", checks_of(fit)
    diagnostics, priors = _diagnostics(fit, options.prob), priors_page(fit, options.prob)
    missing = f", and {gaps:,} missing" if (gaps := y.isna().sum()) else ""
    page = opening(
        fit,
        f"{y.count():,} values from {fit.record.axis.span()}{missing}.",
        repr(fit.model),
        options,
    )

    if options.suggestion is not None:
        page.notice(CAVEAT)
        page.include(choosing.page(options.suggestion))

    page.heading("Curves")
    page.figure(figures["fit.png"], f"The data, and curves with their pointwise {share} bands.")
    scale = "" if fit.model.transform is None else " They describe the series after its transform."
    page.text(f"Posterior means with {share} intervals.{scale}")
    page.table(rounded(summary))
    page.text(glossary.of_summary(summary.index, seasonal(fit.model)))

    if effects := _effects(fit, options.prob):
        page.heading("Coefficients that drift")
        page.figure(
            png(draw_curves([*effects.values()])), f"Each with its {share} band; see effects.csv."
        )
        page.text("The change from the first time to the last, and the probability of a rise.")
        changes = (fit.change(n, prob=options.prob, effect=label) for n, label in effects)
        page.table(rounded(pd.concat(map(pd.DataFrame, changes))))
    for name in fit.jumping:
        page.heading(f"Jumps in {name}")
        page.figure(png(fit.breaks(name).plot()), "The curve, and when it may have jumped.")
        page.text(
            "Each row is the first time of a new regime, with the probability of a jump between "
            "earliest and latest, and its size."
        )
        page.table(rounded(likely_jumps(fit, name)))

    page.heading("Forecast")
    how = {"prior": "go on under their prior", "hold": "keep their last value"}
    page.figure(
        figures["forecast.png"],
        f"The next {len(forecast.table):,} steps with their {share} predictive band. The curves "
        f"{how[options.extrapolate]}.",
    )
    if len(forecast.table) > _SHOWN_STEPS:
        page.text(f"The first {_SHOWN_STEPS} steps; forecast.csv has them all.")
    page.table(rounded(forecast.table.head(_SHOWN_STEPS)))

    page.heading("Diagnostics")
    page.text(glossary.CHECKING)
    asked = checks.index.map(glossary.CHECKS)
    page.table(rounded(checks.drop(columns="advice").assign(**{"looks for": asked})))
    for name, advice in checks.query("not passed")["advice"].items():
        page.text(f"{name}: {advice}")
    page.include(diagnostics)
    page.include(priors)

    page.include(closing(fit, options))
    return page.render(f"Fit of {y.name or 'the series'}")


def opening(fit: Any, data: str, model: str, options: Namespace) -> report.Page:
    """Start a report with the verdict, the data, the model and every warning."""
    page, verdict = report.Page(), messages.reworded(fit.verdict)
    (page.text if fit.check()["passed"].all() else page.notice)(verdict)
    page.text(data)
    page.code(model)
    notes = [messages.reworded(note) for note in fit.notes]
    notes += [line for line in options.warnings if not any(n in line for n in [verdict, *notes])]
    for note in notes:
        page.notice(note)
    if fit.converged:
        page.text("The sampler converged, by R-hat, effective sample size and divergences.")
    return page


def closing(fit: Any, options: Namespace) -> report.Page:
    """End it with how to make it again."""
    page = report.Page()
    page.heading("Command")
    page.code(options.command_line + (f" --seed {fit.seed}" if options.seed is None else ""))
    how = {"stand-in": "a corrected stand-in", "gibbs": "NUTS within Gibbs"}.get(
        fit.sampler, "NUTS"
    )
    page.text(
        f"Made by lsbayes {__version__}, with {options.chains} chains of {options.draws:,} draws "
        f"from {how}, after {options.tune:,} of tuning, and the seed {fit.seed}."
    )
    return page


def _diagnostics(fit: Fit, prob: float) -> report.Page:
    page = report.Page()
    try:
        page.figure(
            png(fit.plot_diagnostics(prob=prob, seed=fit.seed)),
            "If the model holds, the standardised one-step errors are white noise of its law, and "
            "the data's autocorrelations lie among those of series drawn from the fit.",
        )
    except InputError as error:
        page.text(f"The checks could not be made. {error}")
    return page


def priors_page(fit: Any, prob: float) -> report.Page:
    """List the priors, and what the results owe to them."""
    page = report.Page()
    page.heading("Priors")
    page.text("As they were used: default priors follow the location and scale of the data.")
    priors = pd.Series({name: f"{prior!s:.120}" for name, prior in fit.priors.items()})
    page.table(priors.to_frame("prior").rename_axis("parameter"))
    try:
        table = fit.sensitivity(prob, fit.seed)
    except InputError as error:
        page.text(f"Their influence could not be measured. {error}")
        return page
    page.text(
        "How each result responds when the priors, or the likelihood, are raised to a power, at "
        "the time when it responds most. Read the diagnosis: it flags a response to the priors "
        "that is clearly above 0.05, except that of a smoothing scale, which nearly always is. "
        "Shifts are in posterior SDs."
    )
    page.table(rounded(most_sensitive(table).rename(index=show, level=1)))
    for note in table.attrs["notes"]:
        if note not in fit.notes:
            page.text(messages.reworded(note))
    return page
