"""The kernels of `Kalman`: predictions, and the log-likelihood with its gradient.

A process starts from rest, as in `started`, or in equilibrium. For the second, a few unobserved
lead steps before t = 1 repeat the first cycle of the curves, and the state before them is the fixed
point of those steps. The adjoint runs back through them, so the start needs none of its own. If the
lags soon forget their start, the lead is only that long, and needs no fixed point.

A pure AR needs no filter once its last gap lies p steps back, and is finished directly. Otherwise
the stretch after the last gap loses its `lags`, which leaves white or `fractional` noise.
"""

import math

import numpy as np

from lsbayes.checks import Array
from lsbayes.kernels import FIRST_LAG, MEAN, MEMORY, SIGMA, Packed, Rows
from lsbayes.kernels.filters import fractional, lags, lead_steps, lyapunov, spans, started
from lsbayes.kernels.filters import steps as column
from lsbayes.kernels.filters.innovations import (
    add_adjoints,
    finish,
    observe,
    observe_adjoint,
    score,
    start_steps,
)
from lsbayes.kernels.filters.recursive_passes import Adjoints, System, backward, forward, replay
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
    copy,
    dot,
    inline,
    kernel,
    load,
    matrix,
    mix,
    multiply,
    store,
    total,
)

_DOUBLING = 24  # steps, which take as long as finding a fixed point does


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
    """Filter `y`, and with `weights` run the adjoint too.

    Parameters
    ----------
    y : array of shape (T,)
        The data, with NaN for gaps.
    curves : array of shape (rows, T)
    weights : array of shape (T,), (2T,) or (0,)
        The weight of each time's term. Empty if only the moments are wanted. A second half goes to
        `innovations.add_adjoints`, and is 0 at gaps: it is how other sites bear on this one.
    shocks : array of shape (h,)
        Standardised errors from which the last h values are drawn, each given all before it.
    packed : tuple
        The fields of `Rows`.
    marks : array
        `Sampling.marks`. A value that is NaN, or is drawn, is no limit.
    period : int
        The length of the cycle that the curves repeat before t = 1; 0 to start from rest.
    by_shock : bool
        Whether sigma scales each shock that enters the tail's equilibrium.
    poles, table : array
        From `tail.tabulate`, or `started.tabulate`.

    Returns
    -------
    loglik : float
        The weighted log-likelihood; NaN if the process has no equilibrium.
    gradient : array like `curves`
        Its gradient. Empty without `weights`.
    moments : array of shape (3 or more, T)
        One-step predictions, their variances and, at gaps, under unit weights and Gaussian
        shocks, E[y[t] | all data]; with spans, that is at every step. With spans there follows
        the gradient in each sample; and with clusters or limits, h and each limit's log chance.
    """
    weights, of_errors = weights[: len(y)], weights[len(y) :]
    rows, rest = Rows(*packed), period == 0
    length, tail, p, q = len(y), len(poles), rows.p, max(rows.q, int(rest))  # w feeds the sums
    summing, period = spans.present(marks), min(period, length)
    states = tail + p + q + summing
    lead = 0 if p + q == 0 else period
    enough = lags.forgotten(curves, rows, period, 2 * lead + _DOUBLING) if lead else 0
    lead, cycles = (enough, False) if enough else (lead, lead > 0)
    steps, cuts = start_steps(y, curves, weights, shocks, rows, marks, lead)
    gradient = np.zeros((len(curves), len(weights)))
    unknown = len(steps) if rows.noise or summing else _last_unknown(steps)
    if rest and not unknown:
        work, kept = matrix(started.WORK_ROWS, tail), np.zeros((3, length))
        for i in range(tail):
            work[started.POLES, i] = poles[i]
        started.forward(steps, cuts, curves, rows, table, work, kept)
        loglik = score(steps, curves, rows, gradient)
        if len(weights):
            add_adjoints(steps, of_errors)
            started.backward(steps, curves, rows, table, work, kept, gradient)
        return loglik, gradient, finish(steps, cuts, curves, rows, marks, gradient)
    stop = len(steps) if tail + q else min(max(unknown + p, 1), len(steps))
    known = unknown + p - lead  # the time from which the past values are
    if (tail == LANES or (q and not tail)) and lead and not len(shocks):
        stop = lead + lags.settled(curves, rows, known)
    unlagged = tail + q > 0 and stop < len(steps)
    shared = unlagged and tail > 0  # with `fractional`

    # One large block, which the allocator keeps between calls; it would give several back.
    series = 2 if q else 1  # x, and w
    count = 1 + series * (2 if len(weights) else 1) + summing
    tape = matrix(count * (stop + 1), states)
    tapes = tape.reshape((count, stop + 1, tape.shape[1]))
    vectors, moments = matrix(8, states), np.zeros((3, stop))
    system = System(
        tail=tail, p=p, q=q, lags=p + rows.q, rest=rest,
        by_shock=by_shock, lead=lead, marks=marks,
        decay=vectors[0], fed=vectors[1], in_tail=vectors[2], constant=vectors[7],
        decays=matrix(states, states), refill=matrix(states, states),
        rows=tapes[0], sigma=moments[0], with_x=tapes[1], with_w=tapes[series],
        with_sample=tapes[1 + series * summing], x_mean=moments[1], x_variance=moments[2],
        steps=steps, cuts=cuts, scratch=matrix(4, states),
    )  # fmt: skip
    mean, r = vectors[3], vectors[4]
    start, cov, cycle = matrix(states, states), matrix(states, states), matrix(states, states)
    _describe(system, start, curves, lead, period, poles, table)
    earlier = np.zeros((2, period if by_shock else 0))  # sigma in the cycle before the lead
    if by_shock:
        for s in range(period):
            earlier[0, s] = curves[SIGMA, (s - lead) % period]
        scale_start(start, system.decays, earlier[0])

    stable = True
    if cycles:
        # With P0 = start + X, the fixed point solves X = A X A' + (the change in one cycle).
        copy(start, cov)
        forward(system, lead, mean, cov)
        mix(cov, 1.0, cov, -1.0, start)
        lead_steps.transition(system, cycle, cov)
        stable = lyapunov.accumulate(cycle, cov, tail)
        lead_steps.rewind(system, cov)
        mix(start, 1.0 if stable else math.nan, start, 1.0, cov)
    copy(start, cov)
    forward(system, stop, mean, cov)
    values, first = np.zeros((lags.ROWS, length if unlagged else 0)), stop - lead
    if unlagged:
        lags.take_out(steps[lead:], curves, rows, known, first, values)
    if shared:
        fixed = marks, by_shock, poles, table
        later = fractional.take_over(
            fixed, steps[lead:], cuts, curves, (first, mean, cov), gradient
        )
    else:
        _forward_directly(steps, cuts, curves, lead, stop, 0 if unlagged else p)

    loglik = score(steps, curves, rows, gradient)
    if len(weights):
        add_adjoints(steps, of_errors)
        big_n = matrix(states, states)
        if shared:
            fractional.hand_back(later, curves, (first, r, big_n), gradient)
        else:
            _backward_directly(steps, curves, lead, stop, 0 if unlagged else p, gradient)
        if unlagged:
            lags.take_out_adjoint(curves, rows, known, values, gradient)
        scalars = np.zeros((4, stop))
        adjoints = Adjoints(
            tapes[-1], tapes[-series], scalars[0], scalars[1], scalars[2], scalars[3]
        )
        backward(system, adjoints, lead if cycles else np.int64(0), stop, r, big_n)
        if cycles:
            lead_steps.adjoint_transition(cycle, system.decay)
            copy(big_n, cov)
            lyapunov.accumulate(cycle, big_n, tail)
            mix(cov, 1.0, cov, -1.0, big_n)
            backward(system, adjoints, np.int64(0), lead, vectors[5], big_n)
            mix(big_n, 1.0, big_n, 1.0, cov)  # what reaches the tail before the cycles just summed
        if by_shock:
            scale_start_adjoint(big_n, system.decays, tail, earlier[0], earlier[1])
            for s in range(period):
                gradient[SIGMA, (s - lead) % period] += earlier[1, s]
        replay(system, adjoints, stop, vectors[6], start)
        _collect(system, adjoints, curves, lead, period, table, gradient)

    if unlagged:
        lags.put_back(steps[lead:], first, values)
    return (
        loglik if stable else math.nan,
        gradient,
        finish(steps, cuts, curves, rows, marks, gradient),
    )


