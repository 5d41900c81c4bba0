"""What the analyses that fit many times have in common."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lsbayes.design.design import Records
from lsbayes.errors import InputError, held
from lsbayes.inference.sample import Settings, new_seed
from lsbayes.model import Model
from lsbayes.panel import Panel
from lsbayes.results.average import Averaged
from lsbayes.results.fit import Sampled
from lsbayes.results.sites import Sites
from lsbayes.text import option
from lsbayes.workflow.ensemble import Ensemble

# A score averages over the posterior, so it needs less of the sampler than a band's ends do.
_MAX_R_HAT = 1.1
_MAX_DIVERGENT = 0.02
_MAX_POOR_WEIGHT = 0.1  # in an average


type Spec = Model | Panel | Ensemble


def check_spec(model: Any) -> None:
    """Refuse what cannot be fitted."""
    if not isinstance(model, Model | Panel):
        raise InputError(
            f"model must be a Model or a Panel, not {model!r:.60}. For a fit, pass fit.model."
        )


def spec_of(model: Any) -> Spec:
    """Do the same, but take an average for its models."""
    if isinstance(model, Averaged):
        return Ensemble.of(model)
    check_spec(model)
    return model


def specs_in(spec: Spec) -> list[Model | Panel]:
    """List the models of an average, or else the only one."""
    return list(spec.specs.values()) if isinstance(spec, Ensemble) else [spec]


def shared_settings(**options: Any) -> Settings:
    """Check the sampler's options, and settle the seed. Each fit takes one core."""
    settings = Settings(**options)
    return replace(settings, seed=new_seed()) if settings.seed is None else settings


def keyed(settings: Settings, *key: int) -> Settings:
    """Take a seed that depends on the key, and not on which jobs run, or where."""
    return replace(settings, seed=new_seed(np.random.SeedSequence(settings.seed, spawn_key=key)))


def fit_quietly(spec: Spec, records: Records, settings: Settings) -> Any:
    """Fit without the warnings, which the caller sums up from the fits' problems."""
    with held():
        y = records if isinstance(specs_in(spec)[0], Panel) else records[None]
        return spec.fit(y, **settings.options, check=False)


def with_model(spec: Spec, change: Callable[[Any], Any]) -> Any:
    """Change a model, within its panel if it has one."""
    if isinstance(spec, Ensemble):
        return spec.changed(partial(with_model, change=change))
    return spec.replace(model=change(spec.model)) if isinstance(spec, Panel) else change(spec)


def mixed_badly(fit: Sampled | Averaged) -> bool:
    """Tell whether a fit is too poor even for a score."""
    if isinstance(fit, Averaged):
        return bool(fit.weights @ [*map(mixed_badly, fit.fits.values())] > _MAX_POOR_WEIGHT)
    diverging = float(np.mean(np.asarray(fit.idata["sample_stats"]["diverging"])))
    return not (fit.mixing()["r_hat"] <= _MAX_R_HAT).all() or diverging > _MAX_DIVERGENT


def poor_fits_note(poor: int, total: int) -> str:
    """Say how many fits `mixed_badly`."""
    return (
        f"{poor} of {total} fits mixed badly (R-hat above {_MAX_R_HAT}, or over "
        f"{_MAX_DIVERGENT:.0%} of steps diverged). Raise "
        + option("draws")
        + ", "
        + option("tune")
        + " or "
        + option("target_accept")
        + "."
    )


def labelled(name: str, given: Any, *kinds: type) -> dict[Hashable, Any]:
    """Check a mapping from labels to at least two models, or two fits."""
    if not isinstance(given, Mapping) or len(given) < 2:
        raise InputError(
            f"{name} must be a dict of two or more, as {{label: {kinds[0].__name__.lower()}}}, "
            f"not {given!r:.60}."
        )
    for label, member in given.items():
        if not isinstance(member, kinds):
            wanted = " or a ".join(kind.__name__ for kind in kinds[:2])
            raise InputError(f"{name}[{label!r}] must be a {wanted}, not {member!r:.60}.")
    if len({isinstance(member, Panel | Sites) for member in given.values()}) > 1:
        raise InputError(
            f"{name} mixes panels with single series. For sites that share nothing, use "
            "Panel(model)."
        )
    return dict(given)
