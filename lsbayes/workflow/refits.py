"""What the analyses that fit many times have in common."""

from collections.abc import Hashable, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from lsbayes.errors import InputError, held
from lsbayes.inference.samplers import Settings, new_seed
from lsbayes.model import Model
from lsbayes.results.fit import Fit
from lsbayes.series import Record

# A score averages over the posterior, so it needs less of the sampler than a band's ends do.
_MAX_R_HAT, _MAX_DIVERGENT = 1.1, 0.02


def shared_settings(**options: Any) -> Settings:
    """Check the sampler's options, and settle the seed. Each fit takes one core."""
    settings = Settings(**options)
    return replace(settings, seed=new_seed()) if settings.seed is None else settings


def keyed(settings: Settings, *key: int) -> Settings:
    """Take a seed that depends on the key, and not on which jobs run, or where."""
    return replace(settings, seed=new_seed(np.random.SeedSequence(settings.seed, spawn_key=key)))


def fit_quietly(model: Model, record: Record, settings: Settings) -> Fit:
    """Fit without the warnings, which the caller sums up from the fits' problems."""
    with held():
        return model.fit(record, **asdict(settings), check=False)


def mixed_badly(fit: Fit) -> bool:
    """Tell whether a fit is too poor even for a score."""
    diverging = float(np.mean(np.asarray(fit.idata["sample_stats"]["diverging"])))
    return not (fit.mixing()["r_hat"] <= _MAX_R_HAT).all() or diverging > _MAX_DIVERGENT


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
