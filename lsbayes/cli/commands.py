"""What each command does. Each returns its exit status."""

import glob
import os
import sys
import textwrap
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lsbayes import datasets
from lsbayes.checks import fits_in_memory, probability, real, whole
from lsbayes.cli import asking, choosing, compiling, inputs, messages, results, sections, spelling
from lsbayes.cli.output import Folder, csv, png
from lsbayes.cli.parser import MEASURING, READING
from lsbayes.curves import Smooth
from lsbayes.design.design import Design
from lsbayes.diagnostics.power_scaling import FEWEST_DRAWS
from lsbayes.errors import InputError, held, report
from lsbayes.inference.sample import Settings
from lsbayes.laws import SkewT
from lsbayes.limits import MAX_LENGTH
from lsbayes.loading import load
from lsbayes.model import Model
from lsbayes.panel import Panel
from lsbayes.posterior.paths import usual_horizon
from lsbayes.results.average import Averaged
from lsbayes.series import as_record
from lsbayes.text import Text
from lsbayes.workflow.batch import fit_many
from lsbayes.workflow.names import file_stems

_COMPILING = " (the first run also compiles, which takes a while)"
_WIDTH = 100  # characters
_DEPTH_AHEAD = 1000  # steps, so that a saved fit can forecast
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
        _sampler(options)
        Folder(options.out, results.NAMES, ["fit.nc"], [options.file])
    return _fit_and_write(*_model_and_series(options), options, [options.file])


