"""For `recursive` and `recursive_passes`."""

from lsbayes.kernels import FIRST_LAG, MEAN, MEMORY, SIGMA
from lsbayes.kernels import innovations as column
from lsbayes.kernels.innovations import observe_adjoint
from lsbayes.kernels.recursive import _lag_slot, _time
from lsbayes.kernels.recursive_passes import _slots
from lsbayes.kernels.simd import combine, dot, inline, mix, multiply, set_cross
from lsbayes.kernels.tail import CONSTANT_STATES
from tests.benchmarks.plain.tail import cubic, cubic_slope, loading_slopes, loadings, locate


@inline
def _advance(system, s, mean, cov, probe, out):
    step, with_x = system.steps[s], system.with_x[s]
    x_slot, w_slot = _slots(system, s)
    if system.q:
        multiply(out, system.rows[s], system.in_tail)
        mean[w_slot] = dot(out, mean)
        set_cross(cov, w_slot, 1.0, system.with_w[s])
    if system.rest:  # m <- A m and P <- A P A'
        mix(mean, 1.0, mean, mean[w_slot], system.in_tail)
        for i in range(system.tail):
            mix(cov[i], 1.0, cov[i], 1.0, cov[w_slot])
        for i in range(len(cov)):
            mix(cov[i], 1.0, cov[i], cov[i, w_slot], system.in_tail)
    if system.p:
        mean[x_slot] = step[column.PREDICTION]
        set_cross(cov, x_slot, 1.0, with_x)
    precision, innovation = step[column.PRECISION], step[column.INNOVATION]
    decay, decays, refill = system.decay, system.decays, system.refill
    states, width = cov.shape
    for j in range(width):
        mean[j] = (mean[j] + innovation * precision * with_x[j]) * decay[j]
    for i in range(states):
        gain, product = precision * with_x[i], 0.0
        for j in range(width):
            entry = (cov[i, j] - gain * with_x[j]) * decays[i, j] + refill[i, j]
            cov[i, j] = entry
            product += probe[j] * entry
        out[i] = product


@inline
def backward(system, out, start, stop, r, big_n):
    n_g, b, of_g, of_c = system.scratch[0], system.scratch[1], system.scratch[2], system.scratch[3]
    states, width = big_n.shape
    combine(n_g, big_n, system.with_x[stop - 1])
    for s in range(stop - 1, start - 1, -1):
        h, step, with_x = system.rows[s], system.steps[s], system.with_x[s]
        x_slot, w_slot = _slots(system, s)
        precision = step[column.PRECISION]
        of_value, of_variance = observe_adjoint(step, dot(r, with_x), dot(n_g, with_x))
        mix(of_g, step[column.INNOVATION] * precision, r, -2 * precision, n_g)
        of_x_mean, of_sigma = -of_value, 0.0

        if system.p:
            mix(of_g, 1.0, of_g, 2.0, big_n[x_slot])
            of_variance += of_g[x_slot] - big_n[x_slot, x_slot]
            of_x_mean += r[x_slot]
            of_g[x_slot] = r[x_slot] = 0.0
            set_cross(big_n, x_slot, 0.0, h)
        if system.rest:  # each goes back through A
            of_g[w_slot] += dot(system.in_tail, of_g)
            r[w_slot] += dot(system.in_tail, r)
            for i in range(states):
                big_n[i, w_slot] += dot(system.in_tail, big_n[i])
            for i in range(system.tail):
                mix(big_n[w_slot], 1.0, big_n[w_slot], 1.0, big_n[i])
        if system.q:
            multiply(b, h, system.in_tail)
            mix(of_c, 2.0, big_n[w_slot], 0.0, h)
            of_w_variance, of_cross = big_n[w_slot, w_slot], of_g[w_slot]
            out.of_w_mean[s] = r[w_slot]
            of_c[w_slot] = of_g[w_slot] = r[w_slot] = 0.0
            set_cross(big_n, w_slot, 0.0, h)
            of_sigma = 2 * system.sigma[s] * (of_cross + of_w_variance) + dot(system.fed, of_c)
            mix(r, 1.0, r, out.of_w_mean[s], b)
            mix(of_c, 1.0, of_c, of_w_variance, b)
            for i in range(states):
                mix(big_n[i], 1.0, big_n[i], 0.5 * of_c[i], b)
                mix(big_n[i], 1.0, big_n[i], 0.5 * b[i], of_c)
            mix(of_c, 1.0, of_c, of_w_variance, b)
            mix(out.of_b[s], 1.0, of_c, of_cross, h)
            of_sigma -= of_cross * dot(system.fed, b)
            mix(of_g, 1.0, of_g, of_cross, b)

        out.of_sigma[s] = of_sigma + 2 * system.sigma[s] * of_variance + dot(system.fed, of_g)
        out.of_value[s], out.of_x_mean[s] = of_value, of_x_mean
        mix(out.of_h[s], 1.0, of_g, 2 * of_variance, h)

        mix(of_g, 0.5, of_g, 0.5 * of_variance, h)
        earlier = system.with_x[max(s - 1, 0)]
        decay, decays = system.decay, system.decays
        for j in range(width):
            r[j] = (r[j] + of_x_mean * h[j]) * decay[j]
        for i in range(states):
            k_i, h_i, product = of_g[i], h[i], 0.0
            for j in range(width):
                entry = (big_n[i, j] + k_i * h[j] + h_i * of_g[j]) * decays[i, j]
                big_n[i, j] = entry
                product += earlier[j] * entry
            n_g[i] = product


@inline
def _describe(system, start, curves, lead, period, poles, table):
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
        if system.rest:
            piece, x = locate(table, (curves[MEMORY, t] + 0.5) / 2)
            for j in range(table.shape[2]):
                system.rows[s, j] = cubic(piece, x, j)
        elif tail:
            loadings(system.rows[s], table, curves[MEMORY, t], curves[SIGMA, t], system.constant)
        for k in range(system.lags):
            system.rows[s, _lag_slot(system, s, k)] = curves[FIRST_LAG + k, t]


@inline
def _collect(system, of, curves, lead, period, table, out):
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
            out[SIGMA, t] += 0.0 if system.rest else dot(of_h, h) / sigma
            slopes = system.scratch[0, : table.shape[2]]
            if system.rest:
                piece, x = locate(table, (curves[MEMORY, t] + 0.5) / 2)
                for j in range(len(slopes)):
                    slopes[j] = cubic_slope(piece, x, j) / 2
            else:
                loading_slopes(slopes, table, curves[MEMORY, t], sigma, system.constant, h)
            out[MEMORY, t] += dot(slopes, of_h)
