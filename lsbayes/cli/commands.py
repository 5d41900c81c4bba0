"""What each command does. Each returns its exit status."""

import glob
import os
import sys
from argparse import Namespace
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lsbayes import datasets
from lsbayes.checks import fits_in_memory, real, whole
from lsbayes.cli import compiling, inputs, messages, results, running, sections, spelling
from lsbayes.cli.grid import grid
from lsbayes.cli.output import Folder, csv, png
from lsbayes.cli.sensitivity import sensitivity
from lsbayes.curves import Smooth
from lsbayes.design.design import Design
from lsbayes.errors import InputError, report
from lsbayes.laws import SkewT
from lsbayes.limits import MAX_LENGTH
from lsbayes.loading import load
from lsbayes.model import Model
from lsbayes.panel import Panel
from lsbayes.posterior.paths import usual_horizon
from lsbayes.text import Text
from lsbayes.workflow.batch import fit_many
from lsbayes.workflow.names import file_stems

__all__ = ["batch", "demo", "fit", "forecast", "grid", "sensitivity"]

_DEMO_YEARS = 1500
_DEMO_KEY = (
    "The series is Graybill's bristlecone pine chronology. d is its memory, from 0 for none to\n"
    "0.5, and sigma is the size of its yearly shocks; d(1979) is d in that year. df and skew\n"
    "describe the shocks' tails. For your own series: lsbayes fit FILE --out DIR\n"
)


def demo(options: Namespace) -> int:
    """Fit the example."""
    y = datasets.treering().iloc[-_DEMO_YEARS:]
    model = Model(d=Smooth(), sigma=Smooth(), shocks=SkewT())  # very narrow rings are common
    return _fit_and_write(model, y, options, [], _DEMO_KEY)


def fit(options: Namespace) -> int:
    """Fit a user's file."""
    if options.drought is not None:
        real("--drought", options.drought)
    if options.panel:
        panel, covariates = spelling.panel_of(options), inputs.covariates(options)
        table = inputs.frame(options, covariates)
        panel = panel.replace(model=inputs.with_covariates(panel.model, table, covariates))
        return _fit_and_write(panel, table, options, [options.file])
    if options.pooling or options.independent:
        raise InputError("--pooling and --independent are about many sites, so they need --panel.")
    if options.auto:  # refuse what can be refused, before the search
        running.sampler(options)
        Folder(options.out, results.NAMES, ["fit.nc"], [options.file])
    return _fit_and_write(*running.model_and_series(options), options, [options.file])


def _fit_and_write(
    spec: Model | Panel, y: Any, options: Namespace, read: list[str], key: str = ""
) -> int:
    """Try before the sampling all that could be refused after it."""
    sampler, design = running.sampler(options), Design.of(spec, y)
    times = design.sites[0].times
    horizon = _horizon(options, design.length, times.covariates)
    for covariate in times.covariates:
        replace(times, positions=np.arange(design.length + horizon)).covariate(covariate)
    if options.drought is not None and not horizon:
        raise InputError("--drought needs a forecast, and so covariates that run past the series.")
    cells = horizon * options.draws * options.chains * len(design.sites)
    fits_in_memory("horizon x draws", cells, "Shorten --horizon.")
    design.shared.filter(design.length + horizon)
    folder = Folder(options.out, results.NAMES, ["fit.nc"], read)
    count = design.sites[0].record.to_series().count()
    what = f"{len(design.sites)} sites" if design.is_panel else f"{count:,} values"
    running.progress(options, f"fitting {spec!r} to {what}{running.COMPILING}")
    report(design.problems)
    compiling.side_by_side(design, options.sampler, options.cores)
    fitted = running.saved(
        partial(spec.fit, y, **sampler, cores=options.cores), folder, "fit.nc", options
    )
    return _write(fitted, folder, horizon, options, key)


def _average(fitted: Any, folder: Folder, options: Namespace) -> Any:
    """With --auto, fit the other candidates that the data do not rule out, and save them all."""
    if options.suggestion is None:
        return None
    data, settings = (
        fitted.data,
        running.sampler(options) | {"sampler": "auto", "seed": fitted.seed},
    )
    models = options.suggestion.ensemble(options.cores).changed(options.add_covariates)
    average = models.fit(
        data, **settings, cores=options.cores, progressbar=not options.quiet, fitted=[fitted]
    )
    folder.keep("average.nc", average)
    report(problem for problem in average.problems if problem not in fitted.problems)
    return average


