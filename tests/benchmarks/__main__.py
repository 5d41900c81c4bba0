"""Print the tables of docs/performance.md: `python -m tests.benchmarks [SECTION ...]`.

Run it on an idle machine. Two rows need the series in LSBAYES_REFERENCE_DATA.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import timeit

import numpy as np
from threadpoolctl import threadpool_limits

import lsbayes as lsb
from lsbayes.design.layout import Layout
from lsbayes.inference.density import LogPosterior
from lsbayes.series import as_record
from tests.benchmarks import peers
from tests.benchmarks.processes import smooth
from tests.studies.runner import reference, series


def seconds(function, rounds=7):
    """Return the median time of a warm call on one thread, over rounds of about 0.2 s."""
    with threadpool_limits(1):
        function()
        number = max(1, int(0.2 / timeit.timeit(function, number=1)))
        return np.median(timeit.repeat(function, number=number, repeat=rounds)) / number


def in_process(*job, **environment):
    """Return what a job of `processes` reports, and its time from start to end."""
    command, start = [sys.executable, "-m", "tests.benchmarks.processes", *job], time.perf_counter()
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout), time.perf_counter() - start


def example(length):
    u = np.arange(1, length + 1) / length
    d, sigma = 0.2 + 0.25 * u, 0.5 + 0.5 * u
    return lsb.simulate(length, d=d, sigma=sigma, seed=1), d, sigma


def gradient_time(length, **options):
    density = LogPosterior(Layout(smooth().replace(**options), as_record(example(length)[0])))
    x = density.start(np.random.default_rng(1))
    return seconds(lambda: density(np.array(x)))


def yardstick():
    y, d, sigma = example(1024)
    function = peers.statsmodels_loglik(y, d, sigma, 80)
    ours = lsb.loglik(y, d=d, sigma=sigma, likelihood=lsb.Truncated(80))
    np.testing.assert_allclose(function(), ours, rtol=1e-9)
    return seconds(function)


def report(label, taken, remark=""):
    size, unit = (1, "s") if taken >= 1 else (1e-3, "ms") if taken >= 1e-3 else (1e-6, "µs")
    ratio = f"{taken / Y:.3g} Y" if taken > Y / 10 else f"Y/{Y / taken:.0f}"
    print(f"| {label} | {taken / size:.3g} {unit} | {ratio} | {remark} |", flush=True)


def gradients():
    for likelihood in (lsb.Kalman(), lsb.Truncated(80), lsb.Whittle()):
        report(f"Gradient, T = 1024, {likelihood!r}", gradient_time(1024, likelihood=likelihood))
    report("The same, Kalman() with AR(1)", gradient_time(1024, ar=[lsb.Smooth()]))
    others = {"shocks": lsb.SkewT(), "noise": lsb.Smooth(), "d": lsb.Smooth(bounds=(-0.5, 1.5))}
    for name, value in others.items():
        report(f"The same, Kalman() with {name}={value!r}", gradient_time(1024, **{name: value}))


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


def jobs():
    fit = smooth().fit(example(2000)[0], seed=1, progressbar=False)
    report("Forecast, 100 steps, 4000 draws, T = 2000", seconds(lambda: fit.forecast(100), 3))
    report("check(), T = 2000", seconds(lambda: fit.append([0.0]).check()))  # a copy keeps nothing
    line, y = lsb.Polynomial(1), series("malleco")
    model = lsb.Model(ar=[line], sigma=line, likelihood=lsb.Whittle(180, 36))
    report("mle of the malleco example", seconds(lambda: model.mle(y)))


def whole_fit():
    path = str(reference("series/mammoth_creek.csv"))
    runs = sorted((in_process("default_fit", path) for _ in range(3)), key=lambda run: run[1])
    report("Default fit of Mammoth Creek, whole process", runs[1][1], runs[1][0])


def start_up():
    for kind in ("Kalman", "ARMA", "Truncated", "Whittle"):
        with tempfile.TemporaryDirectory() as empty:
            cold, warm = (
                in_process("until_sampling", kind, NUMBA_CACHE_DIR=empty)[0] for _ in "12"
            )
        report(f"From fit to sampling, {kind}: first use ever", cold["first"])
        report("... in a new process", warm["first"])
        report("... for a second series", warm["second"])


def memory():
    found, taken = in_process("long_fit")
    report("Default fit, bands and forecast, T = 20,000", taken, found)


if __name__ == "__main__":
    # Memory comes first, because a child process inherits its parent's peak.
    sections = {f.__name__: f for f in (memory, gradients, scan, growth, jobs, whole_fit, start_up)}
    if unknown := set(sys.argv[1:]) - set(sections):
        sys.exit(f"There is no section {unknown.pop()}. Choose from {', '.join(sections)}.")
    Y = yardstick()
    report("Y: statsmodels, value only, T = 1024, m = 80", Y)
    for name in sys.argv[1:] or sections:
        sections[name]()
