from lsbayes.kernels import SIGMA, Rows
from lsbayes.kernels.auto.stand_in import _summarised
from lsbayes.kernels.simd import dot, exp, log, matrix, mix, multiply, routine


@routine
def _grouped(groups, curves, out):
    (rows, count), terms = curves.shape, len(groups.factors)
    space = matrix(2 * rows + terms + 7, count)
    pull, squares, space = space[0], space[1], space[2:]
    delta, of_delta = space[: rows + 1], space[rows + 1 : 2 * rows + 2]
    phi, spread, precision, of_spread = space[2 * rows + 2 : -3], space[-3], space[-2], space[-1]
    for k in range(count):
        delta[SIGMA, k], delta[rows, k] = log(curves[SIGMA, k] / groups.centre[SIGMA, k]), 1.0
    noise = Rows(*groups.rows).noise or SIGMA
    for k in range(count if noise != SIGMA else 0):
        ratio = curves[noise, k] / groups.centre[noise, k] if groups.centre[noise, k] else 1.0
        delta[noise, k] = ratio**2 * exp(-2 * delta[SIGMA, k]) - 1
    for row in range(rows):
        if row != SIGMA and row != noise:
            mix(delta[row], 1.0, curves[row], -1.0, groups.centre[row])
        slopes, moves = groups.slopes[row], delta[row]
        for k in range(count):
            spread[k] += slopes[k] * moves[k]
    size, heavy = groups.counts.sum(), groups.summary.size > 0
    average = dot(groups.counts, spread) / size if heavy else 0.0
    for k in range(count):
        spread[k] -= average
        precision[k] = exp(-groups.power * spread[k])
    for term in range(terms):
        multiply(phi[term], delta[groups.factors[term, 0]], delta[groups.factors[term, 1]])

    value = -dot(groups.counts, spread)
    for term in range(terms):
        for k in range(count):
            pull[k] = 0.0
        for other in range(terms):
            sums, factor = groups.gram[term, other], phi[other]
            for k in range(count):
                pull[k] += sums[k] * factor[k]
        for k in range(count):
            pull[k] *= precision[k]
            squares[k] += pull[k] * phi[term, k]
        for side in range(2):
            of_own = of_delta[groups.factors[term, side]]
            partner = delta[groups.factors[term, 1 - side]]
            for k in range(count):
                of_own[k] -= pull[k] * partner[k]
    value -= squares.sum() / 2
    mix(of_spread, groups.power / 2, squares, -1.0, groups.counts)

    of_average = 0.0
    if heavy:
        law_value, of_average = _summarised(groups, curves, average, out)
        value, of_average = value + law_value, (of_average - of_spread.sum()) / size
    for row in range(rows):
        for k in range(count):
            of = of_spread[k] + of_average * groups.counts[k]
            out[row, k] += of_delta[row, k] + of * groups.slopes[row, k]
    for k in range(count if noise != SIGMA else 0):
        of_log = 2 * (1 + delta[noise, k]) * out[noise, k]
        out[noise, k] = of_log / curves[noise, k] if curves[noise, k] else 0.0
        out[SIGMA, k] -= of_log
    for k in range(count):
        out[SIGMA, k] /= curves[SIGMA, k]
    return value
