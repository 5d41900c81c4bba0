"""The kernel of `Kalman` for fractional noise alone, when the tail's states fill one vector.

It runs the forward and backward passes of `recursive_passes` without rings, and with every size
fixed. It needs no third pass. The adjoint of h, P a + (a multiple of m), is wanted only along h and
along h's slope in d, so the forward pass keeps P times each of those.
"""

from typing import NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels import MEAN, MEMORY, SIGMA, Packed, Rows
from lsbayes.kernels.filters import innovations as column
from lsbayes.kernels.filters.innovations import (
    add_adjoints,
    finish,
    observe,
    observe_adjoint,
    score,
    start_steps,
)
from lsbayes.kernels.filters.tail import CONSTANT_STATES, loading_slopes, loadings
from lsbayes.kernels.simd import (
    LANES,
    PART,
    blank,
    get,
    inline,
    kernel,
    load,
    load_part,
    matrix,
    put,
    routine,
    splat,
    splat_part,
    store,
    total,
)

_FED = LANES - CONSTANT_STATES
# The vectors in hand: E, h and its slope, G, P times h and its slope; then k and N G, going back.
_E, _H, _SLOPE, _G, _SPREAD, _TURN, _K, _N_G, _VECTORS = range(9)


class _System(NamedTuple):
    """As `recursive_passes.System`."""

    poles: Array
    table: Array
    decays: Array
    refill: Array
    vectors: Array
    cov: Array  # P
    big_n: Array
    tape: Array  # for each time: h, G, and P times the slope of h
    steps: Array


@kernel
def run(
    y: Array,
    curves: Array,
    weights: Array,
    shocks: Array,
    packed: Packed,
    poles: Array,
    table: Array,
) -> tuple[float, Array, Array]:
    """Filter `y`. Arguments and results are as in `recursive.run`."""
    weights, of_errors, rows = weights[: len(y)], weights[len(y) :], Rows(*packed)
    steps = start_steps(y, curves, weights, shocks, rows, np.int64(0))
    system = _system(poles, table, _new_tape(len(weights)), steps)
    gradient = np.zeros((len(curves), len(weights)))
    _forward(system, curves, gradient[MEMORY])
    loglik = score(steps, curves, rows, gradient)
    if len(weights):
        add_adjoints(steps, of_errors)
        _backward(system, curves, gradient)
    return loglik, gradient, finish(steps, curves, rows, gradient)


@kernel
def first_halves(
    y: Array, curves: Array, tape: Array, steps: Array, packed: Packed, poles: Array, table: Array
) -> tuple[Array, Array]:
    """Do `run` under unit weights as far as its adjoint, for sites whose of_errors come later.

    The first axis is of sites. It fills their `steps`, and a `new_tape` as long as all of them.
    """
    rows, (sites, length) = Rows(*packed), y.shape
    logliks, gradients = np.empty(sites), np.zeros(curves.shape)
    for i in range(sites):
        own = start_steps(y[i], curves[i], np.ones(length), np.empty(0), rows, np.int64(0))
        system = _system(poles, table, tape[3 * length * i :], own)
        _forward(system, curves[i], gradients[i, MEMORY])
        logliks[i] = score(own, curves[i], rows, gradients[i])
        for t in range(length):
            for j in range(column.STEP_COLUMNS):
                steps[i, t, j] = own[t, j]
    return logliks, gradients


@kernel
def second_halves(
    steps: Array,
    curves: Array,
    tape: Array,
    of_errors: Array,
    gradients: Array,
    packed: Packed,
    poles: Array,
    table: Array,
) -> None:
    """Complete the gradients that `first_halves` began."""
    rows, (sites, length) = Rows(*packed), of_errors.shape
    for i in range(sites):
        add_adjoints(steps[i], of_errors[i])
        _backward(_system(poles, table, tape[3 * length * i :], steps[i]), curves[i], gradients[i])
        if rows.noise:
            finish(steps[i], curves[i], rows, gradients[i])


@routine
def _new_tape(length: int) -> Array:
    return blank(3 * length, np.int64(LANES))


new_tape = kernel(_new_tape.py_func)


@routine
def _system(poles: Array, table: Array, tape: Array, steps: Array) -> _System:
    squares = matrix(4 * LANES + _VECTORS, len(poles))
    decays, refill = squares[:LANES], squares[LANES : 2 * LANES]
    cov, big_n = squares[2 * LANES : 3 * LANES], squares[3 * LANES : 4 * LANES]
    vectors = squares[4 * LANES :]
    for i in range(LANES):
        vectors[_E, i], cov[i, i] = i < _FED, 1.0
        for j in range(LANES):
            both = decays[i, j] = poles[i] * poles[j]
            if max(i, j) < _FED:
                refill[i, j], cov[i, j] = both, both / (1 - both)
    return _System(poles, table, decays, refill, vectors, cov, big_n, tape, steps)


