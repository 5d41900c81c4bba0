"""Print the tables of docs/performance.md: `python -m tests.benchmarks [SECTION ...]`.

Run it on an idle machine. Some rows need the series in LSBAYES_REFERENCE_DATA.
"""

import sys
import tempfile
import time
import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

import lsbayes as lsb
from lsbayes.design.design import Design
from lsbayes.inference.target import Target
from tests.benchmarks import fits, grids, peers, timing
from tests.benchmarks.processes import smooth
from tests.benchmarks.timing import in_process, report, seconds
from tests.studies.runner import reference, series


def example(length):
    u = np.arange(1, length + 1) / length
    d, sigma = 0.2 + 0.25 * u, 0.5 + 0.5 * u
    return lsb.simulate(length, d=d, sigma=sigma, seed=1), d, sigma


def at_a_point(density):
    x = density.start(np.random.default_rng(1))
    return lambda: density(np.array(x))


def gradient(length, **options):
    return at_a_point(Target(Design.of(smooth().replace(**options), example(length)[0])))


def gradient_time(length, **options):
    return seconds(gradient(length, **options))


def in_turn(*functions):
    """Time calls that are to be compared by turns, so that a slow spell falls on all alike."""
    return np.median([[seconds(f, 1) for f in functions] for _ in range(9)], axis=0)


def op_gradient(length, **options):
    built = smooth().replace(**options).build(example(length)[0])
    both, start = built.logp_dlogp_function(ravel_inputs=True), built.initial_point()
    both.set_extra_values({})
    x = np.hstack([np.ravel(start[v.name]) for v in built.value_vars])
    x += 0.1 * np.random.default_rng(1).normal(size=len(x))
    return lambda: both._pytensor_function(x)  # as PyMC's samplers call it


def yardstick():
    y, d, sigma = example(1024)
    function = peers.statsmodels_loglik(y, d, sigma, 80)
    ours = lsb.loglik(y, d=d, sigma=sigma, likelihood=lsb.Truncated(80))
    np.testing.assert_allclose(function(), ours, rtol=1e-9)
    # Its time varies most of all, and a slow yardstick would flatter every row.
    return min(seconds(function, 3) for _ in range(8))


def op():
    for likelihood in (lsb.Kalman(), lsb.Truncated(80), lsb.Whittle()):
        fused, built = in_turn(*(f(1024, likelihood=likelihood) for f in (gradient, op_gradient)))
        report(f"Gradient, T = 1024, {likelihood!r}", fused)
        report("... through build and the Op", built, f"{built / fused:.2f} times")


def gradients():
    report("Gradient, T = 1024, Kalman()", gradient_time(1024))
    report("The same, Kalman() with AR(1)", gradient_time(1024, ar=[lsb.Smooth()]))
    others = {"shocks": lsb.SkewT(), "noise": lsb.Smooth(), "d": lsb.Smooth(bounds=(-0.5, 1.5))}
    for name, value in others.items():
        report(f"The same, Kalman() with {name}={value!r}", gradient_time(1024, **{name: value}))


def parts():
    y, edges = example(1024)[0], np.r_[0, np.resize([1.5, 2.25, 4.25], 384).cumsum()]
    spans = pd.Series(y[:384], pd.IntervalIndex.from_breaks(edges))
    cases = {
        "GARCH()": ({"shocks": lsb.GARCH()}, y),
        'scale="shocks"': ({"likelihood": lsb.Kalman(scale="shocks")}, y),
        "half of the values limits": ({}, lsb.Measured(y, below=np.median(y))),
        "limits and StudentT()": ({"shocks": lsb.StudentT()}, lsb.Measured(y, below=np.median(y))),
        "spans": ({}, lsb.Measured(spans, step=1)),
    }
    for name, plain in {"d": smooth(), "d and AR(1)": smooth(ar=[lsb.Smooth()])}.items():
        for label, (options, data) in cases.items():
            pair = (plain, y), (plain.replace(**options), data)
            before, after = in_turn(*(at_a_point(Target(Design.of(*one))) for one in pair))
            report(f"Gradient, T = 1024, {name}, {label}", after, f"{after / before:.2f} times")


def scan():
    y, d, sigma = example(1024)
    function = peers.scan_loglik(y, d, sigma, 80)
    ours = lsb.loglik(y, d=d, sigma=sigma, likelihood=lsb.Truncated(80))
    np.testing.assert_allclose(function()[0], ours, rtol=1e-9)
    report("Gradient, T = 1024, m = 80, pytensor.scan", seconds(function))


