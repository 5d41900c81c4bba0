"""The matrix of curves: which rows it has, and the values that each can take."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from lsbayes.checks import Array, finite_array, whole
from lsbayes.curves.covariate import Covariate
from lsbayes.errors import InputError
from lsbayes.kernels import FIRST_LAG, Packed, Rows, laws
from lsbayes.kernels.stability import is_stable
from lsbayes.laws import GARCH, Gaussian, Law, garch
from lsbayes.laws.shocks import Shocks, known
from lsbayes.limits import MAX_ORDER
from lsbayes.series import Record, TimeAxis
from lsbayes.series.containers import unpack
from lsbayes.series.sampling import PLAIN, Sampling

# In the order of the rows. Noise has one only in a model with noise. The shocks' parameters follow.
KINDS = ("mean", "d", "sigma", "ar", "ma", "noise")
SIGNS = {"ar": 1, "ma": -1}  # the kinds with a row for each lag; see `kernels.stability`
LAGS = {f"{kind}{k}": (kind, k) for kind in SIGNS for k in range(1, MAX_ORDER + 1)}
STATIONARY = 0.5  # a d below this has an equilibrium
_SEASONAL = 0.01  # of its level: how far a known sigma must swing within a period to have a cycle
# Open intervals, but noise may be 0.
DOMAINS = {
    "d": (-0.5, 1.5),
    "sigma": (0.0, math.inf),
    "noise": (-math.ulp(0), math.inf),
}


class Form(NamedTuple):
    """What a likelihood must know of a model before it sees the curves."""

    p: int
    q: int
    memory: bool  # False when d is fixed at 0
    period: int = 1  # of the cycle in the curves other than the mean
    mean: Literal["known", "constant", "curve"] = "known"
    noise: bool = False
    nonstationary: bool = False  # whether d can reach 1/2
    law: type[Law] = Gaussian  # of each shock, given those before it
    clusters: bool = False
    cycle: int = 0  # the steps in the longest cycle of sigma, if it has one
    sampling: Sampling = PLAIN

    @classmethod
    def of(cls, given: Mapping[str, Any], period: int, unknown: type, shocks: Shocks) -> "Form":
        """Describe curves that are given by kind. Those of the type `unknown` are not fixed."""
        d, present = given["d"], by_name(given)
        memory = isinstance(d, unknown) or bool(np.any(d))
        high = not isinstance(d, unknown) and bool(np.max(d) >= STATIONARY)
        orders = len(given["ar"]), len(given["ma"])
        form = cls(*orders, memory, period, "known", "noise" in present, high)
        sigma = given["sigma"]
        seasonal = (
            getattr(sigma, "ndim", 0) if isinstance(sigma, unknown) else _swings(sigma, period)
        )
        return form._replace(
            law=type(shocks.conditional),
            clusters=isinstance(shocks, GARCH),
            cycle=period if period > 1 and seasonal else 0,
        )

    @property
    def names(self) -> list[str]:
        """The name of each row."""
        scalars = [*([garch.ALPHA, garch.BETA] if self.clusters else []), *self.law.parameters]
        given = dict.fromkeys([*KINDS, *scalars], 1.0) | {"noise": 1.0 * self.noise}
        return list(by_name(given | {"ar": [0] * self.p, "ma": [0] * self.q}))

    @property
    def law_rows(self) -> slice:
        """The rows of the law's parameters."""
        return slice(FIRST_LAG + self.p + self.q + self.noise + 2 * self.clusters, None)

    @property
    def rows(self) -> Packed:
        """The same, as the kernels take it."""
        noise = self.at("noise") if self.noise else 0
        slot = laws.slot_of(self.law.kernel) if self.law.kernel else 0
        clusters = self.at(garch.ALPHA) if self.clusters else 0
        return tuple(Rows(self.p, self.q, noise, slot, self.law_rows.start, clusters))

    @property
    def gaussian(self) -> bool:
        """Whether the shocks are, and have no clusters."""
        return self.law.kernel is None and not self.clusters

    @property
    def linear(self) -> "Form":
        """The Gaussian process with this covariance, whose limits count as values."""
        return self._replace(law=Gaussian, clusters=False, sampling=self.sampling.exact)

    def at(self, kind: str) -> Any:
        """Return the row of a quantity, or the slice of rows of all the AR or MA terms."""
        if kind not in SIGNS:
            return self.names.index(kind)
        rows = [row for row, name in enumerate(self.names) if kind_of(name) == kind]
        return slice(rows[0], rows[-1] + 1) if rows else slice(0, 0)


def _swings(sigma: Any, period: int) -> bool:
    """Tell whether a known sigma strays, within its first period, from a straight drift."""
    if isinstance(sigma, Covariate) or not np.ndim(sigma):
        return False
    first = np.asarray(sigma, float)[: period + 1]
    return bool(np.ptp(first - np.linspace(first[0], first[-1], len(first))) > _SEASONAL * first[0])


def kind_of(name: str) -> str:
    """Return "ar" for "ar2", and "d" for "d"."""
    return LAGS[name][0] if name in LAGS else name


