"""The sampler of models with jumps."""

import sys
from functools import partial

import numpy as np

from lsbayes.inference import patience
from lsbayes.inference.jumps.chain import Chain
from lsbayes.inference.jumps.density import JumpPosterior
from lsbayes.inference.sample import Sample, Settings
from lsbayes.inference.target import Target
from lsbayes.threads import in_threads

NAME = "gibbs"
_MOST_THINNED = 4
_ROUND = 100  # iterations between looks at Ctrl-C


def sample(target: Target, settings: Settings, seed: int) -> Sample:
    """Run the chains, each in a thread. If they have nearly converged, run on and thin them.

    Where the data cannot tell a jump from a steep slope, a chain is slow to pass between the two.
    """
    rngs = np.random.default_rng(seed).spawn(settings.chains)
    chains = in_threads(partial(Chain, JumpPosterior(target), settings), rngs, settings.cores)
    made, wanted = 0, settings.draws
    while wanted > made:
        _advance(chains, settings.tune + (made := wanted), settings)
        each = [chain.sample(settings.draws) for chain in chains]
        vectors = np.array([own.vectors for own in each])
        wanted = patience.wanted(target.design, vectors, made, _MOST_THINNED)
    statistics = {n: np.array([own.statistics[n] for own in each]) for n in each[0].statistics}
    return Sample(vectors, statistics, {"sampler": NAME, "thin": made / settings.draws})


def _advance(chains: list[Chain], total: int, settings: Settings) -> None:
    for stop in [*range(chains[0].done + _ROUND, total, _ROUND), total]:
        in_threads(partial(Chain.run, stop=stop), chains, settings.cores)
        if settings.progressbar:
            line = f"\rSampling with jumps: {stop:,} of {total:,} iterations"
            print(line, end="\n" if stop == total else "", file=sys.stderr, flush=True)
