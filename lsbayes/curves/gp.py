"""Gaussian processes."""

import math
from dataclasses import dataclass

import numpy as np

from lsbayes.checks import Array, real, whole
from lsbayes.curves.prior import Prior, optional_prior
from lsbayes.curves.ranges import Ranged
from lsbayes.curves.role import Role
from lsbayes.curves.smooth import checked_scale
from lsbayes.curves.terms import RandomEffect, Term, Times, level, with_constant
from lsbayes.errors import InputError
from lsbayes.limits import MAX_COEFFICIENTS
from lsbayes.text import setting

_MARGIN = 0.5  # between the last usable u and the edge of the box, where the basis vanishes


@dataclass(frozen=True, repr=False, kw_only=True)
class GP(Ranged):
    """A level plus a Matérn-5/2 Gaussian process in u, on the basis of PyMC's HSGP.

    The process is centred over the record, and acts through the links of `Smooth`. Its basis is
    fixed before the fit, so it does not move when a forecast grows.

    Parameters
    ----------
    lengthscale : float or Prior, optional
        As a share of the record. A number is the median of a log-normal prior; by default 0.3.
    terms : int
        The size of the basis. It resolves length scales down to about 2.7 (1 + reach) / terms.
    reach : float
        How far past the record forecasts may go, as a share of its length.
    within, scale, level, bounds
        As for `Smooth`.
    """

    lengthscale: float | Prior = 0.3
    terms: int = 48
    reach: float = 0.5
    scale: float | Prior | None = None
    level: Prior | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.lengthscale, Prior):
            self.set_fields(lengthscale=real("lengthscale", self.lengthscale, 0))
        self.set_fields(
            terms=whole("terms", self.terms, 4, MAX_COEFFICIENTS),
            reach=real("reach", self.reach, 0),
            scale=checked_scale(self.scale),
        )
        optional_prior("level", self.level)

    @property
    def _half_width(self) -> float:
        return 0.5 + self.reach + _MARGIN

    @property
    def _frequencies(self) -> Array:
        return np.pi * np.arange(1, self.terms + 1) / (2 * self._half_width)

    def count_coefficients(self, length: int) -> int:
        """Count the functions of the basis."""
        return self.terms

    def _sines(self, times: Times) -> Array:
        if times.u.max() > 1 + self.reach:
            raise InputError(
                f"{self} reaches {int(self.reach * len(times.axis))} steps past the record. To go "
                "further, fit with a larger reach, or forecast with "
                + setting("extrapolate", "hold")
                + "."
            )
        phase = np.outer(times.u - 0.5 + self._half_width, self._frequencies)
        return np.sin(phase) / math.sqrt(self._half_width)

    def list_priors(self, role: Role) -> dict[str, Prior]:
        """Return those of the level, the scale and the length scale."""
        length = self.lengthscale
        if not isinstance(length, Prior):
            length = Prior("LogNormal", mu=math.log(length), sigma=role.sizes.lengthscale)
        priors = {"level": self.level or role.sizes.level} if role.sets_level else {}
        return priors | {"scale": role.scale_prior(self.scale), "lengthscale": length}

    def build_terms(self, role: Role, times: Times) -> list[Term]:
        """Return the level, and the centred process."""
        priors = self.list_priors(role)
        centring = np.vstack([-self._sines(times).mean(axis=0), np.eye(self.terms)])
        process = RandomEffect(
            "",
            with_constant(self._sines),
            centring,
            priors["scale"],
            frequencies=self._frequencies,
            lengthscale=priors["lengthscale"],
        )
        return [level(priors["level"]), process] if role.sets_level else [process]
