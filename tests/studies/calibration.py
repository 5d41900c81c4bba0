"""Simulation-based calibration (Talts and others, 2018)."""

import json
import sys

import numpy as np
import pandas as pd
from arch.univariate import SkewStudent
from scipy import stats

import lsbayes as lsb
from lsbayes.design.design import Design
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.priors import prior_vectors
from tests import dense_reference as dense
from tests.likelihoods.measured import uneven
from tests.studies.runner import ONE_CHAIN, replicate, show

LENGTH, RANKS, THINNING, BINS = 200, 100, 8, 10
# With less tuning, the fast sampler would not warp its coordinates.
AUTO = ONE_CHAIN | {"tune": 1000, "sampler": "auto"}
# The default priors of a standardised series, fixed so that they do not depend on the data.
MODEL = lsb.Model(
    d=lsb.Smooth(),
    sigma=lsb.Smooth(level=lsb.Prior("Normal", mu=0, sigma=1.5)),
    mean=lsb.Constant(lsb.Prior("Normal", mu=0, sigma=2.5)),
)


def quantities(draws):
    length = draws.layout.length
    curves = np.array([*draws.each(length)])
    found = {"mean": curves[:, 0, 0]}
    for row, name in ((1, "d"), (2, "sigma")):
        found |= {f"{name}({u})": curves[:, row, round(u * (length - 1))] for u in (0, 0.5, 1)}
        found[f"{name}_scale"] = draws.values[f"{name}_scale"][:, 0]
    return found


def calibration(seed, length=LENGTH, sampler="nutpie"):
    rng, design = np.random.default_rng(seed), Design.of(MODEL, np.arange(length))
    values = {
        name: p.prior.quantile(rng.random(p.size), p.low, p.high)
        if p.prior
        else rng.normal(size=p.size)
        for name, p in design.parameters.items()
    }
    truth = Draws.of(design, values).shared
    mean, d, sigma = next(truth.each(length))
    y = mean + np.linalg.cholesky(dense.fractional_covariance(d, sigma)) @ rng.normal(size=length)
    options = AUTO if sampler == "auto" else ONE_CHAIN | {"tune": 400}
    fit = MODEL.fit(y, draws=(RANKS - 1) * THINNING, seed=seed + 1, **options)
    drawn = quantities(fit._draws.subset(slice(None, None, THINNING)).shared)
    shared = {"divergent": fit.idata["sample_stats"]["diverging"].mean().item(), "ran": fit.sampler}
    return [
        {"quantity": name, "rank": (drawn[name] < true).sum()} | shared
        for name, true in quantities(truth).items()
    ]


# One model for each of heavy tails, noise and a start from rest, under priors that ignore the data.
PLAIN = {
    "sigma": lsb.Constant(lsb.Prior("LogNormal", mu=0, sigma=0.5)),
    "mean": lsb.Constant(lsb.Prior("Normal", mu=0, sigma=2.5)),
}
PARTS = {
    "skewed t": lsb.Model(d=lsb.Constant(), shocks=lsb.SkewT(), **PLAIN),
    "noise": lsb.Model(
        d=lsb.Constant(), noise=lsb.Constant(lsb.Prior("HalfNormal", sigma=1)), **PLAIN
    ),
    "from rest": lsb.Model(d=lsb.Constant(bounds=(-0.5, 1.5)), ma=[lsb.Constant()], **PLAIN),
    "two peaks": lsb.Model(
        d=lsb.Constant(bounds=(-0.5, 1.5)), ar=[lsb.Constant(bounds=(-0.1, 0.999))], **PLAIN
    ),
}


def parts(seed, part, sampler="nutpie"):
    rng, model, length = np.random.default_rng(seed), PARTS[part], 80
    design = Design.of(model, np.arange(length))
    truth = Draws.of_vectors(design, prior_vectors(design, 1, rng)).shared
    c = {name: values[0] for name, values in truth.at(np.arange(length)).items()}
    if part == "from rest":
        covariance = dense.started_covariance(c["d"], c["sigma"], ma=[c["ma1"]])
    elif part == "two peaks":
        covariance = dense.started_covariance(c["d"], c["sigma"], ar=[c["ar1"]])
    else:
        covariance = dense.fractional_covariance(c["d"], c["sigma"])
    covariance += np.eye(length) * c.get("noise", 0) ** 2
    seen = rng.uniform(size=length) > 0.1
    shares = rng.uniform(size=seen.sum())
    z = (
        SkewStudent().ppf(shares, [c["df"][0], c["skew"][0]])
        if "df" in c
        else stats.norm.ppf(shares)
    )
    y = np.full(length, np.nan)
    y[seen] = c["mean"][seen] + np.linalg.cholesky(covariance[np.ix_(seen, seen)]) @ z
    options = AUTO if sampler == "auto" else ONE_CHAIN
    fit = model.fit(y, draws=(RANKS - 1) * 5, seed=seed + 1, **options)
    peaks = len(json.loads(fit.idata["posterior"].attrs.get("peaks", "[[0]]"))[0])
    drawn = fit.idata["posterior"].isel(draw=slice(None, None, 5))
    divergent = fit.idata["sample_stats"]["diverging"].mean().item()
    return [
        {
            "quantity": f"{part}: {name}",
            "rank": int((drawn[name] < true.item()).sum()),
            "divergent": divergent,
            "peaks": peaks,
        }
        for name, true in truth.values.items()
    ]


