"""AR and MA terms on a stretch without gaps, where they need no states.

There the past values x are known, and so is w[t] = x[t] - sum ar x - sum ma w, once the unknown w
from before the stretch has died away. What is left is white or fractional noise.
"""

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels import FIRST_LAG, MEAN, Rows
from lsbayes.kernels.filters.steps import PREDICTION, VALUE
from lsbayes.kernels.simd import inline, routine

_FORGOTTEN = 1e-11  # of an unknown value
_X, _W, _OF_W, ROWS = range(4)  # of the tape, which has a column for each time


@routine
def settled(curves: Array, rows: Rows, start: int) -> int:
    """Return the first time from which an error in any w before `start` no longer counts."""
    length, echoes = curves.shape[1], np.zeros((rows.q, rows.q))
    for k in range(rows.q):
        echoes[k, k] = 1.0
    for t in range(start, length if rows.q else 0):
        largest = 0.0
        for j in range(rows.q):
            echo = 0.0
            for k in range(rows.q):
                echo -= curves[FIRST_LAG + rows.p + k, t] * echoes[j, (t - k - 1) % rows.q]
                largest += abs(echoes[j, k])
            echoes[j, t % rows.q] = echo
        if largest < _FORGOTTEN:
            return t
    return length if rows.q else min(start, length)


@routine
def forgotten(curves: Array, rows: Rows, period: int, most: int) -> int:
    """Return how many steps before t = 1 the lags could start from 0, or 0 if that is over `most`.

    The curves repeat their first `period` there.
    """
    echoes = np.zeros((rows.p, rows.p + 1))  # of the p values that far back, in the last p
    for k in range(rows.p):
        echoes[k, k] = 1.0
    for back in range(1, most - rows.q):
        size = 0.0
        for j in range(rows.p):
            newest = echoes[j, 0]
            for k in range(rows.p):
                echoes[j, k] = newest * curves[FIRST_LAG + k, -back % period] + echoes[j, k + 1]
                size += abs(echoes[j, k])
        if size < _FORGOTTEN:
            return back + rows.q
    return 0


@inline
def take_out(steps: Array, curves: Array, rows: Rows, start: int, first: int, tape: Array) -> None:
    """Find w from the time `start`, and put it in the place of each value from `first`."""
    for t in range(start - rows.p, len(steps)):
        w = tape[_X, t] = steps[t, VALUE]
        if t < start:
            continue
        for k in range(rows.p):
            w -= curves[FIRST_LAG + k, t] * tape[_X, t - k - 1]
        for k in range(min(rows.q, t - start)):
            w -= curves[FIRST_LAG + rows.p + k, t] * tape[_W, t - k - 1]
        tape[_W, t] = w
        if t >= first:
            steps[t, VALUE] = w


@inline
def take_out_adjoint(curves: Array, rows: Rows, start: int, tape: Array, out: Array) -> None:
    """Turn a gradient whose row MEAN is in the mean of w into one in the mean and the lags."""
    for t in range(start, curves.shape[1]):
        tape[_OF_W, t] = -out[MEAN, t]
        out[MEAN, t] = 0.0
    for t in range(curves.shape[1] - 1, start - 1, -1):
        of_w = tape[_OF_W, t]
        out[MEAN, t] -= of_w
        for k in range(rows.p):
            out[FIRST_LAG + k, t] = -of_w * tape[_X, t - k - 1]
            out[MEAN, t - k - 1] += of_w * curves[FIRST_LAG + k, t]
        for k in range(min(rows.q, t - start)):
            out[FIRST_LAG + rows.p + k, t] = -of_w * tape[_W, t - k - 1]
            tape[_OF_W, t - k - 1] -= of_w * curves[FIRST_LAG + rows.p + k, t]


@inline
def put_back(steps: Array, first: int, tape: Array) -> None:
    """Turn the predictions of w into those of x."""
    for t in range(first, len(steps)):
        steps[t, PREDICTION] += tape[_X, t] - tape[_W, t]