@inline
def _sweep(system: _System, precision: float, both: bool) -> None:
    """Set P = D (P + EE' - GG'/F) D, and multiply it by h, or by `both` h and its slope."""
    vectors, cov = system.vectors, system.cov
    for at in range(0, LANES, PART):
        gain = precision * load_part(vectors[_G], at)
        spread = turn = splat_part(0.0)
        for i in range(LANES):
            k = i * LANES + at
            row = (load_part(cov, k) - vectors[_G, i] * gain) * load_part(system.decays, k)
            row = row + load_part(system.refill, k)
            store(cov, k, row)
            spread = spread + vectors[_H, i] * row
            if both:
                turn = turn + vectors[_SLOPE, i] * row
        store(vectors[_SPREAD], at, spread)
        store(vectors[_TURN], at, turn)


@inline
def _forward(system: _System, curves: Array, slopes: Array) -> None:
    """Filter. Unless `slopes` is empty, give it the slope in d of each h'm, and fill the tape."""
    poles, table, _, _, vectors, _, _, tape, steps = system
    mean, precision = splat(0.0), 0.0  # in equilibrium, the first sweep leaves P unchanged
    for t in range(len(steps)):
        d, sigma, step, constant = (
            curves[MEMORY, t],
            curves[SIGMA, t],
            steps[t],
            1.0 - get(vectors, _E),
        )
        put(vectors, _H, loadings(table, 0, d, sigma, constant))
        if len(slopes):
            put(vectors, _SLOPE, loading_slopes(table, 0, d, sigma, constant, get(vectors, _H)))
            slopes[t] = total(get(vectors, _SLOPE) * mean)
            _sweep(system, precision, True)
        else:
            _sweep(system, precision, False)
        h, spread = get(vectors, _H), get(vectors, _SPREAD)
        with_x = spread + sigma * get(vectors, _E)
        put(vectors, _G, with_x)
        observe(step, total(h * mean), total(h * spread) + sigma**2)
        precision = step[column.PRECISION]
        mean = (mean + step[column.INNOVATION] * precision * with_x) * load(poles, 0)
        if len(slopes):
            put(tape, 3 * t, h)
            put(tape, 3 * t + 1, with_x)
            put(tape, 3 * t + 2, get(vectors, _TURN))


@inline
def _backward(system: _System, curves: Array, out: Array) -> None:
    poles, _, decays, _, vectors, _, big_n, tape, steps = system
    r = splat(0.0)
    for t in range(len(steps) - 1, -1, -1):
        h, with_x, step, sigma = get(tape, 3 * t), get(tape, 3 * t + 1), steps[t], curves[SIGMA, t]
        n_g = get(vectors, _N_G)
        of_value, of_variance = observe_adjoint(step, total(r * with_x), total(n_g * with_x))
        of_g = step[column.PRECISION] * (step[column.INNOVATION] * r - 2.0 * n_g)
        put(vectors, _K, 0.5 * (of_g + of_variance * h))
        r = (r - of_value * h) * load(poles, 0)
        out[MEAN, t] = -of_value
        out[MEMORY, t] = (
            total((of_g + 2 * of_variance * h) * get(tape, 3 * t + 2)) - of_value * out[MEMORY, t]
        )
        # G, the prediction, and the root of the variance without noise, are all multiples of sigma.
        variance = total(h * (with_x - sigma * get(vectors, _E))) + sigma**2
        along = (
            total(of_g * with_x) + 2 * of_variance * variance - of_value * step[column.PREDICTION]
        )
        out[SIGMA, t] = along / sigma
        row_of_h, earlier = tape[3 * t], tape[max(3 * t - 2, 1)]
        for at in range(0, LANES, PART):
            h_part, k, product = (
                load_part(row_of_h, at),
                load_part(vectors[_K], at),
                splat_part(0.0),
            )
            for i in range(LANES):
                row = load_part(big_n, i * LANES + at) + row_of_h[i] * k + vectors[_K, i] * h_part
                row = row * load_part(decays, i * LANES + at)
                store(big_n, i * LANES + at, row)
                product = product + earlier[i] * row
            store(vectors[_N_G], at, product)
