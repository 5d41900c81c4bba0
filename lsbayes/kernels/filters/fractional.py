"""The kernel of `Kalman` for fractional noise alone, when the tail's states fill one vector.

It runs the forward and backward passes of `recursive_passes` without rings, and with every size
fixed. It needs no third pass. The adjoint of h, P a + (a multiple of m), is wanted only along h and
along h's slope in d, so the forward pass keeps P times each of those.

The sum over a span is kept beside that vector: its mean, its variance, and its covariances c with
the tail's states.
"""

from typing import NamedTuple

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels import MEAN, MEMORY, SIGMA, Packed, Rows
from lsbayes.kernels.filters import spans
from lsbayes.kernels.filters import steps as column
from lsbayes.kernels.filters.innovations import (
    add_adjoints,
    finish,
    observe,
    observe_adjoint,
    score,
    start_steps,
)
from lsbayes.kernels.filters.tail import (
    CONSTANT_STATES,
    loading_slopes,
    loadings,
    scale_start,
    scale_start_adjoint,
    scales,
)
from lsbayes.kernels.simd import (
    LANES,
    PART,
    blank,
    combine,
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
_E, _H, _SLOPE, _G, _SPREAD, _TURN, _K, _N_G = range(8)
# c, and the sum's mean and variance; or going back, their adjoints.
_C, _SUM, _SPARE = range(8, 11)
_MEAN, _VECTORS = 11, 12  # m at the first time; or going back, r
# The tape of each time: h, G, and P times the slope of h. With spans, G is that of the sample, and
# there follow that of x and some scalars.
_TAPED_H, _TAPED_G, _TAPED_TURN, _TAPED_WITH_X, _TAPED_SCALARS, _LONGEST_TAPE = range(6)
_X_MEAN, _X_VARIANCE, _C_H, _C_SLOPE, _SUM_WITH_SAMPLE = range(5)


class _System(NamedTuple):
    """As `recursive_passes.System`."""

    marks: Array
    period: int
    by_shock: bool
    poles: Array
    table: Array
    decays: Array
    vectors: Array
    cov: Array  # P
    big_n: Array
    tape: Array
    steps: Array


@kernel
def run(
    y: Array,
    curves: Array,
    weights: Array,
    shocks: Array,
    packed: Packed,
    marks: Array,
    period: int,
    by_shock: bool,
    poles: Array,
    table: Array,
) -> tuple[float, Array, Array]:
    """Filter `y`. Arguments and results are as in `recursive.run`."""
    weights, of_errors, rows = weights[: len(y)], weights[len(y) :], Rows(*packed)
    steps, cuts = start_steps(y, curves, weights, shocks, rows, marks, np.int64(0))
    system = _system(marks, period, by_shock, poles, table, _new_tape(len(weights), marks), steps)
    gradient = np.zeros((len(curves), len(weights)))
    _filter(system, cuts, curves, gradient[MEMORY])
    loglik = score(steps, curves, rows, gradient)
    if len(weights):
        add_adjoints(steps, of_errors)
        _adjoint(system, curves, gradient)
    return loglik, gradient, finish(steps, cuts, curves, rows, marks, gradient)


@kernel
def first_halves(
    y: Array, curves: Array, tape: Array, steps: Array, arguments: Packed
) -> tuple[Array, Array]:
    """Do `run` under unit weights as far as its adjoint, for sites whose of_errors come later.

    The first axis is of sites. It fills their `steps`, and a `new_tape` as long as all of them.
    """
    packed, marks, period, by_shock, poles, table = arguments
    rows, (sites, length) = Rows(*packed), y.shape
    logliks, gradients = np.empty(sites), np.zeros(curves.shape)
    for i in range(sites):
        ones, own_tape = np.ones(length), tape[len(tape) // sites * i :]
        own, cuts = start_steps(y[i], curves[i], ones, np.empty(0), rows, marks, np.int64(0))
        system = _system(marks, period, by_shock, poles, table, own_tape, own)
        _filter(system, cuts, curves[i], gradients[i, MEMORY])
        logliks[i] = score(own, curves[i], rows, gradients[i])
        for t in range(length):
            for j in range(steps.shape[2]):
                steps[i, t, j] = own[t, j]
    return logliks, gradients


@kernel
def second_halves(
    steps: Array, curves: Array, tape: Array, of_errors: Array, gradients: Array, arguments: Packed
) -> None:
    """Complete the gradients that `first_halves` began, for sites that have no limits."""
    packed, marks, period, by_shock, poles, table = arguments
    rows, sites = Rows(*packed), len(steps)
    for i in range(sites):
        add_adjoints(steps[i], of_errors[i])
        own_tape = tape[len(tape) // sites * i :]
        system = _system(marks, period, by_shock, poles, table, own_tape, steps[i])
        _adjoint(system, curves[i], gradients[i])
        if rows.noise or rows.clusters:
            finish(steps[i], np.empty((0, 0, 0, 0)), curves[i], rows, marks, gradients[i])


@inline
def _stride(marks: Array) -> int:
    return _LONGEST_TAPE if spans.present(marks) else _TAPED_WITH_X


@routine
def _new_tape(length: int, marks: Array) -> Array:
    return blank(_stride(marks) * length, np.int64(LANES))


new_tape = kernel(_new_tape.py_func)


@routine
def _system(
    marks: Array, period: int, by_shock: bool, poles: Array, table: Array, tape: Array, steps: Array
) -> _System:
    """Set it up, with P in equilibrium under unit shocks, before it decays."""
    squares = matrix(3 * LANES + _VECTORS, len(poles))
    decays, cov = squares[:LANES], squares[LANES : 2 * LANES]
    big_n, vectors = squares[2 * LANES : 3 * LANES], squares[3 * LANES :]
    for i in range(LANES):
        vectors[_E, i], cov[i, i] = i < _FED, 1.0
        for j in range(LANES):
            decays[i, j] = poles[i] * poles[j]
            if max(i, j) < _FED:
                cov[i, j] = 1 / (1 - decays[i, j])
    return _System(marks, period, by_shock, poles, table, decays, vectors, cov, big_n, tape, steps)


@routine
def _filter(system: _System, cuts: Array, curves: Array, slopes: Array) -> None:
    if system.by_shock:
        scale_start(system.cov, system.decays, curves[SIGMA, : system.period])
    _forward(system, cuts, curves, slopes, np.int64(0))


@routine
def _adjoint(system: _System, curves: Array, out: Array) -> None:
    _backward(system, curves, out, np.int64(0))
    if system.by_shock:
        cycle = curves[SIGMA, : system.period]
        scale_start_adjoint(system.big_n, system.decays, len(system.poles), cycle, out[SIGMA])


@routine
def take_over(
    arguments: Packed, steps: Array, cuts: Array, curves: Array, state: Packed, out: Array
) -> _System:
    """Filter from a `state`: a time, and the mean and covariance whose first states are the tail.

    It is the second half of a run of `recursive`, whose gradient is `out`.
    """
    (marks, by_shock, poles, table), (first, mean, cov) = arguments, state
    tape = _new_tape(out.shape[1], marks)
    system = _system(marks, np.int64(1), by_shock, poles, table, tape, steps)
    for i in range(LANES):
        system.vectors[_MEAN, i] = mean[i]
        for j in range(LANES):
            system.cov[i, j] = cov[i, j] / system.decays[i, j]
    _forward(system, cuts, curves, out[MEMORY], first)
    return system


@inline
def hand_back(system: _System, curves: Array, state: Packed, out: Array) -> None:
    """Run the adjoint of `take_over`, and fill in the adjoints r and N of such a `state`."""
    first, r, big_n = state
    _backward(system, curves, out, first)
    for i in range(LANES):
        r[i] = system.vectors[_MEAN, i]
        for j in range(LANES):
            big_n[i, j] = system.big_n[i, j]


@inline
def _sweep(system: _System, pi: float, inflow: float, both: bool) -> None:
    """Set P = D (P + inflow EE' - π GG') D, and multiply it by h, or by `both` h and its slope."""
    vectors, cov = system.vectors, system.cov
    for at in range(0, LANES, PART):
        gain, feed = pi * load_part(vectors[_G], at), inflow * load_part(vectors[_E], at)
        spread = turn = splat_part(0.0)
        for i in range(LANES):
            k = i * LANES + at
            row = load_part(cov, k) + feed if i < _FED else load_part(cov, k)
            row = (row - vectors[_G, i] * gain) * load_part(system.decays, k)
            store(cov, k, row)
            spread = spread + vectors[_H, i] * row
            if both:
                turn = turn + vectors[_SLOPE, i] * row
        store(vectors[_SPREAD], at, spread)
        store(vectors[_TURN], at, turn)


@inline
def _forward(system: _System, cuts: Array, curves: Array, slopes: Array, first: int) -> None:
    """Filter. Unless `slopes` is empty, give it the slope in d of each h'm, and fill the tape."""
    table, vectors, steps, stride = (
        system.table,
        system.vectors,
        system.steps,
        _stride(system.marks),
    )
    mean, pi, inflow = get(vectors, _MEAN), 0.0, 0.0
    for t in range(first, len(steps)):
        d, sigma, constant = curves[MEMORY, t], curves[SIGMA, t], 1.0 - get(vectors, _E)
        outer, inner = scales(sigma, system.by_shock)
        put(vectors, _H, loadings(table, 0, d, outer, constant))
        if len(slopes):
            put(vectors, _SLOPE, loading_slopes(table, 0, d, outer, constant, get(vectors, _H)))
            slopes[t] = total(get(vectors, _SLOPE) * mean)
            _sweep(system, pi, inflow, True)
        else:
            _sweep(system, pi, inflow, False)
        h, spread = get(vectors, _H), get(vectors, _SPREAD)
        put(vectors, _G, spread + sigma * inner * get(vectors, _E))
        prediction, variance, cross = total(h * mean), total(h * spread) + sigma**2, 0.0
        if spans.present(system.marks):
            tape = system.tape[stride * t :] if len(slopes) else system.tape
            prediction, variance, cross = _sample(system, t, prediction, variance, tape)
        observe(steps, t, cuts, prediction, variance)
        (kappa, pi), inflow, with_sample = column.gains(steps[t]), inner**2, get(vectors, _G)
        mean = (mean + kappa * with_sample) * load(system.poles, 0)
        if spans.present(system.marks):
            vectors[_SUM, 0] += kappa * cross
            vectors[_SUM, 1] -= pi * cross**2
            put(vectors, _C, (get(vectors, _C) - pi * cross * with_sample) * load(system.poles, 0))
        if len(slopes):
            put(system.tape, stride * t + _TAPED_H, h)
            put(system.tape, stride * t + _TAPED_G, with_sample)
            put(system.tape, stride * t + _TAPED_TURN, get(vectors, _TURN))


@inline
def _sample(
    system: _System, t: int, x_mean: float, x_variance: float, tape: Array
) -> tuple[float, float, float]:
    """Map the sum and x. Return the sample's mean and variance, and its covariance with the sum."""
    vectors, pair = system.vectors, spans.at(system.marks, t)
    c, with_x = get(vectors, _C), get(vectors, _G)
    c_h = total(c * get(vectors, _H))
    vectors[_SUM, 0], prediction = spans.means(pair, vectors[_SUM, 0], x_mean)
    vectors[_SUM, 1], cross, variance = spans.covariances(pair, vectors[_SUM, 1], c_h, x_variance)
    put(vectors, _C, pair[0] * c + pair[1] * with_x)
    put(vectors, _G, pair[2] * c + pair[3] * with_x)
    if len(tape):
        put(tape, _TAPED_WITH_X, with_x)
        kept = tape[_TAPED_SCALARS]
        kept[_X_MEAN], kept[_X_VARIANCE], kept[_SUM_WITH_SAMPLE] = x_mean, x_variance, cross
        kept[_C_H], kept[_C_SLOPE] = c_h, total(c * get(vectors, _SLOPE))
    return prediction, variance, cross


@inline
def _backward(system: _System, curves: Array, out: Array, first: int) -> None:
    vectors, big_n, tape, steps = system.vectors, system.big_n, system.tape, system.steps
    r, stride, poles = splat(0.0), _stride(system.marks), load(system.poles, 0)
    vectors[_SUM, 0] = vectors[_SUM, 1] = 0.0
    put(vectors, _C, r)
    for t in range(len(steps) - 1, first - 1, -1):
        here, sigma, fed = tape[stride * t :], curves[SIGMA, t], get(vectors, _E)
        h, with_x, n_g = get(here, _TAPED_H), get(here, _TAPED_G), get(vectors, _N_G)
        gained, curvature = total(r * with_x), total(n_g * with_x)
        kappa, pi = column.gains(steps[t])
        of_g, of_d, along = kappa * r - 2.0 * pi * n_g, 0.0, 0.0
        if spans.present(system.marks):
            kept, of_c, own = here[_TAPED_SCALARS], get(vectors, _C), vectors[_SUM]
            cross, c_g = kept[_SUM_WITH_SAMPLE], total(of_c * with_x)
            gained += own[0] * cross
            curvature += cross * (c_g + own[1] * cross)
        of_value, of_variance = observe_adjoint(steps, t, gained, curvature)
        of_mean, prediction = -of_value, steps[t, column.PREDICTION]
        if spans.present(system.marks):
            pair, with_x = spans.transposed(spans.at(system.marks, t)), get(here, _TAPED_WITH_X)
            of_cross = kappa * own[0] - pi * (c_g + 2 * own[1] * cross)
            of_sample, prediction = of_g - pi * cross * of_c, kept[_X_MEAN]
            own[0], of_mean = spans.means(pair, own[0], of_mean)
            own[1], half, of_variance = spans.covariances(pair, own[1], of_cross / 2, of_variance)
            put(vectors, _C, (pair[0] * of_c + pair[1] * of_sample + 2 * half * h) * poles)
            of_g = pair[2] * of_c + pair[3] * of_sample
            of_d, along = 2 * half * kept[_C_SLOPE], 2 * half * kept[_C_H]
            moved = total(r * with_x) + own[0] * kept[_C_H] + of_mean * kept[_X_VARIANCE]
            steps[t, column.SMOOTHED] = prediction + moved
        put(vectors, _K, 0.5 * (of_g + of_variance * h))
        r = (r + of_mean * h) * poles
        of_d += total((of_g + 2 * of_variance * h) * get(here, _TAPED_TURN))
        out[MEAN, t], out[MEMORY, t] = of_mean, of_d + of_mean * out[MEMORY, t]
        if system.by_shock:
            combine(vectors[_SPARE], big_n, vectors[_E])
            out[SIGMA, t] = 2 * sigma * (total((of_g + get(vectors, _SPARE)) * fed) + of_variance)
        else:  # G, the prediction and the root of the variance of x are all multiples of sigma
            variance = total(h * (with_x - sigma * fed)) + sigma**2
            along += total(of_g * with_x) + 2 * of_variance * variance + of_mean * prediction
            out[SIGMA, t] = along / sigma
        _sweep_back(system, here[_TAPED_H], tape[stride * max(t - 1, first) + _TAPED_G])
    put(vectors, _MEAN, r)


@inline
def _sweep_back(system: _System, h: Array, earlier: Array) -> None:
    """Set N = D (N + kh' + hk') D, and multiply it by the `earlier` step's G."""
    vectors, big_n = system.vectors, system.big_n
    for at in range(0, LANES, PART):
        h_part, k, product = load_part(h, at), load_part(vectors[_K], at), splat_part(0.0)
        for i in range(LANES):
            row = load_part(big_n, i * LANES + at) + h[i] * k + vectors[_K, i] * h_part
            row = row * load_part(system.decays, i * LANES + at)
            store(big_n, i * LANES + at, row)
            product = product + earlier[i] * row
        store(vectors[_N_G], at, product)