# And one for each way in which a record may be measured or shaken.
NARROW = PLAIN | {"mean": lsb.Constant(lsb.Prior("Normal", mu=0, sigma=0.5))}
SEASONAL = lsb.Periodic(4, smooth=False, prior=lsb.Prior("LogNormal", mu=0, sigma=0.5))
MEASURED = {
    "clusters": lsb.Model(d=lsb.Constant(), shocks=lsb.GARCH(), **PLAIN),
    "scale": lsb.Model(d=lsb.Constant(), **PLAIN | {"sigma": SEASONAL}),
    "limits": lsb.Model(d=lsb.Constant(), **NARROW),
    "spans": lsb.Model(
        d=lsb.Constant(), noise=lsb.Constant(lsb.Prior("HalfNormal", sigma=0.3)), **PLAIN
    ),
}


def measured(seed, part):
    rng, model, length = np.random.default_rng(seed), MEASURED[part], 160
    design = Design.of(model, np.arange(length))
    truth = Draws.of_vectors(design, prior_vectors(design, 1, rng)).shared
    c = {name: values[0] for name, values in truth.at(np.arange(length)).items()}
    covariance = dense.shock_scaled_covariance(c["d"], c["sigma"], period=4)
    z, h = rng.normal(size=length), 1.0
    for t in range(length if part == "clusters" else 0):
        z[t] *= np.sqrt(h)
        h = 1 + c["garch_alpha"][0] * (z[t] ** 2 - 1) + c["garch_beta"][0] * (h - 1)
    y = c["mean"] + np.linalg.cholesky(covariance) @ z
    if part == "spans":
        starts, ends = uneven(length, rng)
        y = dense.averaging(starts, ends, length) @ y + c["noise"][0] * rng.normal(size=len(ends))
        y = lsb.Measured(pd.Series(y, pd.IntervalIndex.from_arrays(starts, ends)), step=1)
    elif part == "limits":
        if np.sum(y > -0.2) < 20:  # a choice by the data leaves the ranks uniform
            return []
        y = lsb.Measured(y, below=-0.2)
    fit = model.fit(y, draws=(RANKS - 1) * 3, seed=seed + 1, sampler="auto", **ONE_CHAIN)
    drawn = fit._draws.subset(slice(None, None, 3)).values
    divergent = fit.idata["sample_stats"]["diverging"].mean().item()
    return [
        {"quantity": f"{part}: {label}", "rank": int(rank), "divergent": divergent}
        for name, true in truth.values.items()
        for label, rank in zip(
            design.parameters[name].labels, (drawn[name] < true).sum(axis=0), strict=True
        )
    ]


def report(runs):
    ranks = runs.groupby("quantity", sort=False)["rank"]
    counts = ranks.apply(
        lambda rank: np.bincount((rank * BINS // RANKS).astype(int), minlength=BINS)
    )
    table = {
        "ranks by decile": counts.map(lambda row: " ".join(map(str, row))),
        "χ² p-value": counts.map(lambda row: stats.chisquare(row).pvalue),
    }
    title = f"Ranks of the truth ({runs['divergent'].mean():.3%} of steps diverged)"
    show(title, pd.DataFrame(table))


def auto():
    """What ran depends only on the data, so the ranks are uniform within each kind too."""
    report(replicate(calibration, 1500, length=[60], sampler=["auto"]))
    report(runs := replicate(parts, 200, part=["two peaks"], sampler=["auto"]))
    report(runs.query("peaks > 1"))
    report(replicate(parts, 200, part=["skewed t"], sampler=["auto"]))
    report(runs := replicate(calibration, 100, length=[400], sampler=["auto"]))
    report(runs.query("ran == 'stand-in'"))


if __name__ == "__main__":
    studies = {
        "smooth": lambda: report(replicate(calibration, 300)),
        "parts": lambda: report(replicate(parts, 200, part=list(PARTS)[:3])),
        "measured": lambda: report(
            pd.concat(
                replicate(measured, 900 if p == "limits" else 300, part=[p]) for p in MEASURED
            )
        ),
        "auto": auto,
    }
    for name in sys.argv[1:] or studies:
        studies[name]()
