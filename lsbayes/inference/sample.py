"""What a sampler takes, and what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsbayes.checks import Array, one_of, probability, random_seed, whole
from lsbayes.inference.target import Target
from lsbayes.text import option
from lsbayes.threads import available_cores

# Each is imported only when it is asked for, since PyMC takes seconds.
SAMPLERS = {
    "auto": "lsbayes.inference.auto.sampling:sample",
    "nutpie": "lsbayes.inference.nuts:sample",
    "pymc": "lsbayes.pymc.model:sample",
}
LEAST_DRAWS = 8
LEAST_TUNE = 10
# ArviZ's names for the statistics of NUTS, and nutpie's.
STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "n_steps": "n_steps",
    "reached_max_treedepth": "maxdepth_reached",
    "step_size": "step_size",
    "tree_depth": "depth",
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `Model.fit`, checked, or those of one run within a fit."""

    draws: int
    chains: int
    seed: int | None
    tune: int
    target_accept: float
    cores: int | None = 1
    progressbar: bool = False
    sampler: str = "nutpie"
    share: float = 1.0  # of the posterior, that this run stands for; 0 for a trial

    def __post_init__(self) -> None:
        cores = available_cores() if self.cores is None else self.cores
        for name, least in (("draws", LEAST_DRAWS), ("chains", 1), ("tune", LEAST_TUNE)):
            object.__setattr__(self, name, whole(option(name), getattr(self, name), least))
        object.__setattr__(self, "cores", whole("cores", cores))
        object.__setattr__(self, "seed", random_seed(self.seed))
        probability(self.target_accept, option("target_accept"))
        one_of("progressbar", self.progressbar, (True, False))
        one_of(option("sampler"), self.sampler, SAMPLERS)

    @property
    def options(self) -> dict[str, Any]:
        """The arguments of `Model.fit` that give them."""
        return {name: value for name, value in asdict(self).items() if name != "share"}

    @property
    def attrs(self) -> dict[str, str | float]:
        """What a fit remembers of them."""
        options = {name: getattr(self, name) for name in ("sampler", "tune", "target_accept")}
        return options | {"requested": self.sampler}


class Sample(NamedTuple):
    """What a sampler returns. Every array starts with the dimensions (chains, draws)."""

    vectors: Array  # of all the parameters, as in `Design.slices`
    statistics: dict[str, Array]  # "diverging", and any others
    attrs: Mapping[str, str | float] = MappingProxyType({})  # for the posterior
    points: Array | None = None  # the x of each draw
    weights: Array | None = None  # of importance, until a `subset` is chosen by them

    def then(self, more: "Sample") -> "Sample":
        """Add more draws to each chain."""
        statistics = {n: np.hstack([s, more.statistics[n]]) for n, s in self.statistics.items()}
        points, weights = _joined(self.points, more.points), _joined(self.weights, more.weights)
        vectors = np.hstack([self.vectors, more.vectors])
        return Sample(vectors, statistics, more.attrs, points, weights)

    def thinned(self, draws: int) -> "Sample":
        """Keep so many evenly spaced draws of each chain."""
        return self.subset(np.tile(thinning(self.vectors.shape[1], draws), (len(self.vectors), 1)))

    def subset(self, places: NDArray[np.int64], chains: NDArray[np.intp] | None = None) -> "Sample":
        """Keep the draws at some places in each chain, or in some `chains`, as (chains, draws)."""
        at = (np.arange(len(places)) if chains is None else chains)[:, None], places
        statistics = {name: values[at] for name, values in self.statistics.items()}
        points = None if self.points is None else self.points[at]
        return Sample(self.vectors[at], statistics, self.attrs, points)


type Sampler = Callable[[Target, Settings, int], Sample]  # the last is a seed


def _joined(first: Array | None, second: Array | None) -> Array | None:
    return None if first is None or second is None else np.hstack([first, second])


def thinning(made: int, kept: int) -> NDArray[np.int64]:
    """Return the places of some evenly spaced draws, which end with the last."""
    return np.arange(1, kept + 1) * made // kept - 1


def new_seed(source: int | list[int] | np.random.SeedSequence | None = None) -> int:
    """Return a seed that follows from `source`, or a fresh one."""
    return int(np.random.default_rng(source).integers(2**63))
