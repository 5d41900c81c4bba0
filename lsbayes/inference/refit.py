"""Draws of a variant of a fitted design, for an analysis that the user does not steer."""

from lsbayes.design.design import Design
from lsbayes.inference import samplers
from lsbayes.inference.sample import Settings
from lsbayes.posterior.draws import Draws

_TUNE = 500
_BRIEF_DRAWS = 300
_BRIEF_TUNE = 150
_TARGET_ACCEPT = 0.9


def sampled(
    design: Design, draws: int, chains: int, seed: int, tune: int = _TUNE, cores: int | None = None
) -> Draws:
    """Run the fast sampler."""
    settings = Settings(
        draws=draws,
        chains=chains,
        seed=seed,
        tune=tune,
        target_accept=_TARGET_ACCEPT,
        cores=cores,
        sampler="auto",
    )
    return Draws.of_vectors(design, samplers.run(design, settings, seed).vectors, seed, chains)


def briefly(design: Design, seed: int) -> Draws:
    """Run one chain on one core, just long enough for the ends of an interval."""
    return sampled(design, _BRIEF_DRAWS, 1, seed, _BRIEF_TUNE, cores=1)
