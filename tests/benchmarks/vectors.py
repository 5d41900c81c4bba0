"""What `kernels.simd` buys over plain numba loops: `python -m tests.benchmarks.vectors [ROW ...]`.

Each row is one gradient of a log posterior, as a sampler calls it, with smooth d and sigma. One
process runs the kernels as they are, and another runs them with the loops of `plain`. They are
timed by turns, once their values and gradients agree. Run it on an idle machine.
"""

import sys
import timeit
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context

import numpy as np
from threadpoolctl import threadpool_limits

import lsbayes as lsb  # it loads no kernel until one is used
from tests.benchmarks import plain

LENGTH = 1024
ROUNDS = 15
ROUND_SECONDS = 0.05
PROBES = 200  # to which the stand-in is fitted
ROWS = {
    "fractional": "Kalman()",
    "recursive": "Kalman() with AR(1)",
    "started": "Kalman() with d up to 3/2",
    "truncated": "Truncated(80)",
    "whittle": "Whittle()",
    "stand_in": 'The stand-in of sampler="auto"',
}


@cache
def gradient(row):
    """Return a function that gives a log density and its gradient, always at the same point."""
    from lsbayes.design.layout import Layout
    from lsbayes.inference.auto.stand_in import Probes, StandIn
    from lsbayes.inference.density import LogPosterior
    from lsbayes.series import as_record

    changes = {
        "recursive": {"ar": [lsb.Smooth()]},
        "started": {"d": lsb.Smooth(bounds=(-0.5, 1.5))},
        "truncated": {"likelihood": lsb.Truncated(80)},
        "whittle": {"likelihood": lsb.Whittle()},
    }
    model = lsb.Model(d=lsb.Smooth(), sigma=lsb.Smooth()).replace(**changes.get(row, {}))
    rng = np.random.default_rng(1)
    density = LogPosterior(Layout(model, as_record(rng.standard_normal(LENGTH))))
    x = density.start(rng)
    if row == "stand_in":
        probes = Probes.of(density, x + 0.1 * rng.standard_normal((PROBES, len(x))))
        density = StandIn(density)
        density.fit(probes, np.ones(PROBES))
    return lambda: density(x)


def result(row):
    return np.hstack(gradient(row)())


def seconds(row):
    function = gradient(row)
    with threadpool_limits(1):
        number = max(1, int(ROUND_SECONDS / (timeit.timeit(function, number=10) / 10)))
        return timeit.timeit(function, number=number) / number


def compare(row, processes):
    ours, loops = (future.result() for future in [p.submit(result, row) for p in processes])
    assert np.isfinite(ours).all()
    np.testing.assert_allclose(loops, ours, rtol=1e-7, atol=1e-7)
    times = [[p.submit(seconds, row).result() for p in processes] for _ in range(ROUNDS)]
    vectors, looped = 1e6 * np.min(times, axis=0)  # other work can only add to a time
    difference = np.max(np.abs(loops - ours) / np.maximum(np.abs(ours), 1))
    cells = f"{vectors:.0f} us", f"{looped:.0f} us", f"{looped / vectors:.2f}", f"{difference:.0e}"
    print("|", " | ".join([ROWS[row], *cells]), "|", flush=True)


def main(rows):
    if unknown := set(rows) - set(ROWS):
        sys.exit(f"There is no row {unknown.pop()!r}. The rows are {', '.join(ROWS)}.")
    print(f"| Gradient, T = {LENGTH} | Vectors | Plain loops | Ratio | Largest difference |")
    print("|---|---|---|---|---|")
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as ours,
        ProcessPoolExecutor(1, get_context("spawn"), plain.install) as loops,
    ):
        for row in rows:
            compare(row, [ours, loops])


if __name__ == "__main__":
    main(sys.argv[1:] or list(ROWS))
