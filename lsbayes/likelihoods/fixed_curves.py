"""Checks of curves that are given as numbers or arrays."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from lsbayes.checks import Array, finite_array, whole
from lsbayes.errors import InputError
from lsbayes.kernels.stability import is_stable
from lsbayes.likelihoods.base import Form
from lsbayes.limits import MAX_ORDER

SIGNS = {"ar": 1, "ma": -1}


def checked_values(name: str, values: Any, length: int | None = None) -> Array:
    """Return one curve, a number or a vector, once it is known to be in range."""
    array = finite_array(name, values)
    if array.ndim > 1 or (array.ndim == 1 and length not in (None, len(array))):
        wanted = "one-dimensional" if length is None else f"of the series' length, {length}"
        raise InputError(
            f"{name} must be a number or an array {wanted}; its shape is {array.shape}."
        )
    if name == "d" and (np.abs(array) >= 0.5).any():
        worst = array.flat[np.abs(array).argmax()]
        raise InputError(f"d must lie strictly between -0.5 and 0.5, but reaches {worst:g}.")
    if name == "sigma" and (array <= 0).any():
        raise InputError(f"sigma must be positive, but reaches {array.min():g}.")
    return array


def lag_list(name: str, lags: Any) -> tuple[Any, ...]:
    """Return AR or MA terms as a tuple with one entry for each lag."""
    example = f"such as {name}=[0.5] or {name}=[curve]"
    if (
        isinstance(lags, str | dict)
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
    length: int, d: Any, sigma: Any, ar: Any, ma: Any, mean: Any, period: Any
) -> tuple[Array, Form]:
    """Check the curves, and stack them as the kernels take them."""
    period = check_period(period, length)

    def row(name: str, values: Any) -> Array:
        return np.broadcast_to(checked_values(name, values, length), length)

    rows, orders = [row("mean", mean), row("d", d), row("sigma", sigma)], []
    for name, lags in (("ar", ar), ("ma", ma)):
        group = [row(f"{name}{k}", values) for k, values in enumerate(lag_list(name, lags), 1)]
        check_stable(name, np.reshape(group, (-1, length)), period)
        rows += group
        orders.append(len(group))
    return np.array(rows), Form(orders[0], orders[1], bool(rows[1].any()), period)
