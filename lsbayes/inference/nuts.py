"""NUTS by nutpie, on the compiled density."""

import sys

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from lsbayes.design.layout import Layout
from lsbayes.inference.density import Density, LogPosterior
from lsbayes.inference.samplers import SHORTEST_FOR_AUTO, STATISTICS, Sample, Settings

_LOW_RANK_SIZE = 250  # with more parameters, tuning has too few draws to learn correlations
_LOW_RANK = {
    "adaptation": "low_rank",
    "mass_matrix_eigval_cutoff": 1.3,
}  # nutpie's 2 takes more steps
_FASTER = 'Sampling by NUTS. sampler="auto" (--sampler auto) is often ten times as fast.'


def sample(layout: Layout, settings: Settings, seed: int) -> Sample:
    """Run the chains, each in a thread."""
    suited = layout.length >= SHORTEST_FOR_AUTO and not layout.likelihood.approximate
    if settings.progressbar and settings.sampler == "nutpie" and suited:
        print(_FASTER, file=sys.stderr, flush=True)
    return run(LogPosterior(layout), settings, seed, low_rank=layout.size <= _LOW_RANK_SIZE)


def run(density: Density, settings: Settings, seed: int, *, low_rank: bool) -> Sample:
    """Sample any density. With `low_rank`, tuning learns correlations as well as scales."""
    density.start(np.random.default_rng(seed))  # compile here, and not in each chain's thread
    compiled = from_pyfunc(
        density.size,
        lambda: lambda x: density(np.array(x)),
        lambda *_: lambda x: {"x": np.array(x)},
        [np.dtype(float)],
        [(density.size,)],
        ["x"],
        make_initial_point_fn=lambda chain_seed: density.start(np.random.default_rng(chain_seed)),
    )
    running = nutpie.sample(
        compiled,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=settings.cores,
        seed=seed,
        target_accept=settings.target_accept,
        progress_bar=settings.progressbar,
        save_warmup=False,
        blocking=False,  # or else Ctrl-C would return chains padded with NaN
        **_LOW_RANK if low_rank else {},
    )
    try:
        trace = running.wait()
    except BaseException:
        running.cancel()
        raise
    statistics = {ours: trace.sample_stats[theirs].values for ours, theirs in STATISTICS.items()}
    return Sample(density.parameters(trace.posterior["x"].values), statistics)
