"""Runs at rival peaks, joined into one sample of the whole posterior."""

from itertools import permutations
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from lsbayes.checks import Array
from lsbayes.inference import walls
from lsbayes.inference.basins import Basin
from lsbayes.inference.ends import Ends
from lsbayes.inference.patience import BAND_ERROR
from lsbayes.inference.sample import Sample
from lsbayes.posterior.quality import end_terms, variance_of_mean

_CLIFF = 4.0  # times as much of the posterior at a wall, seen from one side as from the other
_LOST = 0.002  # of the posterior, which that difference must also pass


class Merged(NamedTuple):
    """The draws of all the runs, one run after another in each chain."""

    sample: Sample
    owners: NDArray[np.int64]  # the run of each of a chain's draws
    insides: Array  # each peak's share of the density at each draw, as (peaks, chains, draws)
    ends: Ends  # with the draws' weights
    variances: Array  # of the log of each run's mass, and of the worst end of its own bands

    @classmethod
    def of(cls, basins: list[Basin], table: Array, log_masses: Array, variances: Array) -> Self:
        """Join runs that were made behind a `table` of walls."""
        samples = [basin.sample for basin in basins]
        whole = samples[0]
        for more in samples[1:]:
            whole = whole.then(more)
        assert whole.points is not None
        counts = np.array([sample.vectors.shape[1] for sample in samples])
        owners = np.repeat(np.arange(len(samples)), counts)
        insides = np.array(
            [walls.shares(walls.own(table, k), whole.points) for k in range(len(table))]
        )
        # With three peaks or more, the shares add up to less than 1 where their walls cross.
        weights = (special.softmax(log_masses) / counts)[owners] / insides.sum(axis=0)
        unwalled = whole.statistics["lp"] - np.log(insides[owners, :, np.arange(len(owners))].T)
        whole = whole._replace(
            statistics=whole.statistics | {"lp": unwalled}, attrs=samples[0].attrs
        )
        ends = Ends.of(basins[0].target.design, whole.vectors, weights / weights.sum())
        # A run that kept only some of its draws knows its bands better than those would tell.
        own = [float(sample.attrs.get(BAND_ERROR, np.inf)) ** 2 for sample in samples]
        return cls(whole, owners, insides / insides.sum(axis=0), ends, np.c_[variances, own])

    @property
    def shares(self) -> Array:
        """Each peak's share of the posterior."""
        return np.bincount(self.owners, self.ends.weights.sum(axis=0))

    def cliff(self) -> tuple[int, int] | None:
        """Find a run that leans on a wall which the run beyond it hardly nears. Return those two.

        The posterior is the same from both sides, so the second has missed part of its own.
        """
        for j, k in permutations(range(len(self.variances)), 2):
            near, far = (
                np.sum((self.ends.weights * self.insides[other])[:, self.owners == run])
                for run, other in ((j, k), (k, j))
            )
            if near > _CLIFF * far + _LOST:
                return j, k
        return None

    def vaguest(self) -> tuple[float, str]:
        """Do as `Ends.worst`. Each run adds the error of its draws, and that of its mass."""
        errors = []
        for curve in self.ends.curves:
            for terms in end_terms(curve.draws, self.ends.weights):
                variances = np.zeros(len(terms))
                for k, (of_mass, at_most) in enumerate(self.variances):
                    own = terms[..., self.owners == k] * np.mean(self.owners == k)
                    variances += np.fmin(variance_of_mean(own), at_most)
                    variances += own.mean(axis=(1, 2)) ** 2 * of_mass
                errors.append((float(np.sqrt(variances).mean()), curve.name))
        return max(errors)

    def kept(self, draws: int, rng: np.random.Generator) -> Sample:
        """Return so many equally weighted draws of each chain.

        The runs take turns at random, and each keeps its own order.
        """
        places = self.ends.kept(draws, rng)
        for chain in places:
            chain[np.argsort(rng.permutation(self.owners[chain]), kind="stable")] = chain.copy()
        return self.sample.subset(places)
