"""Seasonal curves."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from lsbayes.checks import Array, one_of, whole
from lsbayes.curves.parametric import Seasonal, Stepwise
from lsbayes.curves.prior import Prior
from lsbayes.curves.role import Role
from lsbayes.curves.smooth import checked_scale
from lsbayes.curves.terms import Columns, Matrix, RandomEffect, Term, Times, indicators, level
from lsbayes.errors import InputError
from lsbayes.limits import MAX_COEFFICIENTS
from lsbayes.series import seasons


@dataclass(frozen=True, repr=False)
class Periodic(Stepwise, Seasonal):
    """One value for each season. With dates, the first is January, wherever the series starts.

    Parameters
    ----------
    period : int
        The number of seasons.
    smooth : bool
        Whether a cyclic random walk ties each season to its neighbours. If not, the seasons are
        independent, act through no link, and can be fitted by `Model.mle`.
    order : {1, 2}
        The order of that walk.
    scale : float or Prior, optional
        The prior size of the seasonal swing, as for `Smooth`.
    calendar : bool, optional
        Seasons keep their dates over leap years and years of 53 weeks, and their hours over
        summer time. With False, steps are counted from the first season instead.
    prior : Prior, optional
        The prior of the level if `smooth`, and otherwise of each season's value.
    bounds : (float, float), optional
        As for `Constant`.
    """

    period: int
    _: KW_ONLY
    smooth: bool = True
    order: int = 1
    scale: float | Prior | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.set_fields(
            period=whole("period", self.period, 2, MAX_COEFFICIENTS),
            order=whole("order", self.order, 1, 2),
            scale=checked_scale(self.scale),
        )
        if not one_of("smooth", self.smooth, (True, False)) and self.scale is not None:
            raise InputError("Periodic(smooth=False) has no smoothing scale. Set prior= instead.")

    @property
    def is_penalised(self) -> bool:
        """Whether it is smooth."""
        return self.smooth

    @property
    def strict_period(self) -> int:
        """The number of seasons."""
        return self.period

    @property
    def cycle_steps(self) -> float:
        """The same."""
        return self.period

    def count_coefficients(self, length: int) -> int:
        """Count the seasons."""
        return self.period

    def _seasons(self, times: Times) -> seasons.Positions:
        find = seasons.seasons if self.calendar else seasons.counted
        return find(times.axis, times.positions, self.period)

    def build_cells(self, times: Times) -> Matrix:
        """Mark each season."""
        return indicators(self._seasons(times), self.period)

    def problems(self, times: Times, drifting: bool = False) -> list[str]:
        """Point out a season that the series never has."""
        counts = np.bincount(self._seasons(times), minlength=self.period)
        if self.smooth or counts.all():
            return []
        return [
            f"Season {counts.argmin() + 1} of {self.period} never occurs, so the data say nothing "
            "of it. Use fewer seasons, such as 365 days or 52 weeks, or smooth=True."
        ]

    def list_priors(self, role: Role) -> dict[str, Prior]:
        """Return those of each season, or of the level and the swing."""
        if not self.smooth:
            return super().list_priors(role)
        priors = {"level": self.prior or role.sizes.level} if role.sets_level else {}
        return priors | {"season_scale": role.scale_prior(self.scale)}

    def build_terms(self, role: Role, times: Times) -> list[Term]:
        """Return a value for each season, or a level and a cyclic walk."""
        if self.period > len(times.axis):
            raise InputError(f"The period of {self} is longer than the series.")
        if not self.smooth:
            return super().build_terms(role, times)
        priors = self.list_priors(role)
        terms = [level(priors["level"])] if role.sets_level else []
        return [
            *terms,
            RandomEffect("season_", self.build_cells, self._swings(), priors["season_scale"]),
        ]

    def _swings(self) -> Array:
        """Return the independent patterns of the seasons, which add up to 0 over a cycle."""
        # A cyclic walk is diagonal in the Hartley basis, cos + sin.
        angle = 2 * np.pi * np.arange(1, self.period) / self.period
        phase = np.outer(np.arange(self.period), angle)
        sd = np.sin(angle / 2) ** -(self.order * self.smooth)
        return (np.cos(phase) + np.sin(phase)) * sd / np.linalg.norm(sd)

    def column_groups(self) -> list[Columns]:
        """Return the seasons, as one group."""
        names = tuple(f"season{k + 1}" for k in range(self.period))
        return [Columns("seasons", names, self.build_cells, self._swings())]
