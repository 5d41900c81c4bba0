"""Coordinates in which a posterior is nearly Gaussian, and the priors are normalised.

A parameter with a prior becomes the normal score of its rank in that prior, as cut to its range. A
random effect is partly centred, as in `kernels.curves.parameters`.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.design.parameters import Parameter
from lsbayes.inference import tables
from lsbayes.kernels.curves.parameters import shrinkage


def log_normal(scores: Array) -> Array:
    """Return the log density of each row of unit Gaussians."""
    return -np.sum(scores**2 + math.log(2 * math.pi), axis=1) / 2


class Coordinates:
    """Those of all of a design's parameters but its jumps."""

    def __init__(self, design: Design) -> None:
        self.size = design.size_without_jumps
        self._slices = {name: at for name, at in design.slices.items() if at.start < self.size}
        self._with_priors = [p for p in map(design.parameters.get, self._slices) if p and p.prior]
        bases = tables.eigenbases(design)
        self._effects = [(piece, bases[piece.name]) for piece in design.pieces if piece.scale]

    def of(self, values: Mapping[str, Array]) -> Array:
        """Return the coordinates of some draws, as (draws, size)."""
        columns = {p.name: _scores(p, values[p.name]) for p in self._with_priors}
        for piece, (rotation, information) in self._effects:
            shrink = shrinkage(information, piece.sd(values))
            columns[piece.name] = values[piece.name] @ rotation / shrink
        return np.hstack([columns[name] for name in self._slices])

    def values(self, points: Array) -> tuple[dict[str, Array], Array]:
        """Return the parameters at some points, and the log prior density of those points."""
        values, log_prior = {}, np.zeros(len(points))
        for parameter in self._with_priors:
            scores = points[:, self._slices[parameter.name]]
            values[parameter.name] = _from_scores(parameter, scores)
            log_prior += log_normal(scores)
        for piece, (rotation, information) in self._effects:
            shrink = shrinkage(information, piece.sd(values))
            standard = points[:, self._slices[piece.name]] * shrink
            values[piece.name] = standard @ rotation.T
            log_prior += log_normal(standard) + np.log(shrink).sum(axis=1)
        return values, log_prior


def _scores(parameter: Parameter, values: Array) -> Array:
    prior = parameter.prior
    assert prior is not None
    below = np.exp(prior.log_mass(parameter.low, values) - parameter.log_mass)
    above = np.exp(prior.log_mass(values, parameter.high) - parameter.log_mass)
    return np.where(below < above, special.ndtri(below), -special.ndtri(above))


def _from_scores(parameter: Parameter, scores: Array) -> Array:
    """Undo `_scores`. Counting from the nearer tail of the uncut prior keeps every digit."""
    prior = parameter.prior
    assert prior is not None
    mass = np.exp(parameter.log_mass)
    below = prior.evaluate("cdf", parameter.low) + mass * special.ndtr(scores)
    above = prior.evaluate("sf", parameter.high) + mass * special.ndtr(-scores)
    return np.where(below < above, prior.evaluate("ppf", below), prior.evaluate("isf", above))