@inline
def _last_unknown(steps: Array) -> int:
    """Count the steps up to the last gap."""
    for s in range(len(steps) - 1, -1, -1):
        if math.isnan(steps[s, column.VALUE]) and math.isnan(steps[s, column.SHOCK]):
            return s + 1
    return 0


@inline
def _time(s: int, lead: int, period: int) -> int:
    return s - lead if s >= lead else (s - lead) % period


@inline
def _lag_slot(system: System, s: int, lag_row: int) -> int:
    """Find the state that an AR or MA coefficient multiplies at step `s`."""
    if lag_row < system.p:
        return system.tail + (s - lag_row - 1) % system.p
    return system.tail + system.p + (s - (lag_row - system.p) - 1) % system.q


@inline
def _describe(
    system: System, start: Array, curves: Array, lead: int, period: int, poles: Array, table: Array
) -> None:
    """Fill in the transition, each step's row, and the tail's own equilibrium."""
    tail, states = system.tail, len(start)
    for i in range(states):
        system.decay[i] = poles[i] if i < tail else 1.0
        system.in_tail[i] = i < tail
        if not system.rest:
            system.fed[i] = i < tail - CONSTANT_STATES
            system.constant[i] = start[i, i] = system.in_tail[i] - system.fed[i]
    for i in range(states):
        for j in range(states):
            both = system.decays[i, j] = system.decay[i] * system.decay[j]
            if system.fed[i] and system.fed[j]:
                system.refill[i, j], start[i, j] = both, both / (1 - both)
    for s in range(len(system.sigma)):
        t = _time(s, lead, period)
        system.sigma[s] = curves[SIGMA, t]
        for at in range(0, tail, LANES):
            d, constant = curves[MEMORY, t], load(system.constant, at)
            if system.rest:
                row = started.loadings(table, at, d)
            else:
                row = loadings(table, at, d, scales(curves[SIGMA, t], system.by_shock)[0], constant)
            store(system.rows[s], at, row)
        for k in range(system.lags):
            system.rows[s, _lag_slot(system, s, k)] = curves[FIRST_LAG + k, t]


