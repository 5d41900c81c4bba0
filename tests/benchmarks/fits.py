"""Whole fits with the default draws, on every real record that we have."""

import tempfile
import time

import numpy as np
import pandas as pd

import lsbayes as lsb
from tests.benchmarks.processes import smooth
from tests.benchmarks.timing import in_process, report
from tests.studies import corpus
from tests.studies.runner import reference
from tests.studies.verdicts import suggested

QUIET = {"seed": 1, "progressbar": False}


def timed(label, model, y, **options):
    """Report one fit, after a tiny one that loads its kernels."""
    model.fit(y, 8, 1, tune=10, **QUIET, **options)
    start = time.perf_counter()
    fit = model.fit(y, **QUIET, **options)
    taken, thin = time.perf_counter() - start, fit.idata["posterior"].attrs.get("thin", 1)
    outcome = "converged" if fit.converged else "NOT converged"
    report(label, taken, f"T = {len(fit.y)}, {fit.sampler}, {thin:.1f} times as long, {outcome}")
    return taken, fit.converged


def summed_up(title, jobs, **options):
    times, converged = zip(*(timed(*job, **options) for job in jobs), strict=True)
    report(f"{title}: median", np.median(times), f"{sum(converged)} of {len(times)} converged")
    report(f"{title}: worst", max(times))


def records():
    jobs = [(name, smooth(), y) for name, y in corpus.series(3000).items()]
    summed_up("auto, smooth d and σ", jobs, sampler="auto")


def rivers():
    flows = corpus.rivers("monthly") | corpus.rivers("weekly")
    summed_up("auto, rivers", [(name, *suggested(name)) for name in flows], sampler="auto")


def short():
    jobs = [(name, smooth(), y) for name, y in corpus.series(115).items() if len(y) >= 90]
    summed_up("The default sampler, 90 to 115 values", jobs)


def daily():
    for name, y in list(corpus.rivers("daily").items())[::3]:
        start = time.perf_counter()
        found = lsb.suggest(y.tail(6000), **QUIET)
        report(f"suggest, {name}", time.perf_counter() - start, repr(found.model))
        timed("... and its fit", found.model, found.data, sampler="auto")


def jumps():
    u = np.arange(1, 1025) / 1024
    y = lsb.simulate(1024, d=0.2 + 0.25 * u, sigma=0.5 + 0.5 * u, seed=1)
    timed("Adaptive, the Nile's mean", lsb.Model(mean=lsb.Adaptive()), lsb.datasets.nile())
    timed("Adaptive, d and σ", lsb.Model(d=lsb.Adaptive(), sigma=lsb.Adaptive()), y)


def networks():
    panel, d = lsb.Panel(smooth(), {"d": "partial"}, True), np.linspace(0.1, 0.3, 300)
    rings = lsb.read_frame(reference("records/great_basin_rings.csv")).loc[560:]
    timed("The Great Basin panel", panel, rings, sampler="auto")
    common = lsb.simulate(300, d=d, seed=0)
    for count in (5, 50):
        sites = {k: 0.7 * common + lsb.simulate(300, d=d, seed=k + 1) for k in range(count)}
        timed(f"{count} correlated sites", panel, pd.DataFrame(sites), sampler="auto")


def command():
    with tempfile.TemporaryDirectory() as folder:
        file, out = str(reference("series/mammoth_creek.csv")), ["--out", f"{folder}/out"]
        runs = [in_process("command", "fit", file, *out, "--sampler", "auto")[0] for _ in "123"]
        fit, rest = (np.median([run[part] for run in runs]) for part in ("fit", "rest"))
        report("lsbayes fit, Mammoth Creek, auto: the fit", fit)
        report("... its tables, figures and report", rest, f"{rest / fit:.1f} times")
        empty = {"NUMBA_CACHE_DIR": f"{folder}/numba", "MPLCONFIGDIR": f"{folder}/fonts"}
        for which in ("first run ever", "second"):
            report(f"lsbayes demo, {which}", in_process("command", "demo", *out, **empty)[1])


SECTIONS = records, rivers, short, daily, jumps, networks, command