def _model_and_series(options: Namespace) -> tuple[Model, inputs.Data]:
    table = inputs.covariates(options)  # which may be refused, and a search is long
    if options.auto:
        model, y = choosing.model_and_series(options)
    else:
        ahead = max(getattr(options, "horizon", None) or 0, _DEPTH_AHEAD)
        model = spelling.model_of(options, inputs.depth(options, min(ahead, MAX_LENGTH // 2)))
        y = inputs.series(options.file, options)
    options.add_covariates = partial(inputs.with_covariates, y=y, table=table)
    return options.add_covariates(model), y


def _fit_and_write(
    spec: Model | Panel, y: Any, options: Namespace, read: list[str], key: str = ""
) -> int:
    """Try before the sampling all that could be refused after it."""
    sampler, design = _sampler(options), Design.of(spec, y)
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
    _progress(options, f"fitting {spec!r} to {what}{_COMPILING}")
    report(design.problems)
    compiling.side_by_side(design, options.sampler, options.cores)
    fitted = _saved(partial(spec.fit, y, **sampler, cores=options.cores), folder, "fit.nc", options)
    return _write(fitted, folder, horizon, options, key)


def _average(fitted: Any, folder: Folder, options: Namespace) -> Any:
    """With --auto, fit the other candidates that the data do not rule out, and save them all."""
    if options.suggestion is None:
        return None
    data, settings = fitted.data, _sampler(options) | {"sampler": "auto", "seed": fitted.seed}
    models = options.suggestion.ensemble(options.cores).changed(options.add_covariates)
    average = models.fit(
        data, **settings, cores=options.cores, progressbar=not options.quiet, fitted=[fitted]
    )
    folder.keep("average.nc", average)
    report(problem for problem in average.problems if problem not in fitted.problems)
    return average


def _saved(sample: Callable[..., Any], folder: Folder, name: str, options: Namespace) -> Any:
    """Sample and save. Checks and warnings come after, since even printing can fail."""
    with held() as problems:
        fitted = sample(progressbar=not options.quiet, check=False)
    folder.keep(name, fitted)
    _progress(options, f"saved the fit as {folder.path / name}")
    for problem in problems:
        options.warnings(problem.message)
    if fitted.advice:
        options.warnings(fitted.verdict)
    return fitted


def _write(fitted: Any, folder: Folder, horizon: int, options: Namespace, key: str) -> int:
    try:
        average = _average(fitted, folder, options)
        _progress(options, "making the tables, the figure and the report")
        products = results.Products(fitted, average, horizon, options)
        folder.fill(products.files())
    except Exception:
        messages.say(f"only the fit itself could be written, as {folder.path / 'fit.nc'}")
        raise
    for paragraph in products.findings:
        print(textwrap.fill(messages.line(paragraph), _WIDTH, break_on_hyphens=False), end="\n\n")
    if average is not None:
        _show(
            "Those findings, and the forecast below, are from this average of models",
            average.members[["weight"]],
            [],
        )
    summary = sections.headline(fitted.summary(options.prob))
    _show(f"{messages.line(fitted.verdict)}\n{fitted.title}", summary, options.warnings)
    for name in fitted.jumping:
        if len(jumps := sections.likely_jumps(fitted.breaks(name))):
            _show(f"Jumps in {name}", jumps, [], [])
        else:
            print(f"No jump in {name} is likely.\n")
    if products.forecast is not None:
        steps = slice(horizon - 1, None, horizon) if fitted.panel else sorted({0, horizon - 1})
        ends = products.forecast.table.iloc[steps]
        ends = ends.rename_axis([None] * ends.index.nlevels)
        _show(f"Forecast (lower to upper is {100 * options.prob:g}% in both tables)", ends, [], [])
    if key:
        print(key)
    _wrote(folder)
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
    _wrote(folder)
    return 0


def _print_table(content: bytes) -> None:
    """Print UTF-8, as in the files, whatever the system's own encoding."""
    if hasattr(sys.stdout, "buffer"):
        sys.stdout.flush()
        sys.stdout.buffer.write(content)
    else:
        sys.stdout.write(content.decode())


def sensitivity(options: Namespace) -> int:
    """Scale the priors of one fit, and set any variants against it."""
    from lsbayes.workflow.study import sensitivity_study

    if options.rivals:
        options.sampler = options.sampler_given or "auto"
    fitted, sampler, refits = None, _sampler(options), options.vary or options.rivals
    if options.scheduler is not None and not refits:
        raise InputError("--scheduler runs the fits of --vary or --rivals, and none was given.")
    if inputs.is_saved_fit(options.file):
        for name in (
            "auto",
            "omit",
            "covariate",
            *spelling.PARTS,
            *READING,
            *MEASURING,
            *inputs.CHOOSING,
        ):
            if getattr(options, name) is not None:
                flag = f"--{name}".replace("_", "-")
                raise InputError(f"A saved fit has its own data and model, so drop {flag}.")
        fitted = load(inputs.saved_fit(options.file))
        if isinstance(fitted, Averaged):
            raise InputError("This is an average. Give one model's fit, such as fit.nc beside it.")
        whole = getattr(fitted, "parent", None) or fitted
        model, record = whole.panel or whole.model, whole.record
    else:
        model, y = _model_and_series(options)
        record = as_record(y)
        if options.draws * options.chains < FEWEST_DRAWS:
            raise InputError(f"Power-scaling needs at least {FEWEST_DRAWS} draws. Raise --draws.")
    with held():
        design = Design.of(model, record)
    models, finding = {"reference": model}, asking.finding(design, options)
    if options.rivals:
        models |= dict(list(model.rivals(record).items())[1:])
    for text in options.vary:
        models |= spelling.variants(model, text)
    names = r"(sensitivity|variants|finding)\.(csv|png)"
    if refits or fitted is None:  # not as fit.nc, which may be that of `fit` and its report
        names += r"|reference\.nc|variant\d+\.nc"
    saved_as = {label: f"variant{at}.nc" for at, label in enumerate(models)}
    saved_as["reference"] = "reference.nc"
    signs = ["sensitivity.png", "variants.png", "finding.png", *saved_as.values()]
    folder = Folder(options.out, names, signs, [options.file])

    status = 0
    if refits:
        with _cluster(options) as where:
            _progress(options, f"fitting {len(models)} models{_COMPILING}")
            study = sensitivity_study(
                record,
                models,
                prob=options.prob,
                on_fit=lambda label, variant: folder.keep(saved_as[label], variant),
                **sampler,
                **where,
            )
        tables = {"variants": study} if options.vary else {}
        tables |= {"finding": study.finding(finding)} if finding else {}
        for name, table in tables.items():
            folder.fill({f"{name}.csv": csv(table), f"{name}.png": png(table.plot())})
            shown = table.shown().drop(columns="error", errors="ignore")
            _show(name.title(), shown, options.warnings, table.attrs["notes"])
        fitted, status = fitted or study.fits.get("reference"), int(len(study.fits) < len(models))
    elif fitted is None:
        _progress(options, f"fitting {model!r}{_COMPILING}")
        report(design.problems)
        sample = partial(model.fit, record, **sampler, cores=options.workers)
        fitted = _saved(sample, folder, "reference.nc", options)
    if fitted is not None and not (refits and fitted.panel and not fitted.panel.pooling):
        table = fitted.sensitivity(options.prob, fitted.seed)
        folder.fill({"sensitivity.csv": csv(table), "sensitivity.png": png(table.plot())})
        worst = sections.most_sensitive(table)
        _show("Power-scaling, where each is largest", worst, options.warnings, table.attrs["notes"])
    _wrote(folder)
    return status


def batch(options: Namespace) -> int:
    """Fit every series of some files."""
    model, sampler = spelling.model_of(options), _sampler(options)
    read = [file for name in options.files for file in _matches(name)]
    given = inputs.every_series(read, options)
    unread = {name: Text.of(y) for name, y in given.items() if isinstance(y, InputError)}
    if len(unread) == len(given):
        raise InputError(next(iter(unread.values())))
    folder = Folder(options.out, r"(batch|summary|curves)\.csv", ["batch.csv"], read)
    for name, cause in unread.items():
        options.warnings(f"{name!r} is left out. " + cause)

    series = {name: y for name, y in given.items() if name not in unread}
    with _cluster(options) as where:
        _progress(options, f"fitting {model!r} to {len(series):,} series{_COMPILING}")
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
        _progress(options, "making the tables")
        files["summary.csv"] = csv(fits.summary(options.prob))
        files["curves.csv"] = results.all_curves(fits, options.prob)
    folder.fill(files)
    counts = ", ".join(f"{n} {status}" for status, n in table["status"].value_counts().items())
    print(f"{len(table)} series: {counts}")
    if fits:
        print(f"The model passed its checks for {(table['verdict'] == 'passed').sum()} of them.")
    _wrote(folder, "a .nc file for each fit" if fits else "")
    return int(len(fits) < len(given))


def _matches(name: str) -> list[str]:
    """Expand a pattern such as ``*.crn``, which the shells of Windows pass on as it is."""
    return [name] if os.path.exists(name) else sorted(glob.glob(name)) or [name]


def _horizon(options: Namespace, length: int, covariates: Any) -> int:
    if options.horizon is None:
        return usual_horizon(length, covariates)
    return whole("--horizon", options.horizon, 1, MAX_LENGTH)


def _sampler(options: Namespace) -> dict[str, Any]:
    """Check the options that all fitting commands share, and return the sampler's."""
    probability(options.prob, "--prob")
    for name in ("cores", "workers"):
        if getattr(options, name, None) is not None:
            whole(f"--{name}", getattr(options, name))
    names = "draws", "chains", "seed", "tune", "target_accept", "sampler"
    chosen = {name: getattr(options, name) for name in names}
    Settings(**chosen)
    return chosen


@contextmanager
def _cluster(options: Namespace) -> Iterator[dict[str, Any]]:
    """Yield the arguments that say where fits run."""
    if options.scheduler is None:
        yield {"workers": options.workers}
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]".') from None
    if not options.scheduler.strip():  # Dask would start a cluster of its own
        raise InputError("--scheduler needs an address, such as tcp://HOST:8786.")
    try:
        client = Client(options.scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {options.scheduler}: {error}") from None
    with client:
        if not client.nthreads():
            _progress(options, "waiting for the cluster to get a worker")
        yield {"client": client}


def _progress(options: Namespace, text: str) -> None:
    if not options.quiet:
        messages.say(text)


def _show(title: str, table: pd.DataFrame, said: list[str], notes: Any = None) -> None:
    """Print a table, and those of its notes that were not warnings already."""
    notes = map(messages.line, table.attrs.get("notes", ()) if notes is None else notes)
    fresh = [note for note in notes if not any(note in warning for warning in said)]
    lines = [title, sections.rounded(table).to_string(), *fresh]
    sys.stdout.write(messages.printable("\n".join(lines)) + "\n\n")


def _wrote(folder: Folder, besides: str = "") -> None:
    names = [*folder.written, besides] if besides else folder.written
    listed = textwrap.fill(", ".join(names), 80, initial_indent="  ", subsequent_indent="  ")
    print(messages.printable(f"Wrote to {folder.path}:\n{listed}"))
