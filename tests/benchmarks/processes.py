"""Jobs that are timed in a process of their own: `python -m tests.benchmarks.processes JOB ...`."""

import json
import sys
import time
from contextlib import redirect_stdout

import numpy as np

import lsbayes as lsb

QUICK = {"draws": 8, "tune": 10, "chains": 1, "seed": 1, "progressbar": False}


def smooth(**options):
    return lsb.Model(d=lsb.Smooth(), sigma=lsb.Smooth(), **options)


def whole_fit(path, sampler):
    fit = smooth().fit(lsb.read_series(path), seed=1, progressbar=False, sampler=sampler)
    steps = fit.idata["sample_stats"]["n_steps"].sum().item()
    return {"sampler": fit.sampler, "converged": fit.converged, "steps": steps}


def two_fits(kind):
    """Time two fits of a few draws, on series of different lengths."""
    options = {
        "Kalman": {},
        "ARMA": {"ar": [lsb.Constant()], "ma": [lsb.Constant()]},
        "Truncated": {"likelihood": lsb.Truncated()},
        "Whittle": {"likelihood": lsb.Whittle()},
        "Adaptive": {"mean": lsb.Adaptive()},
    }
    model, rng, found = smooth(**options[kind]), np.random.default_rng(), {}
    for name in ("first", "second"):
        start = time.perf_counter()
        model.fit(rng.normal(size=rng.integers(150, 250)), **QUICK, sampler="auto")
        found[name] = time.perf_counter() - start
    return found


def command(*arguments):
    """Run the command as its script does, and time its fit and all that follows."""
    from lsbayes import cli

    sys.argv[1:], marks, say = arguments, {}, cli.messages.say

    def marked(text, *more):
        marks.setdefault(text.split()[0], time.perf_counter())
        say(text, *more)

    cli.messages.say = marked
    with redirect_stdout(sys.stderr):
        assert cli.main() == 0
    return {
        "fit": marks["making"] - marks["fitting"],
        "rest": time.perf_counter() - marks["making"],
    }


def long_fit():
    u = np.linspace(0, 1, 20_000)
    y = lsb.simulate(len(u), d=0.2 + 0.25 * u, sigma=0.5 + 0.5 * u, seed=1)
    start = time.perf_counter()
    fit = smooth().fit(y, seed=2, progressbar=False, sampler="auto")
    found = {"seconds": time.perf_counter() - start, "sampler": fit.sampler}
    for name in ("d", "sigma"):
        fit.curve(name), fit.curve(name, simultaneous=True)
    fit.forecast(100, seed=3)
    return found | {"converged": fit.converged, "gigabytes": peak_memory() / 1e9}


def peak_memory():
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