def by_name(given: Mapping[str, Any]) -> dict[str, Any]:
    """Give each lag an entry of its own, and put all in the order of the rows."""
    named: dict[str, Any] = {}
    silent = isinstance(given.get("noise"), Real) and given["noise"] == 0
    for kind in dict.fromkeys([*KINDS, *given]):
        if kind not in given or (silent and kind == "noise"):
            continue
        lags = enumerate(given[kind], 1) if kind in SIGNS else [("", given[kind])]
        named |= {f"{kind}{lag}": curve for lag, curve in lags}
    return named


def checked_values(name: str, values: Any, length: int | None = None) -> Array:
    """Return one curve, a number or a vector, once it is known to be in range."""
    array = finite_array(name, values)
    if array.ndim > 1 or (array.ndim == 1 and length not in (None, len(array))):
        wanted = "one-dimensional" if length is None else f"of the series' length, {length}"
        raise InputError(
            f"{name} must be a number or an array {wanted}; its shape is {array.shape}."
        )
    low, high = DOMAINS.get(name, (-math.inf, math.inf))
    if ((array <= low) | (array >= high)).any():
        within = f"lie strictly between {low} and {high}"
        wanted = {"sigma": "be positive", "noise": "not be negative"}.get(name, within)
        worst = array.min() if array.min() <= low else array.max()
        raise InputError(f"{name} must {wanted}, but reaches {worst:g}.")
    return array


def fixed_curve(name: str, given: Any) -> float | tuple[float, ...] | Covariate:
    """Check a known curve, and return it as a number, a tuple, or values with their labels."""
    if isinstance(given, Covariate):
        return given
    table = unpack(given)
    if len(table.columns) != 1:
        raise InputError(f"{name} must be one column, not {len(table.columns)}.")
    if np.ma.is_masked(table.columns[0]):
        raise InputError(f"{name} must be finite, but holds missing (masked) values.")
    values = checked_values(name, table.columns[0])
    if table.index is not None:
        return Covariate.of(name, table)
    return tuple(values.tolist()) if values.ndim else float(values)


def matched(name: str, curve: tuple[float, ...] | Covariate, record: Record) -> Array:
    """Return a known curve's value at each time of a series, and at any later ones that it has."""
    rows = curve if isinstance(curve, Covariate) else Covariate((curve,))
    rows.check(record, name)
    return rows.aligned(record.axis, name)[:, 0]


def lag_list(name: str, lags: Any) -> tuple[Any, ...]:
    """Return AR or MA terms as a tuple with one entry for each lag."""
    example = f"such as {name}=[0.5] or {name}=[curve]"
    if (
        isinstance(lags, str | Mapping | pd.DataFrame)
        or not isinstance(lags, Iterable)
        or getattr(lags, "ndim", 1) == 0
    ):
        raise InputError(f"{name} must be a list with one entry for each lag, {example}.")
    listed = tuple(lags)
    if len(listed) > MAX_ORDER:
        raise InputError(
            f"{name} has {len(listed)} lags, and the limit on the order is {MAX_ORDER}. "
            f"It takes one entry for each lag, {example}."
        )
    return listed


def check_stable(name: str, coefficients: Array, period: int) -> None:
    """Refuse fixed AR terms that are unstable, or MA terms that are not invertible."""
    stable = is_stable(coefficients, SIGNS[name], period)
    if not stable.all():
        at = int(np.argmin(stable))
        fault = "unstable (not stationary)" if name == "ar" else "not invertible"
        where = "over the cycle from" if period > 1 else "at"
        raise InputError(
            f"The {name} coefficients are {fault} {where} position {at}, where they are "
            f"{np.round(coefficients[:, at], 4).tolist()}: "
            "a root lies on or inside the unit circle."
        )


def check_period(period: Any, length: int) -> int:
    """Return the length of the curves' cycle, which the series must hold at least once."""
    if whole("period", period) > length:
        raise InputError(f"The period, {period}, is longer than the series, of {length} values.")
    return int(period)


def checked_curves(
    series: Record | int, period: int, shocks: Shocks = Gaussian(), **given: Any
) -> tuple[Array, Form]:
    """Check curves that are known, and stack them as the kernels take them.

    They are matched with a series; or, given only its length, with each other.
    """
    length = series if isinstance(series, int) else len(series)
    period = check_period(period, length)
    given |= {kind: lag_list(kind, given[kind]) for kind in SIGNS} | known(shocks)
    fixed = {name: fixed_curve(name, values) for name, values in by_name(given).items()}
    record = _stand_in(fixed.values(), length) if isinstance(series, int) else series
    rows = {
        name: np.full(length, curve) if isinstance(curve, float) else matched(name, curve, record)
        for name, curve in fixed.items()
    }
    curves = np.array([row[:length] for row in rows.values()])
    given |= {name: rows[name][:length] for name in ("d", "sigma")}
    form = Form.of(given, period, type(None), shocks)._replace(sampling=record.sampling)
    for kind in SIGNS:
        check_stable(kind, curves[form.at(kind)], period)
    return curves, form


def _stand_in(curves: Iterable[Any], length: int) -> Record:
    """Return an empty series on the times of the first curve that has as many as are wanted."""
    labelled = [c for c in curves if isinstance(c, Covariate) and len(c.times or ()) == length]
    if not labelled:
        return Record(np.zeros(length), TimeAxis(length), None, "array")
    curve = min(labelled, key=lambda curve: curve.times is None or curve.times.numbered)
    assert curve.times is not None
    return Record(np.zeros(length), curve.times, None, "sorted" if curve.reordered else "labels")