def _write(fitted: Any, folder: Folder, horizon: int, options: Namespace, key: str) -> int:
    try:
        average = _average(fitted, folder, options)
        running.progress(options, "making the tables, the figure and the report")
        products = results.Products(fitted, average, horizon, options)
        folder.fill(products.files())
    except Exception:
        messages.say(f"only the fit itself could be written, as {folder.path / 'fit.nc'}")
        raise
    running.paragraphs(products.findings)
    if average is not None:
        running.show(
            "Those findings, and the forecast below, are from this average of models",
            average.members[["weight"]],
            [],
        )
    summary = sections.headline(fitted.summary(options.prob))
    running.show(f"{messages.line(fitted.verdict)}\n{fitted.title}", summary, options.warnings)
    for name in fitted.jumping:
        if len(jumps := sections.likely_jumps(fitted.breaks(name))):
            running.show(f"Jumps in {name}", jumps, [], [])
        else:
            print(f"No jump in {name} is likely.\n")
    if products.forecast is not None:
        steps = slice(horizon - 1, None, horizon) if fitted.panel else sorted({0, horizon - 1})
        ends = products.forecast.table.iloc[steps]
        ends = ends.rename_axis([None] * ends.index.nlevels)
        running.show(
            f"Forecast (lower to upper is {100 * options.prob:g}% in both tables)", ends, [], []
        )
    if key:
        print(key)
    running.wrote(folder)
    print(messages.printable(f"Open {folder.path / 'report.html'} in a browser."))
    return 0


def forecast(options: Namespace) -> int:
    """Forecast from a saved fit."""
    fitted = load(file := inputs.saved_fit(options.file))
    seed = fitted.seed if options.seed is None else options.seed
    folder = None
    if options.out != "-":
        folder = Folder(options.out, r"forecast\.(csv|png)", ["forecast.png"], [str(file)])
    prediction = fitted.forecast(
        _horizon(options, len(fitted.y), {}), options.prob, seed, extrapolate=options.extrapolate
    )
    if fitted.advice:
        options.warnings(fitted.verdict)
    for note in fitted.notes:
        options.warnings(note)
    files = {"forecast.csv": csv(prediction.table)}
    if folder is None:
        _print_table(files["forecast.csv"].replace(b"\r\n", b"\n"))
        return 0
    files["forecast.png"] = png(prediction.plot())
    folder.fill(files)
    running.wrote(folder)
    return 0


def _print_table(content: bytes) -> None:
    """Print UTF-8, as in the files, whatever the system's own encoding."""
    if hasattr(sys.stdout, "buffer"):
        sys.stdout.flush()
        sys.stdout.buffer.write(content)
    else:
        sys.stdout.write(content.decode())


def batch(options: Namespace) -> int:
    """Fit every series of some files."""
    model, sampler = spelling.model_of(options), running.sampler(options)
    read = [file for name in options.files for file in _matches(name)]
    given = inputs.every_series(read, options)
    unread = {name: Text.of(y) for name, y in given.items() if isinstance(y, InputError)}
    if len(unread) == len(given):
        raise InputError(next(iter(unread.values())))
    folder = Folder(options.out, r"(batch|summary|curves)\.csv", ["batch.csv"], read)
    for name, cause in unread.items():
        options.warnings(f"{name!r} is left out. " + cause)

    series = {name: y for name, y in given.items() if name not in unread}
    with running.cluster(options) as where:
        running.progress(options, f"fitting {model!r} to {len(series):,} series{running.COMPILING}")
        folder.fill({})  # an earlier run's tables would not describe the fits that now arrive
        fits = fit_many(
            model, series, **sampler, **where, out=folder.path, progressbar=not options.quiet
        )
    unsaved = fits.table.query("status == 'fitted' and file == ''").index
    for name, stem in file_stems(unsaved).items():
        folder.rescue(f"{stem}.nc", fits[name])
    table = fits.table.reindex(list(given)).fillna({"status": "failed", "message": unread})
    files = {"batch.csv": csv(table.assign(message=table["message"].map(messages.line)))}
    if fits:
        running.progress(options, "making the tables")
        files["summary.csv"] = csv(fits.summary(options.prob))
        files["curves.csv"] = results.all_curves(fits, options.prob)
    folder.fill(files)
    counts = ", ".join(f"{n} {status}" for status, n in table["status"].value_counts().items())
    print(f"{len(table)} series: {counts}")
    if fits:
        print(f"The model passed its checks for {(table['verdict'] == 'passed').sum()} of them.")
    running.wrote(folder, "a .nc file for each fit" if fits else "")
    return int(len(fits) < len(given))


def _matches(name: str) -> list[str]:
    """Expand a pattern such as ``*.crn``, which the shells of Windows pass on as it is."""
    return [name] if os.path.exists(name) else sorted(glob.glob(name)) or [name]


def _horizon(options: Namespace, length: int, covariates: Any) -> int:
    if options.horizon is None:
        return usual_horizon(length, covariates)
    return whole("--horizon", options.horizon, 1, MAX_LENGTH)
