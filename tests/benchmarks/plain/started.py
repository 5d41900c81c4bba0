from lsbayes.kernels import FIRST_LAG, MEAN, MEMORY, SIGMA
from lsbayes.kernels import innovations as column
from lsbayes.kernels.innovations import observe, observe_adjoint
from lsbayes.kernels.simd import inline
from tests.benchmarks.plain.tail import cubic, cubic_slope, locate


@inline
def forward(steps, curves, rows, table, work, tape):
    poles, z, w, slopes = work[0], work[1], tape[0], tape[1]
    for t in range(len(steps)):
        lags = memory = slope = 0.0
        for k in range(min(rows.p, t)):
            lags += curves[FIRST_LAG + k, t] * steps[t - k - 1, column.VALUE]
        for k in range(min(rows.q, t)):
            lags += curves[FIRST_LAG + rows.p + k, t] * w[t - k - 1]
        piece, x = locate(table, (curves[MEMORY, t] + 0.5) / 2)
        for j in range(len(z)):
            memory += cubic(piece, x, j) * z[j]
            slope += cubic_slope(piece, x, j) * z[j]
        observe(steps[t], lags + memory, curves[SIGMA, t] ** 2)
        newest = steps[t, column.VALUE] - lags
        w[t], slopes[t] = newest, slope / 2
        for j in range(len(z)):
            z[j] = (z[j] + newest) * poles[j]


@inline
def backward(steps, curves, rows, table, work, tape, out):
    poles, r, w, slopes, of_w = work[0], work[2], tape[0], tape[1], tape[2]
    for t in range(len(steps) - 1, -1, -1):
        of_value, of_variance = observe_adjoint(steps[t], 0.0, 0.0)
        piece, x = locate(table, (curves[MEMORY, t] + 0.5) / 2)
        of_newest = of_w[t]
        for j in range(len(r)):
            decayed = r[j] * poles[j]
            of_newest += decayed
            r[j] = decayed - of_value * cubic(piece, x, j)
        of_lags = -of_value - of_newest
        out[MEAN, t] += of_lags
        out[MEMORY, t] = -of_value * slopes[t]
        out[SIGMA, t] = 2 * curves[SIGMA, t] * of_variance
        for k in range(min(rows.p, t)):
            out[FIRST_LAG + k, t] = of_lags * steps[t - k - 1, column.VALUE]
            out[MEAN, t - k - 1] -= of_lags * curves[FIRST_LAG + k, t]
        for k in range(min(rows.q, t)):
            out[FIRST_LAG + rows.p + k, t] = of_lags * w[t - k - 1]
            of_w[t - k - 1] += of_lags * curves[FIRST_LAG + rows.p + k, t]
