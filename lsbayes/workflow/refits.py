"""What the analyses that fit many times have in common."""

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lsbayes.errors import ApproximationWarning, ConvergenceWarning, InputError
from lsbayes.inference import convergence, sampling
from lsbayes.inference.fit import Fit
from lsbayes.inference.layout import Layout
from lsbayes.inference.sampling import Settings
from lsbayes.model import Model
from lsbayes.series import Record

# A score averages over the posterior, so it needs less of the sampler than a band's ends do.
_MAX_R_HAT, _MAX_DIVERGENT = 1.1, 0.02


def shared_settings(
    draws: int, chains: int, seed: int | None, tune: int, target_accept: float
) -> Settings:
    """Check the sampler's options, and settle the seed. Each fit takes one core."""
    settings = Settings(draws, chains, seed, tune, target_accept, 1, False, "nutpie")
    if seed is None:
        return replace(settings, seed=int(np.random.default_rng().integers(2**63)))
    return settings


def seed_for(settings: Settings, *key: int) -> int:
    """Return a seed that depends on the key, and not on which jobs run, or where."""
    sequence = np.random.SeedSequence(settings.seed, spawn_key=key)
    return int(np.random.default_rng(sequence).integers(2**63))


def fit_quietly(model: Model, record: Record, settings: Settings, key: int) -> Fit:
    """Fit without the warnings, which the caller sums up from the fits themselves."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", ApproximationWarning)
        return sampling.fit(Layout(model, record), replace(settings, seed=seed_for(settings, key)))


def mixed_badly(fit: Fit) -> bool:
    """Tell whether a fit is too poor even for a score."""
    diverging = np.asarray(fit.idata["sample_stats"]["diverging"])
    draws = np.stack([*convergence.watched(fit._ensemble).values()], axis=1)
    r_hat = convergence.mixing(draws.reshape(*diverging.shape, -1))["r_hat"]
    return not (r_hat <= _MAX_R_HAT).all() or bool(diverging.mean() > _MAX_DIVERGENT)


def poor_fits_note(poor: int, total: int) -> str:
    """Say how many fits `mixed_badly`."""
    return (
        f"{poor} of {total} fits mixed badly (R-hat above {_MAX_R_HAT}, or over "
        f"{_MAX_DIVERGENT:.0%} of steps diverged). Raise draws, tune or target_accept."
    )


def labelled[T](name: str, given: Any, kind: type[T]) -> dict[Hashable, T]:
    """Check a mapping from labels to at least two models, or two fits."""
    if not isinstance(given, Mapping) or len(given) < 2:
        raise InputError(
            f"{name} must be a dict of two or more, as {{label: {kind.__name__.lower()}}}, "
            f"not {given!r:.60}."
        )
    for label, member in given.items():
        if not isinstance(member, kind):
            raise InputError(f"{name}[{label!r}] must be a {kind.__name__}, not {member!r:.60}.")
    return dict(given)


def described(error: Exception) -> str:
    """Put a failure in a line."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