def growth():
    for label, options in {"Kalman()": {}, "with AR(1)": {"ar": [lsb.Smooth()]}}.items():
        times = {length: gradient_time(length, **options) for length in (2000, 20_000, 10**6)}
        for length, taken in times.items():
            report(f"Gradient, T = {length:,}, {label}", taken, f"{taken / times[2000]:.1f} times")


def panels():
    for count in (2, 8, 20, 50):
        sites = pd.DataFrame({k: lsb.simulate(1024, d=0.3, seed=k) for k in range(count)})
        design = Design.of(lsb.Panel(smooth(), {"d": "partial"}, True), sites)
        calls = (at_a_point(Target(design, cores)) for cores in (1, 2))
        single, *times = in_turn(gradient(1024), *calls)
        for cores, taken in enumerate(times, 1):
            share = f"{taken / single / count:.2f} times as many single ones"
            report(f"Gradient, {count} correlated sites, {cores} core(s)", taken, share)


def workflows():
    y, variants = series("mammoth_creek"), smooth().vary("d.scale", [0.05, 0.1, 0.2, 0.4, 0.7, 1])
    jobs = {
        "Study of six variants": partial(lsb.sensitivity_study, y, variants),
        "Backtest from 20 origins": partial(lsb.backtest, smooth(), y, origins=20),
    }
    for (name, job), sampler in product(jobs.items(), ("nutpie", "auto")):
        start = time.perf_counter()
        job(seed=1, sampler=sampler)
        report(f"{name}, Mammoth Creek, {sampler}", time.perf_counter() - start)


def jobs():
    fit = smooth().fit(example(2000)[0], seed=1, progressbar=False, sampler="auto")
    report("Forecast, 100 steps, 4000 draws, T = 2000", seconds(lambda: fit.forecast(100), 3))
    report("check(), T = 2000", seconds(lambda: fit.append([0.0]).check()))  # a copy keeps nothing
    line, y = lsb.Polynomial(1), series("malleco")
    model = lsb.Model(ar=[line], sigma=line, likelihood=lsb.Whittle(180, 36))
    report("mle of the malleco example", seconds(lambda: model.mle(y)))


def choosing():
    flow = lsb.read_series(reference("records/saugeen_daily.csv"))
    cases = {"tree rings": series("mammoth_creek"), "weekly flow": flow.resample("W").mean()}
    cases |= {
        "daily flow": flow,
        "monthly sea level": lsb.read_series(reference("records/sea_level_monthly.csv")),
    }
    cases["monthly flow"] = series("fraser_monthly")
    lsb.suggest(flow.head(100), progressbar=False)  # to warm up
    for name, y in cases.items():
        start = time.perf_counter()
        found = lsb.suggest(y.tail(1000), seed=1, progressbar=False)
        report(
            f"suggest, {len(y.tail(1000))} values of {name}",
            time.perf_counter() - start,
            f"{len(found)} tried",
        )


def whole_fit():
    path = str(reference("series/mammoth_creek.csv"))
    for sampler in ("nutpie", "auto"):
        runs = sorted((in_process("whole_fit", path, sampler) for _ in "123"), key=lambda r: r[1])
        report(f"Mammoth Creek, whole process, {sampler}", runs[1][1], runs[1][0])


def start_up():
    for kind in ("Kalman", "ARMA", "Adaptive"):
        with tempfile.TemporaryDirectory() as empty:
            cold, warm = (in_process("two_fits", kind, NUMBA_CACHE_DIR=empty)[0] for _ in "12")
        report(f"A fit of a few draws, {kind}: first use ever", cold["first"])
        report("... in a new process", warm["first"])
        report("... for a second series", warm["second"])


def memory():
    found, _ = in_process("long_fit")
    report("auto, T = 20,000; the peak includes bands and a forecast", found.pop("seconds"), found)


if __name__ == "__main__":
    for told_in_the_tables in (lsb.ModelWarning, lsb.ConvergenceWarning, lsb.DataWarning):
        warnings.simplefilter("ignore", told_in_the_tables)
    # Memory comes first, because a child process inherits its parent's peak.
    sections = (memory, op, gradients, parts, scan, growth, panels, workflows, jobs, choosing)
    sections += (*fits.SECTIONS, whole_fit, start_up, *grids.SECTIONS)
    sections = {f.__name__: f for f in sections}
    if unknown := set(sys.argv[1:]) - set(sections):
        sys.exit(f"There is no section {unknown.pop()}. Choose from {', '.join(sections)}.")
    timing.Y = yardstick()
    report("Y: statsmodels, value only, T = 1024, m = 80", timing.Y)
    for name in sys.argv[1:] or sections:
        sections[name]()
