"""Running NUTS."""

import os
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from lsbayes.checks import Array, fits_in_memory, one_of, probability, random_seed, whole
from lsbayes.inference.coefficients import coefficients
from lsbayes.inference.density import LogPosterior
from lsbayes.inference.ensemble import Ensemble
from lsbayes.inference.fit import Fit
from lsbayes.inference.layout import Layout

_LOW_RANK_SIZE = 250  # with more parameters, tuning has too few draws to learn correlations

# ArviZ's names for the sampler's statistics, and nutpie's.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "n_steps": "n_steps",
    "reached_max_treedepth": "maxdepth_reached",
    "step_size": "step_size",
    "tree_depth": "depth",
}


@dataclass(frozen=True)
class Settings:
    """The options of `Model.fit`, checked."""

    draws: int
    chains: int
    seed: int | None
    tune: int
    target_accept: float
    cores: int | None
    progressbar: bool
    sampler: str

    def __post_init__(self) -> None:
        for name, least in (("draws", 8), ("chains", 1), ("tune", 10)):
            object.__setattr__(self, name, whole(name, getattr(self, name), least))
        object.__setattr__(
            self, "cores", whole("cores", available_cores() if self.cores is None else self.cores)
        )
        object.__setattr__(self, "seed", random_seed(self.seed))
        probability(self.target_accept, "target_accept")
        one_of("progressbar", self.progressbar, (True, False))
        one_of("sampler", self.sampler, ("nutpie", "pymc"))


def available_cores() -> int:
    """Count the cores that this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def fit(layout: Layout, settings: Settings) -> Fit:
    """Sample, and warn of anything that went wrong."""
    size = sum(parameter.size for parameter in layout.parameters.values())
    fits_in_memory("The posterior", size * settings.chains * settings.draws, "Take fewer draws.")
    layout.warn_if_blurred()
    seed = int(np.random.default_rng().integers(2**63)) if settings.seed is None else settings.seed
    run = _run_nutpie if settings.sampler == "nutpie" else _run_pymc
    vectors, statistics = run(layout, settings, int(np.random.default_rng(seed).integers(2**63)))
    result = Fit(
        Ensemble.of_vectors(layout, vectors, seed), _tree(layout, vectors, statistics, settings)
    )
    result._warn()
    return result


def _run_nutpie(layout: Layout, settings: Settings, seed: int) -> tuple[Array, dict[str, Array]]:
    density = LogPosterior(layout)
    density.start(np.random.default_rng(seed))  # compile here, and not in each chain's thread
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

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
        adaptation="low_rank" if density.size <= _LOW_RANK_SIZE else "diag",
        progress_bar=settings.progressbar,
        save_warmup=False,
        blocking=False,  # or else Ctrl-C would return chains padded with NaN
    )
    try:
        trace = running.wait()
    except BaseException:
        running.cancel()
        raise
    statistics = {ours: trace.sample_stats[theirs].values for ours, theirs in _STATISTICS.items()}
    return density.parameters(trace.posterior["x"].values), statistics


def _run_pymc(layout: Layout, settings: Settings, seed: int) -> tuple[Array, dict[str, Array]]:
    import pymc as pm

    from lsbayes.inference.graph import build

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # overflow on trajectories that it rejects
        trace = pm.sample(
            settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            cores=settings.cores,
            random_seed=seed,
            target_accept=settings.target_accept,
            progressbar=settings.progressbar,
            nuts_sampler="pymc",
            var_names=list(layout.parameters),
            compute_convergence_checks=False,
            model=build(layout),
        )
    shape = settings.chains, settings.draws
    if (trace.posterior.sizes["chain"], trace.posterior.sizes["draw"]) != shape:
        raise KeyboardInterrupt  # PyMC swallows it, and returns the draws so far
    columns = [trace.posterior[name].values.reshape(*shape, -1) for name in layout.parameters]
    return np.concatenate(columns, axis=2), {
        name: trace.sample_stats[name].values for name in _STATISTICS
    }


def _tree(
    layout: Layout, vectors: Array, statistics: dict[str, Array], settings: Settings
) -> xr.DataTree:
    """Arrange the results as ArviZ expects them."""
    chains, draws = vectors.shape[:2]
    values = {name: vectors[..., at] for name, at in layout.slices.items()}
    variables = {
        n: values[n].reshape(chains, draws, *p.shape) for n, p in layout.parameters.items()
    }
    variables |= {f"{name}_coef": found for name, found in coefficients(layout, values).items()}

    def dataset(arrays: dict[str, Array], **attrs: Any) -> xr.Dataset:
        labelled = {n: (("chain", "draw", f"{n}_dim")[: a.ndim], a) for n, a in arrays.items()}
        found = xr.Dataset(labelled, attrs=attrs)
        return found.assign_coords({dim: np.arange(size) for dim, size in found.sizes.items()})

    options = {name: getattr(settings, name) for name in ("sampler", "tune", "target_accept")}
    return xr.DataTree.from_dict(
        {
            "posterior": dataset(variables, **options),
            "sample_stats": dataset(statistics),
            "observed_data": xr.Dataset({"y": ("time", layout.record.values.copy())}),
        }
    )