@inline
def _collect(
    system: System, of: Adjoints, curves: Array, lead: int, period: int, table: Array, out: Array
) -> None:
    """Pass the adjoints of each step's row on to the curves."""
    for s in range(len(system.sigma)):
        t = _time(s, lead, period)
        h, of_h, sigma = system.rows[s], of.of_h[s], system.sigma[s]
        out[MEAN, t] -= of.of_value[s]
        out[SIGMA, t] += of.of_sigma[s]
        for k in range(system.lags):
            out[FIRST_LAG + k, t] += of_h[_lag_slot(system, s, k)]
        if system.tail:
            if system.q:
                mix(of_h, 1.0, of_h, 1.0, of.of_b[s])
            multiply(of_h, of_h, system.in_tail)
            out[SIGMA, t] += 0.0 if system.rest or system.by_shock else dot(of_h, h) / sigma
        for at in range(0, system.tail, LANES):
            d, constant = curves[MEMORY, t], load(system.constant, at)
            if system.rest:
                slopes = started.loading_slopes(table, at, d)
            else:
                outer = scales(sigma, system.by_shock)[0]
                slopes = loading_slopes(table, at, d, outer, constant, load(h, at))
            out[MEMORY, t] += total(slopes * load(of_h, at))


@inline
def _forward_directly(
    steps: Array, cuts: Array, curves: Array, lead: int, start: int, p: int
) -> None:
    for s in range(start, len(steps)):
        prediction = 0.0
        for k in range(p):
            prediction += curves[FIRST_LAG + k, s - lead] * steps[s - k - 1, column.VALUE]
        observe(steps, s, cuts, prediction, curves[SIGMA, s - lead] ** 2)


@inline
def _backward_directly(
    steps: Array, curves: Array, lead: int, start: int, p: int, out: Array
) -> None:
    for s in range(len(steps) - 1, start - 1, -1):
        t = s - lead
        of_value, of_variance = observe_adjoint(steps, s, 0.0, 0.0)
        out[MEAN, t] -= of_value
        out[SIGMA, t] += 2 * curves[SIGMA, t] * of_variance
        for k in range(p):
            out[FIRST_LAG + k, t] -= of_value * steps[s - k - 1, column.VALUE]
            out[MEAN, t - k - 1] += of_value * curves[FIRST_LAG + k, t]
