"""Shocks that come in clusters. `kernels.filters.wide` has their recursion."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from lsbayes.curves.prior import Prior
from lsbayes.errors import InputError
from lsbayes.laws.base import Gaussian, Law, LawParameter, checked_value
from lsbayes.values import Value

ALPHA, BETA = "garch_alpha", "garch_beta"
_ALPHA_PRIOR = Prior("Beta", alpha=1, beta=4)
_BETA_PRIOR = Prior("Uniform", lower=0, upper=1)


@dataclass(frozen=True, repr=False)
class GARCH(Value):
    """Shocks whose size comes in calm and stormy spells: Bollerslev's (1986) GARCH(1, 1).

    The standardised one-step errors z have the variance::

        h[t] = 1 - alpha - beta + alpha z[t-1]² + beta h[t-1],    h[1] = 1

    and at a gap h stands for z². The long-run mean of h is 1, so sigma and d keep their meaning.
    The posterior names are "garch_alpha" and "garch_beta".

    Parameters
    ----------
    law : Gaussian, StudentT or SkewT
        That of z / √h.
    alpha, beta : float or Prior, optional
        How much one large error raises the next variance, and how much of a rise is kept at each
        step. A number is held fixed. The default priors are Beta(1, 4) and uniform; any two are cut
        to alpha + beta < 1. In `LocallyStationary`, give numbers or PyMC variables.

    Examples
    --------
    >>> from lsbayes import StudentT
    >>> GARCH(StudentT(), alpha=0.1)
    GARCH(law=StudentT(), alpha=0.1)
    """

    law: Law = Gaussian()
    alpha: float | Prior | None = None
    beta: float | Prior | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.law, Law):
            raise InputError(
                f"The law of GARCH must be Gaussian(), StudentT() or SkewT(), not {self.law!r:.60}."
            )
        for name in ("alpha", "beta"):
            given = checked_value(name, getattr(self, name), -np.inf, np.inf)
            if isinstance(given, float) and given < 0:
                raise InputError(f"{name} must not be negative, but is {given:g}.")
            self.set_fields(**{name: given})
        if (least := _least(self.alpha) + _least(self.beta)) >= 1:
            raise InputError(
                f"alpha + beta must be below 1, or the shocks have no variance, but is at least "
                f"{least:g}."
            )

    @property
    def conditional(self) -> Law:
        """The law of each shock given those before it."""
        return self.law

    @property
    def parameters(self) -> dict[str, LawParameter]:
        """Its own two, each in the room that the other leaves, and then the law's."""
        alpha, beta = _least(self.alpha), _least(self.beta)
        room = 1 - alpha - beta
        own = {
            ALPHA: LawParameter(0, 1 - beta, _ALPHA_PRIOR, alpha + 0.08 * room, 0.03, 10, margin=0),
            BETA: LawParameter(0, 1 - alpha, _BETA_PRIOR, beta + 0.8 * room, 0.05, 2, margin=0),
        }
        return own | self.law.parameters

    @property
    def given(self) -> dict[str, Any]:
        """Each parameter as it was given."""
        return {ALPHA: self.alpha, BETA: self.beta} | self.law.given

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """Return a copy with these values of all its parameters."""
        return type(self)(self.law.with_values(values), values[ALPHA], values[BETA])


def _least(given: Any) -> float:
    if isinstance(given, Prior):
        return max(0.0, float(np.max(given.standard().low)))
    return given if isinstance(given, float) else 0.0
