"""Curves that may jump at unknown times."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from lsbayes.checks import real, whole
from lsbayes.curves.jumps import Jumps
from lsbayes.curves.prior import Prior
from lsbayes.curves.role import Role, normal
from lsbayes.curves.smooth import Smooth
from lsbayes.curves.terms import Term, Times, ones
from lsbayes.errors import InputError
from lsbayes.limits import MAX_COEFFICIENTS

_KNOTS = 10  # few, so that what is abrupt is left to the jumps
_CALM_MEAN = 1 / 3  # of the usual prior scale, since the SD of the data includes their jumps
_FEWEST_JUMPS = 5  # in the default of `most`
_MOST_JUMPS = 50


@dataclass(frozen=True, repr=False)
class Adaptive(Smooth):
    """A curve that stays smooth, and may jump at times that the fit finds. See `Fit.breaks`.

    It is a stiff `Smooth` curve plus any number of steps, on the same link's scale. In a forecast,
    new jumps come at the rate that was learnt from the record.

    Parameters
    ----------
    order : {1, 2}
        Between its jumps, the curve shrinks towards a constant (1) or a straight line (2).
    rate : float or Prior
        The prior of the expected number of jumps in the record. A number is the scale of a half
        Student t with 3 degrees of freedom. The default gives even odds to no jump at all.
    size : float, optional
        The prior SD of a jump, on the link's scale. For the mean it counts SDs of the data. By
        default 2 for the mean, and otherwise 1.
    most : int, optional
        The most jumps that it can take. By default one for every 10 values, from 5 to 50.
    knots : int, optional
        As for `Smooth`, but 10 by default.
    scale : float or Prior, optional
        As for `Smooth`, but for the mean 1/3 by default.
    within, level, slope, jumps, jump_size, shared, lag_penalty, bounds
        As for `Smooth`. `jumps` are those whose times are known, and `within` sets `size` too.

    Examples
    --------
    >>> Adaptive(rate=5)
    Adaptive(rate=5.0)
    """

    order: int = 1
    _: KW_ONLY
    rate: float | Prior = 1.0
    size: float | None = None
    most: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.over is not None:
            raise InputError("Adaptive jumps in time, so it cannot take over=. Use Smooth(over=).")
        if not isinstance(self.rate, Prior):
            self.set_fields(rate=real("rate", self.rate, 0))
        if self.size is not None:
            self.set_fields(size=real("size", self.size, 0))
        if self.most is not None:
            self.set_fields(most=whole("most", self.most, 1, MAX_COEFFICIENTS))

    @property
    def has_jumps(self) -> bool:
        """Always."""
        return True

    def settled_options(self, length: int) -> dict[str, Any]:
        """Settle the knots, and the most jumps."""
        return {
            "knots": self.knots or min(_KNOTS, super().settled_options(length)["knots"]),
            "most": self.most or min(max(length // 10, _FEWEST_JUMPS), _MOST_JUMPS),
        }

    def list_priors(self, role: Role) -> dict[str, Prior]:
        """Add the jumps' rate and size to those of `Smooth`."""
        rate = self.rate
        if not isinstance(rate, Prior):
            rate = Prior("HalfStudentT", nu=3, sigma=rate)
        smooth = role.scale_prior(
            self.scale, _CALM_MEAN if role.kind == "mean" and not self.scale else 1
        )
        size = normal(0, self._jump_sd(role))
        return super().list_priors(role) | {"scale": smooth, "jump_rate": rate, "jump_size": size}

    def _jump_sd(self, role: Role) -> float:
        sd = (self.size or (2 if role.kind == "mean" else 1)) * role.sizes.unit
        return self._shrinkage(role) * sd

    def build_terms(self, role: Role, times: Times) -> list[Term]:
        """Add the jumps to the terms of `Smooth`."""
        loading = np.full((1, self.settled_options(len(times.axis))["most"]), self._jump_sd(role))
        steps = Jumps("jump_", ones, loading, self.list_priors(role)["jump_rate"])
        return [*super().build_terms(role, times), steps]
