"""Simulation-based calibration of the smooth model (Talts and others, 2018)."""

import numpy as np
import pandas as pd
from scipy import stats

import lsbayes as lsb
from lsbayes.design.layout import Layout
from lsbayes.posterior.draws import Draws
from lsbayes.series import as_record
from tests import dense_reference as dense
from tests.studies.runner import ONE_CHAIN, replicate, show

LENGTH, RANKS, THINNING, BINS = 200, 100, 8, 10
# The default priors of a standardised series, fixed so that they do not depend on the data.
MODEL = lsb.Model(
    d=lsb.Smooth(),
    sigma=lsb.Smooth(level=lsb.Prior("Normal", mu=0, sigma=1.5)),
    mean=lsb.Constant(lsb.Prior("Normal", mu=0, sigma=2.5)),
)


def quantities(draws):
    curves = np.array([*draws.each(LENGTH)])
    found = {"mean": curves[:, 0, 0]}
    for row, name in ((1, "d"), (2, "sigma")):
        found |= {f"{name}({u})": curves[:, row, round(u * (LENGTH - 1))] for u in (0, 0.5, 1)}
        found[f"{name}_scale"] = draws.values[f"{name}_scale"][:, 0]
    return found


def calibration(seed):
    rng, layout = np.random.default_rng(seed), Layout(MODEL, as_record(np.arange(LENGTH)))
    values = {
        name: p.prior._quantile(rng.random(p.size), p.low, p.high)
        if p.prior
        else rng.normal(size=p.size)
        for name, p in layout.parameters.items()
    }
    truth = Draws.of(layout, values, 0)
    mean, d, sigma = next(truth.each(LENGTH))
    y = mean + np.linalg.cholesky(dense.fractional_covariance(d, sigma)) @ rng.normal(size=LENGTH)
    fit = MODEL.fit(y, draws=(RANKS - 1) * THINNING, seed=seed + 1, **ONE_CHAIN | {"tune": 400})
    drawn = quantities(fit._draws.subset(slice(None, None, THINNING)))
    divergent = fit.idata["sample_stats"]["diverging"].mean().item()
    return [
        {"quantity": name, "rank": (drawn[name] < true).sum(), "divergent": divergent}
        for name, true in quantities(truth).items()
    ]


if __name__ == "__main__":
    runs = replicate(calibration, 300)
    ranks = runs.groupby("quantity", sort=False)["rank"]
    counts = ranks.apply(
        lambda rank: np.bincount((rank * BINS // RANKS).astype(int), minlength=BINS)
    )
    table = {
        "ranks by decile": counts.map(lambda row: " ".join(map(str, row))),
        "χ² p-value": counts.map(lambda row: stats.chisquare(row).pvalue),
    }
    show(
        f"Ranks of the truth ({runs['divergent'].mean():.3%} of steps diverged)",
        pd.DataFrame(table),
    )
