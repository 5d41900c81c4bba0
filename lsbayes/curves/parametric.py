"""Curves with a few coefficients, which are reported on the quantity's own scale."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from lsbayes.checks import Array, finite_array, one_of, real, whole
from lsbayes.curves.base import Shape
from lsbayes.curves.prior import Prior, optional_prior
from lsbayes.curves.role import Role, normal
from lsbayes.curves.terms import (
    Cells,
    Columns,
    Matrix,
    Term,
    Times,
    dense,
    level,
    ones,
    whitening,
    with_constant,
)
from lsbayes.errors import InputError
from lsbayes.limits import MAX_COEFFICIENTS
from lsbayes.series import TimeAxis, seasons
from lsbayes.values import ADDED

_MAX_DEGREE = 10  # powers of u are too nearly collinear beyond it


@dataclass(frozen=True, repr=False)
class Linear(Shape):
    """An intercept plus coefficients times columns.

    The default prior does not depend on how the columns are written: it sits on the curve's average
    level, and on orthonormal combinations of the centred columns.
    """

    prior: Prior | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        optional_prior("prior", self.prior)

    @abstractmethod
    def build_columns(self, times: Times) -> Matrix:
        """Return the columns, without the intercept."""

    def list_priors(self, role: Role) -> dict[str, Prior]:
        """Return those of the level and the effects."""
        priors = {"level": self.prior or role.sizes.level} if role.sets_level else {}
        return priors | {"effect": self.prior or normal(0, role.sizes.effect)}

    def build_terms(self, role: Role, times: Times) -> list[Term]:
        """Return the level, and the effects of the columns."""
        values, priors = dense(self.build_columns(times)), self.list_priors(role)
        count = values.shape[1]
        loading = whitening(values, self, centre=self.has_level)
        if self.prior is not None:
            self.prior.check_size(count + role.sets_level, self)
            loading = np.eye(count + 1)[:, 1:]
            priors["level"] = self.prior._select(slice(1))
            priors["effect"] = self.prior._select(slice(role.sets_level, None))
        elif role.kind != "mean":
            loading /= np.sqrt(max(count, 1))  # so that many columns still leave it in range
        terms = [level(priors["level"])] if role.sets_level else []
        return [
            *terms,
            Term("effect", with_constant(self.build_columns), loading, priors["effect"]),
        ]


@dataclass(frozen=True, repr=False)
class Seasonal(Linear):
    """A curve whose cycle may be a year, a week or a day, and then keeps to the calendar."""

    calendar: bool | None = field(default=None, kw_only=True, metadata=ADDED)

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("calendar", self.calendar, (None, True, False))

    def for_axis(self, axis: TimeAxis) -> Self:
        """State that it follows the calendar, where that differs from counting steps."""
        period = getattr(self, "period", None)
        differs = self.calendar is None and period and seasons.slips(axis, period)
        return replace(self, calendar=True) if differs else self

    def settled_options(self, length: int) -> dict[str, Any]:
        """State only what earlier releases would not assume."""
        return {"calendar": True} if self.calendar else {}

    def with_options(self, options: dict[str, Any]) -> Self:
        """Count steps unless the options say otherwise, as earlier releases did."""
        return replace(self, calendar=options.get("calendar", False))


@dataclass(frozen=True, repr=False)
class Stepwise(Linear):
    """A curve that takes one of a few values at each time."""

    @abstractmethod
    def build_cells(self, times: Times) -> Matrix:
        """Return a column for each value, which is 1 where it applies."""

    def build_columns(self, times: Times) -> Matrix:
        """Leave out the first cell, for which the intercept stands."""
        return self.build_cells(times)[:, 1:]

    def list_priors(self, role: Role) -> dict[str, Prior]:
        """Return one for each value, if it stands alone."""
        return (
            {"level": self.prior or role.value_prior} if role.alone else super().list_priors(role)
        )

    def build_terms(self, role: Role, times: Times) -> list[Term]:
        """Return the values themselves, if it stands alone."""
        count = self.build_cells(times).shape[1]
        if role.alone:
            return [
                Cells("level", self.build_cells, np.eye(count), self.list_priors(role)["level"])
            ]
        if count == 1:
            return [level(self.list_priors(role)["level"])] if role.sets_level else []
        return super().build_terms(role, times)


@dataclass(frozen=True, repr=False)
class Constant(Stepwise):
    """One unknown value.

    Parameters
    ----------
    prior : Prior, optional
        By default uniform for d, AR and MA terms, and wide, on the data's scale, for the others.
    bounds : (float, float), optional
        A narrower range for d, or for an AR or MA term. Every curve takes this option.

    Examples
    --------
    >>> Constant(bounds=(0, 0.5))
    Constant(bounds=[0.0, 0.5])
    """

    prior: Prior | None = None

    def build_cells(self, times: Times) -> Array:
        """Return the only cell."""
        return ones(times)

    def list_priors(self, role: Role) -> dict[str, Prior]:
        """Return that of the value."""
        return {name: prior for name, prior in super().list_priors(role).items() if name == "level"}


@dataclass(frozen=True, repr=False)
class Polynomial(Linear):
    """c[0] + c[1] u + ... + c[degree] u^degree, kept in range over the record.

    Parameters
    ----------
    degree : int
    prior : Prior, optional
        The prior of the coefficients c. The default is weak.
    bounds : (float, float), optional
        As for `Constant`.
    """

    degree: int

    def __post_init__(self) -> None:
        super().__post_init__()
        self.set_fields(degree=whole("degree", self.degree, 0, _MAX_DEGREE))

    def build_columns(self, times: Times) -> Array:
        """Return the powers of u."""
        return np.vander(times.u, self.degree + 1, increasing=True)[:, 1:]

    def list_priors(self, role: Role) -> dict[str, Prior]:
        """Treat degree 0 as a constant."""
        return super().list_priors(role) if self.degree else Constant(self.prior).list_priors(role)

    def build_terms(self, role: Role, times: Times) -> list[Term]:
        """Treat degree 0 as a constant."""
        if not self.degree:
            return Constant(self.prior).build_terms(role, times)
        return super().build_terms(role, times)


@dataclass(frozen=True, repr=False)
class Harmonic(Seasonal):
    """c[0] + sum over k of c[2k-1] cos(2 pi f_k u) + c[2k] sin(2 pi f_k u).

    Parameters
    ----------
    cycles : int or list of float
        The frequencies f, in cycles over the whole record. A whole number n stands for 1, ..., n.
    period : float, optional
        Count cycles per this many time steps instead: ``Harmonic(2, period=365.25)`` is a yearly
        shape for daily data. It keeps cycling when a forecast holds the curves.
    sine : bool
        Without the sines, this is the cosine series of the papers.
    calendar : bool, optional
        A period of 365 or 366 days, or of 52 or 53 weeks, means a year, and one of 24 or 168 hours
        keeps to the local clock. With False, steps are counted instead.
    prior, bounds
        As for `Polynomial`.
    """

    cycles: int | Sequence[float] = 1
    _: KW_ONLY
    period: float | None = None
    sine: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.ndim(self.cycles) == 0:
            self.set_fields(cycles=whole("cycles", self.cycles, 1, MAX_COEFFICIENTS // 2))
        elif (
            (given := finite_array("cycles", self.cycles)).ndim == 1
            and given.size
            and given.min() > 0
        ):
            self.set_fields(cycles=tuple(given.tolist()))
        else:
            raise InputError(f"cycles must list positive frequencies, not {self.cycles!r}.")
        if self.period is not None:
            self.set_fields(period=real("period", self.period, 2))
        one_of("sine", self.sine, (True, False))

    @property
    def cycle_steps(self) -> float | None:
        """That of its lowest frequency, if it has a period."""
        return self.period and self.period / min(self._frequencies)

    def shortest_cycle(self, length: int) -> float:
        """Return that of its highest frequency."""
        return (self.period or length) / max(self._frequencies)

    @property
    def _frequencies(self) -> Sequence[float]:
        return range(1, self.cycles + 1) if isinstance(self.cycles, int) else self.cycles

    def _wave(self, frequency: float, times: Times) -> Array:
        if self.period is None:
            turns = times.u
        elif self.calendar and seasons.slips(times.axis, self.period):
            turns = seasons.cycles(times.axis, times.positions, self.period) + 1 / self.period
        else:
            turns = (times.positions + 1) / self.period
        waves = (np.cos, np.sin) if self.sine else (np.cos,)
        return np.column_stack([wave(2 * np.pi * frequency * turns) for wave in waves])

    def build_columns(self, times: Times) -> Array:
        """Return the waves."""
        return np.hstack([self._wave(frequency, times) for frequency in self._frequencies])

    def column_groups(self) -> list[Columns]:
        """Return a group for each wave."""
        count = 1 + self.sine
        return [
            Columns(
                f"wave{k}",
                (f"cos{f:g}", f"sin{f:g}")[:count],
                partial(self._wave, f),
                np.eye(count),
                amplitude=f"amplitude{f:g}" if self.sine else "",
            )
            for k, f in enumerate(self._frequencies, 1)
        ]
