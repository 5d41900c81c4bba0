"""An autoregression whose coefficients follow the series itself (Jiménez 1988, chapter 5)."""

from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lsbayes.checks import (
    Array,
    finite_array,
    fits_in_memory,
    one_of,
    probability,
    random_seed,
    real,
    whole,
)
from lsbayes.errors import InputError
from lsbayes.limits import MAX_ORDER
from lsbayes.plots.explore_nonlinear import draw_state_dependent
from lsbayes.plots.table import Table
from lsbayes.series.record import SeriesLike, as_record

_POINTS = 50  # the default number of states
_CENTRAL = (0.025, 0.975)  # the quantiles that they span
_TRIED = np.geomspace(0.1, 4, 25)  # bandwidths, in SDs of the state
_VALUES_PER_TERM = 5  # the fewest that a regression needs
_MOST_LEFT_OUT = 1000  # in cross-validation
_SINGULAR = 1e-10


def state_dependent_ar(
    y: SeriesLike,
    *,
    order: int = 1,
    over: int = 1,
    bandwidth: float | str = "cv",
    states: ArrayLike | None = None,
    prob: float = 0.95,
    replicates: int = 500,
    seed: int | None = None,
) -> Table:
    """Estimate AR coefficients that depend on an earlier value of the series, by a kernel.

    With x the series less its mean, and the state s = y[t - over]::

        x[t] = ar1(s) x[t-1] + ... + arp(s) x[t-p] + e[t]

    At each state this is fitted by least squares, with Gaussian weights on the times whose state is
    near. ``Model(ar=[Smooth(over=1)])`` is its Bayesian counterpart.

    Parameters
    ----------
    y : Series, array or list
        NaN is a gap.
    order, over : int
    bandwidth : float or "cv"
        The SD of the weights, in the units of y. By default, that which best predicts left-out
        values.
    states : list, optional
        Where to estimate. By default 50 states, over the central 95% of those seen.
    prob : float
        The probability of the band, at each state. It leaves out the bias of the smoothing.
    replicates : int
        Of the bootstrap, which gives each time's squared error a random weight.
    seed : int, optional

    Returns
    -------
    Table
        By coefficient and state: ``estimate``, ``lower`` and ``upper``; ``linear``, from a plain
        autoregression; and ``combined``, the mix of the two that best predicts left-out values.
        ``attrs`` has the ``bandwidth``, and the ``weight`` of the linear fit.
    """
    record, prob = as_record(y), probability(prob)
    order, over = whole("order", order, 1, MAX_ORDER), whole("over", over, 1, MAX_ORDER)
    rng, replicates = np.random.default_rng(random_seed(seed)), whole("replicates", replicates, 20)
    fit = _Regression(record.values, order, over)
    fits_in_memory("replicates x time", replicates * len(fit.state), "Take fewer replicates.")
    if isinstance(bandwidth, str):
        one_of("bandwidth", bandwidth, ("cv",))
        width = min(fit.state.std() * _TRIED, key=lambda w: np.mean(fit.left_out(w) ** 2))
    else:
        width = real("bandwidth", bandwidth, 0)
    at = np.linspace(*np.quantile(fit.state, _CENTRAL), _POINTS) if states is None else states  # type: ignore[call-overload]
    if (at := np.unique(finite_array("states", at))).size == 0:
        raise InputError("states must list at least one value.")

    weights = fit.weights(at, width)
    estimate, linear = fit.solved(weights), fit.solved(np.ones((1, len(fit.state))))
    copies = [fit.solved(weights * rng.exponential(size=len(fit.state))) for _ in range(replicates)]
    lower, upper = np.quantile(copies, [(1 - prob) / 2, (1 + prob) / 2], axis=0)
    errors = fit.left_out(width)
    apart = errors - fit.left_out(np.inf)
    weight = float(np.clip(errors @ apart / (apart @ apart or 1.0), 0, 1))

    columns = {
        "estimate": estimate,
        "lower": lower,
        "upper": upper,
        "linear": linear + 0 * estimate,
    }
    columns["combined"] = weight * linear + (1 - weight) * estimate
    levels = [[f"ar{lag + 1}" for lag in range(order)], at]
    index = pd.MultiIndex.from_product(levels, names=["coefficient", "state"])
    frame = pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}, index)
    notes = [f"The bandwidth is {width:.3g}, and the linear fit has a weight of {weight:.2f}."]
    draw = partial(draw_state_dependent, state=f"{record.name or 'value'} at lag {over}")
    return Table.of(frame, draw, bandwidth=float(width), weight=weight, prob=prob, notes=notes)


class _Regression:
    """The times that have all their lags."""

    def __init__(self, values: Array, order: int, over: int) -> None:
        centre, series = np.nanmean(values), pd.Series(values)
        lags = [series.shift(lag) for lag in (over, *range(order + 1))]
        rows = pd.concat(lags, axis=1).dropna().to_numpy()
        if len(rows) < _VALUES_PER_TERM * (order + 1) or not np.ptp(rows[:, 0]):
            raise InputError(
                f"Only {len(rows)} times have all their lags, and an order of {order} needs "
                f"{_VALUES_PER_TERM * (order + 1)}, with states that differ."
            )
        fits_in_memory(
            "The weights", len(rows) * max(_MOST_LEFT_OUT, order**2), "Use a part of the series."
        )
        self.state, self._now, self._past = rows[:, 0], rows[:, 1] - centre, rows[:, 2:] - centre
        self._squares = (self._past[:, :, None] * self._past[:, None]).reshape(len(rows), -1)

    def weights(self, states: Array, width: float, without: Array | None = None) -> Array:
        """Return a row of weights for each state. The nearest time has 1, so none is all 0."""
        distances = ((states[:, None] - self.state) / width) ** 2 / 2
        if without is not None:
            distances[np.arange(len(states)), without] = np.inf
        return np.exp(distances.min(axis=1, keepdims=True) - distances)

    def solved(self, weights: Array) -> Array:
        """Return the coefficients under each row of weights."""
        gram = (weights @ self._squares).reshape(-1, *[self._past.shape[1]] * 2)
        moments = weights @ (self._past * self._now[:, None])
        return (np.linalg.pinv(gram, _SINGULAR, hermitian=True) @ moments[..., None])[..., 0]

    def left_out(self, width: float) -> Array:
        """Return the errors in predicting some times from all the others."""
        times = np.unique(np.linspace(0, len(self.state) - 1, _MOST_LEFT_OUT).round().astype(int))
        coefficients = self.solved(self.weights(self.state[times], width, times))
        return self._now[times] - (coefficients * self._past[times]).sum(axis=1)
