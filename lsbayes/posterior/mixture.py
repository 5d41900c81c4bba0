"""The draws of several models of the same data, each in proportion to its weight.

A fit is a mixture of one, so findings and predictions are written once for both.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lsbayes.checks import Array
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.site import SiteDraws, evenly


@dataclass(frozen=True, eq=False)
class Mixture[D: (Draws, SiteDraws)]:
    """The `members`, heaviest first, and their `weights`, which add up to 1."""

    members: Sequence[D]
    weights: Sequence[float] = (1.0,)

    def __len__(self) -> int:
        return max(map(len, self.members))

    @property
    def leader(self) -> D:
        """The heaviest member."""
        return self.members[0]

    @cached_property
    def shares(self) -> list[D]:
        """Evenly spaced draws of each member, as many as its weight calls for. Some have none."""
        if len(self.members) == 1:
            return [self.leader]
        counts = np.diff(np.rint(len(self) * np.cumsum(np.r_[0, self.weights]))).astype(int)
        return [
            member.subset(evenly(len(member), count))
            for member, count in zip(self.members, counts, strict=True)
            if count
        ]

    @property
    def chains(self) -> int:
        """The number of chains into which the draws fall."""
        return self.shares[0].chains

    def gathered(self, drawn: Callable[[D], Array]) -> Array:
        """Join an array from each share, whose rows are its draws."""
        return mixed([*map(drawn, self.shares)])

    def map[R: (Draws, SiteDraws)](self, change: Callable[[D], R]) -> "Mixture[R]":
        """Do something to each member, such as to take one site's view."""
        return Mixture([change(member) for member in self.members], self.weights)

    def thinned(self, count: int) -> "Mixture[D]":
        """Keep at most so many draws."""
        return self.map(lambda member: member.thinned(count))

    def weight_of(self, holds: Callable[[D], Any]) -> float:
        """Return the probability of the members of which something is true."""
        return float(np.sum(self.weights, where=[bool(holds(member)) for member in self.members]))

    def given(self, holds: Callable[[D], Any]) -> "Mixture[D]":
        """Keep only those members. There must be one."""
        kept = [at for at, member in enumerate(self.members) if holds(member)]
        own = np.maximum(np.take(self.weights, kept), np.finfo(float).tiny)
        return Mixture([self.members[at] for at in kept], (own / own.sum()).tolist())


def mixed(arrays: Sequence[Array]) -> Array:
    """Join the shares' rows in a fixed random order, so that any part of them is a fair sample."""
    if len(arrays) == 1:
        return arrays[0]
    rows = np.concatenate(arrays)
    return rows[np.random.default_rng(0).permutation(len(rows))]


def seeds(seed: int | None, count: int) -> list[int | None]:
    """Return a seed for each share. The only one keeps that which was given."""
    if count == 1:
        return [seed]
    return [int(one) for one in np.random.default_rng(seed).integers(2**63, size=count)]
