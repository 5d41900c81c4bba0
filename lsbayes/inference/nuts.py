"""NUTS by nutpie, on the compiled density."""

import sys

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from lsbayes.checks import Array
from lsbayes.design.likelihood import JointLikelihood
from lsbayes.inference.metric import Whitened
from lsbayes.inference.sample import SHORTEST_FOR_AUTO, STATISTICS, Sample, Settings
from lsbayes.inference.target import Density, Target

_LOW_RANK_SIZE = 250  # with more parameters, tuning has too few draws to learn correlations
_LOW_RANK = {"adaptation": "low_rank", "mass_matrix_eigval_cutoff": 1.3}  # its 2 takes more steps
_MOST_WHITENED = 1500  # parameters; the cost grows as the cube
_FASTER = 'Sampling by NUTS. sampler="auto" (--sampler auto) is often ten times as fast.'


def sample(target: Target, settings: Settings, seed: int) -> Sample:
    """Run the chains, each in a thread. Several sites take their metric from the peak."""
    design, several = target.design, len(target.design.sites) > 1
    suited = np.isfinite(design.shared.y).sum() >= SHORTEST_FOR_AUTO
    suited &= not (several or design.shared.likelihood.approximate)
    if settings.progressbar and settings.sampler == "nutpie" and suited:
        print(_FASTER, file=sys.stderr, flush=True)
    if several and target.size <= _MOST_WHITENED:
        quick = target.scored_by(JointLikelihood(design, settings.cores or 1).score)
        whitened = Whitened(target, np.random.default_rng(seed), quick)
        points, statistics = _chains(whitened, settings, seed, low_rank=False)
        points = whitened.coloured(points)
    else:
        points, statistics = _chains(target, settings, seed, low_rank=target.size <= _LOW_RANK_SIZE)
    return Sample(target.parameters(points), statistics, points=points)


def _chains(
    density: Density, settings: Settings, seed: int, *, low_rank: bool
) -> tuple[Array, dict[str, Array]]:
    """Return the points and their statistics. With `low_rank`, tuning learns correlations too."""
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
    return trace.posterior["x"].values, statistics
