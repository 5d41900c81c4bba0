"""Coverage of Whittle's 90% intervals for d = 0.2 + 0.25u and sigma = 0.5 + 0.5u."""

import numpy as np

import lsbayes as lsb
from tests.studies.runner import ONE_CHAIN, replicate, show, with_error

U = np.arange(1, 1025) / 1024
TRUTH = {"d[0]": 0.2, "d[1]": 0.25, "sigma[0]": 0.5, "sigma[1]": 0.5}
BLOCKS = {"default": lsb.Whittle(), "(128, 64)": lsb.Whittle(128, 64)}


def whittle_coverage(seed, blocks):
    y = lsb.simulate(len(U), d=0.2 + 0.25 * U, sigma=0.5 + 0.5 * U, seed=seed)
    model = lsb.Model(d=lsb.Polynomial(1), sigma=lsb.Polynomial(1), likelihood=BLOCKS[blocks])
    table, best = model.fit(y, draws=800, seed=seed + 1, **ONE_CHAIN).summary(0.9), model.mle(y)
    posterior = {k: 100 * (table["lower"][k] < v < table["upper"][k]) for k, v in TRUTH.items()}
    wald = {k: 100 * (abs(best.params[k] - v) < 1.645 * best.stderr[k]) for k, v in TRUTH.items()}
    return [{"interval": "posterior", **posterior}, {"interval": "mle", **wald}]


if __name__ == "__main__":
    runs = replicate(whittle_coverage, 400, blocks=BLOCKS)
    cells = runs.groupby(["blocks", "interval"], sort=False)[list(TRUTH)]
    show("Coverage of Whittle's 90% intervals, %", cells.agg(with_error, 1))
