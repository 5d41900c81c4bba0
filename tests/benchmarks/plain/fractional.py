from lsbayes.kernels import MEAN, MEMORY, SIGMA
from lsbayes.kernels import innovations as column
from lsbayes.kernels.fractional import _E, _G, _H, _K, _N_G, _SLOPE, _SPREAD, _TURN
from lsbayes.kernels.innovations import observe, observe_adjoint
from lsbayes.kernels.simd import LANES, matrix, routine
from tests.benchmarks.plain.tail import loading_slopes, loadings


@routine
def _forward(system, curves, slopes):
    poles, table, decays, refill, vectors, cov, _, tape, steps = system
    fed, h, slope, with_x = vectors[_E], vectors[_H], vectors[_SLOPE], vectors[_G]
    spread, turn, own = vectors[_SPREAD], vectors[_TURN], matrix(2, LANES)
    mean, constant, precision = own[0], own[1], 0.0
    n = len(poles)  # LLVM would unroll a known length in scalars, and not vectorise it
    for j in range(n):
        constant[j] = 1 - fed[j]
    for t in range(len(steps)):
        d, sigma, step = curves[MEMORY, t], curves[SIGMA, t], steps[t]
        loadings(h, table, d, sigma, constant)
        loading_slopes(slope, table, d, sigma, constant, h)
        for i in range(n):
            gain, with_h, with_slope = precision * with_x[i], 0.0, 0.0
            for j in range(n):
                entry = (cov[i, j] - gain * with_x[j]) * decays[i, j] + refill[i, j]
                cov[i, j] = entry
                with_h += h[j] * entry
                with_slope += slope[j] * entry
            spread[i], turn[i] = with_h, with_slope
        prediction = variance = prediction_slope = 0.0
        for j in range(n):
            prediction += h[j] * mean[j]
            prediction_slope += slope[j] * mean[j]
            variance += h[j] * spread[j]
            with_x[j] = spread[j] + sigma * fed[j]
        observe(step, prediction, variance + sigma**2)
        precision = step[column.PRECISION]
        pull = step[column.INNOVATION] * precision
        for j in range(n):
            mean[j] = (mean[j] + pull * with_x[j]) * poles[j]
        if len(slopes):
            slopes[t] = prediction_slope
            of_h, of_g, of_turn = tape[3 * t], tape[3 * t + 1], tape[3 * t + 2]
            for j in range(n):
                of_h[j], of_g[j], of_turn[j] = h[j], with_x[j], turn[j]


@routine
def _backward(system, curves, out):
    poles, _, decays, _, vectors, _, big_n, tape, steps = system
    fed, k, n_g, r, n = vectors[_E], vectors[_K], vectors[_N_G], matrix(1, LANES)[0], len(poles)
    for t in range(len(steps) - 1, -1, -1):
        h, with_x, turn = tape[3 * t], tape[3 * t + 1], tape[3 * t + 2]
        step, sigma, earlier = steps[t], curves[SIGMA, t], tape[max(3 * t - 2, 1)]
        pull = curvature = 0.0
        for j in range(n):
            pull += r[j] * with_x[j]
            curvature += n_g[j] * with_x[j]
        of_value, of_variance = observe_adjoint(step, pull, curvature)
        precision, innovation = step[column.PRECISION], step[column.INNOVATION]
        of_d, variance, along = 0.0, sigma**2, 0.0
        for j in range(n):
            of_g = precision * (innovation * r[j] - 2 * n_g[j])
            k[j] = 0.5 * (of_g + of_variance * h[j])
            r[j] = (r[j] - of_value * h[j]) * poles[j]
            of_d += (of_g + 2 * of_variance * h[j]) * turn[j]
            variance += h[j] * (with_x[j] - sigma * fed[j])
            along += of_g * with_x[j]
        along += 2 * of_variance * variance - of_value * step[column.PREDICTION]
        out[MEAN, t] = -of_value
        out[MEMORY, t] = of_d - of_value * out[MEMORY, t]
        out[SIGMA, t] = along / sigma
        for i in range(n):
            h_i, k_i, product = h[i], k[i], 0.0
            for j in range(n):
                entry = (big_n[i, j] + h_i * k[j] + k_i * h[j]) * decays[i, j]
                big_n[i, j] = entry
                product += earlier[j] * entry
            n_g[i] = product
