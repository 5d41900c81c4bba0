"""NUTS by nutpie, on the compiled density."""

import math
import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import nutpie
from nutpie import _lib
from nutpie.sample import CompiledModel

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.design.likelihood import JointLikelihood
from lsbayes.inference import patience
from lsbayes.inference.metric import Whitened
from lsbayes.inference.sample import LEAST_TUNE, STATISTICS, Sample, Settings, new_seed
from lsbayes.inference.target import Density, Target
from lsbayes.inference.warp import Warped, drivers
from lsbayes.kernels.native import Callback, copier
from lsbayes.posterior.watching import MAX_DIVERGENT

_LOW_RANK_SIZE = 250  # with more parameters, tuning has too few draws to learn correlations
_SHORT = 200  # values. Without lags, learning them then costs more than all the gradients.
_LOW_RANK = {"adaptation": "low_rank", "mass_matrix_eigval_cutoff": 1.3}  # its 2 takes more steps
_MOST_WHITENED = 1500  # parameters; the cost grows as the cube
_FASTER = 'Sampling by NUTS. sampler="auto" (--sampler auto) is several times as fast.'
_AFTER_A_SURVEY = 0.4  # of the tuning, which then serves chains that set out from within their peak
_EVALUATIONS = 150  # to find a peak
_ATTEMPTS = 3
_MOST_THINNED = 6
_FINER = 3  # times fewer rejections, after divergences


def sample(target: Target, settings: Settings, seed: int) -> Sample:
    """Run the chains. If they fall short, run again: with smaller steps, or for more draws."""
    if settings.progressbar and settings.sampler == "nutpie":
        print(_FASTER, file=sys.stderr, flush=True)
    own, draws = settings, settings.draws
    is_surveyed = target.origin is not None and _is_plain(target.design)
    if is_surveyed:
        own = replace(own, tune=max(math.ceil(_AFTER_A_SURVEY * own.tune), LEAST_TUNE))
    # Lesser peaks that no wall parts off are shoulders, on which plain chains diverge or stick.
    first = _straightened if is_surveyed and not len(target.walls) else _run
    kept = whole = first(target, own, seed)
    is_hurried = patience.is_hurried(draws * settings.chains, settings.share)
    for attempt in range(1, 0 if is_hurried else _ATTEMPTS):
        made = whole.vectors.shape[1]
        wanted = patience.wanted(target.design, kept.vectors, made, _MOST_THINNED, share=own.share)
        # Where unstable values are rejected, steps of any size diverge.
        diverged = kept.statistics["diverging"].mean()
        if stumbled := diverged > MAX_DIVERGENT and not target.design.shared.rejected:
            own = replace(own, draws=wanted, target_accept=1 - (1 - own.target_accept) / _FINER)
        elif wanted > made:
            own = replace(own, draws=wanted - made)
        else:
            break
        if settings.progressbar:
            how = "again with smaller steps" if stumbled else "on, since the chains mix slowly"
            print(f"Sampling {how}.", file=sys.stderr, flush=True)
        more = _run(target, own, new_seed([seed, attempt]))
        whole = more if stumbled else whole.then(more)
        kept = whole.thinned(draws)._replace(attrs={"thin": wanted / draws})
    return kept._replace(attrs={**kept.attrs, "target_accept": own.target_accept})


def _is_plain(design: Design) -> bool:
    """Tell whether tuning should learn only the scale of each parameter."""
    return design.length < _SHORT and not design.shared.groups


def _run(target: Target, settings: Settings, seed: int) -> Sample:
    """Run the chains once, each in a thread. Several sites take their metric from the peak."""
    design, several = target.design, len(target.design.sites) > 1
    if several and target.size <= _MOST_WHITENED:
        quick = target.scored_by(JointLikelihood(design, settings.cores or 1).score)
        whitened = Whitened(target, np.random.default_rng(seed), quick)
        points, statistics = _chains(whitened, settings, seed, low_rank=False)
        points = whitened.coloured(points)
    else:
        low_rank = target.size <= _LOW_RANK_SIZE and not _is_plain(design)
        points, statistics = _chains(target, settings, seed, low_rank=low_rank)
    return Sample(target.parameters(points), statistics, points=points)


def _straightened(target: Target, settings: Settings, seed: int) -> Sample:
    """Do the same in the coordinates of `warp`."""
    with np.errstate(all="ignore"):
        peak = target.peak(target.start(np.random.default_rng(seed)), _EVALUATIONS)
        density = Warped.fitted(target, peak, drivers(target.design), 1)
        density.origin = density.near(peak)
    warped, statistics = _chains(density, settings, seed, low_rank=False)
    points, log_jacobians = density.unwarped(warped)
    statistics["lp"] = statistics["lp"] - log_jacobians
    return Sample(target.parameters(points), statistics, points=points)


@dataclass(frozen=True)
class _Compiled(CompiledModel):
    """A density as nutpie takes the models that it compiles from PyMC."""

    density: Density
    callback: Callback

    @property
    def n_dim(self) -> int:
        return self.density.size

    @property
    def coords(self) -> dict[str, Any]:
        return {}

    def _make_sampler(self, settings: Any, _: Any, cores: int, *options: Any) -> Any:
        size, sizes = self.density.size, dict[str, int]()
        model = _lib.PyMcModel(
            _lib.LogpFunc(*self.callback.handle, self),
            _lib.ExpandFunc(size, size, copier(), 0, self),
            _lib.PyVariable.new_variables(["x"], ["float64"], [(size,)], sizes, {}),
            size,
            sizes,
            {},
            lambda seed: self.density.start(np.random.default_rng(seed)),
            None,
        )
        return _lib.PySampler.from_pymc(settings, cores, model, *options)


def _chains(
    density: Density, settings: Settings, seed: int, *, low_rank: bool
) -> tuple[Array, dict[str, Array]]:
    """Return the points and their statistics. With `low_rank`, tuning learns correlations too."""
    density.start(np.random.default_rng(seed))  # compile here, and not in each chain's thread
    compiled = _Compiled(None, density, density.callback())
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
        compiled.callback.check()
        raise
    statistics = {ours: trace.sample_stats[theirs].values for ours, theirs in STATISTICS.items()}
    return trace.posterior["x"].values, statistics
