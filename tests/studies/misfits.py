"""What heavy tails, spikes, noise and a unit root do to a fit, and whether `check` notices."""

import sys
from zlib import crc32

import numpy as np
import pandas as pd
from scipy import stats

import lsbayes as lsb
from lsbayes import Constant, Model, Polynomial, Smooth
from tests.studies.runner import ONE_CHAIN, reference, replicate, show, with_error

LENGTH, SPIKE = 1000, 7.0
FADING = np.linspace(1.5, 0.2, LENGTH)
WIDE = Constant(bounds=(-0.5, 1.5))


def spiked(seed):
    rng, y = np.random.default_rng(seed), lsb.simulate(LENGTH, d=0.3, seed=seed + 1)
    y[rng.choice(LENGTH, LENGTH // 100, replace=False)] += rng.choice([-SPIKE, SPIKE], 10)
    return y


def simulated(**options):
    return lambda seed: lsb.simulate(LENGTH, **{"d": 0.3} | options, seed=seed)


def skewed(seed):
    """Fractional noise from gamma shocks with a skewness of 0.8."""
    shocks = (np.random.default_rng(seed).gamma(6.25, size=3 * LENGTH) - 6.25) / 2.5
    lags = np.arange(1, 2 * LENGTH + 1)
    return np.convolve(shocks, np.r_[1, np.cumprod((lags - 0.7) / lags)], "valid")


# Each misfit's series, and the row that should fail.
MISFITS = {
    "t(3) shocks": (simulated(shocks=lsb.StudentT(3)), "tails"),
    "1% spikes": (spiked, "spikes"),
    "fading noise": (simulated(noise=FADING), "scale"),
    "unit root": (simulated(d=1), "memory"),
    "season": (simulated(mean=0.5 * np.cos(2 * np.pi * np.arange(LENGTH) / 12)), "season"),
    "AR(1) of 0.5": (simulated(d=0, ar=[0.5]), "correlation"),
    "AR(1) of 0.5, and d": (simulated(ar=[0.5]), "correlation"),
    "skewness 0.8": (skewed, "skew"),
}
# Each true model's options for `simulate`, and the model that is fitted.
TRUE = {
    "d = 0.3": ({"d": 0.3}, Model(d=Constant())),
    "d = 0.45": ({"d": 0.45}, Model(d=Constant())),
    "smooth curves": ({"d": 0.3}, Model(d=Smooth(), sigma=Smooth())),
    "skewed t": ({"d": 0.3, "shocks": lsb.SkewT(4, -0.3)}, Model(d=Constant(), shocks=lsb.SkewT())),
    "d = 0.9": ({"d": 0.9}, Model(d=WIDE)),
    "AR and noise": ({"ar": [0.8], "noise": 1}, Model(ar=[Constant()], noise=Constant())),
}


def posterior(model, y, seed, draws=150):
    return model.fit(y, draws, seed=seed, **ONE_CHAIN | {"tune": 120})


def false_alarms(seed, truth, length, gaps):
    options, model = TRUE[truth]
    seed += crc32(f"{truth} {length} {gaps}".encode())  # so that the cells are independent
    y = lsb.simulate(length, **options, seed=seed)
    y[np.random.default_rng(seed + 1).uniform(size=length) < gaps] = np.nan
    y = pd.Series(y, pd.period_range("1600-01", periods=length, freq="M"))
    result = posterior(model, y, seed, 30) if truth == "smooth curves" else model.mle(y)
    failed = ~result.check()["passed"]
    return [{"any": bool(failed.any()), **failed.to_dict()}]


def detections(seed, misfit):
    make, row = MISFITS[misfit]
    failed = ~posterior(Model(d=Constant()), make(seed), seed, 30).check()["passed"]
    return [{"right row": bool(failed[row]), **failed.to_dict()}]


def false_changes(seed, misfit, remedy):
    y, name = MISFITS[misfit][0](seed), "d" if misfit == "fading noise" else "sigma"
    mended = (
        {"noise": lsb.Regression(FADING, intercept=False)}
        if name == "d"
        else {"shocks": lsb.StudentT()}
    )
    model = Model(d=Polynomial(1), sigma=Polynomial(1), **mended if remedy else {})
    change = posterior(model, y, seed, 300).change(name).iloc[0]
    return [{"changed": bool(change["lower"] > 0 or change["upper"] < 0)}]


def without_spikes(seed, shocks):
    y, model = pd.Series(spiked(seed)), Model(d=Constant(), shocks=getattr(lsb, shocks)())
    fit = posterior(model, y, seed)
    again = posterior(model, y.mask(y.index.isin(fit.spikes())), seed)
    before, after = (one.curve("d")["mean"].iloc[0] - 0.3 for one in (fit, again))
    return [{"error before": before, "error after": after, "listed": len(fit.spikes())}]


def random_walks(seed, wide):
    y = lsb.simulate(LENGTH, d=1, seed=seed)
    fit = posterior(Model(d=WIDE if wide else Constant()), y, seed, 500)
    band, truth = fit.forecast(50, seed=seed).table.iloc[-1], stats.norm(y[-1], 50**0.5)
    return [{"covers": truth.cdf(band["upper"]) - truth.cdf(band["lower"])}]


def shares(runs, *factors):
    groups = runs.drop(columns="replicate").groupby(list(factors), sort=False)
    return (100 * groups.mean()).round(1).astype(str)


def alarms():
    runs = [
        replicate(false_alarms, count, truth=[t], length=[length], gaps=[0, 0.2])
        for t in TRUE
        for length in (100, 1000, 5000)
        for count in [20 if "smooth" in t else 250 if length == 100 else 60]
    ]
    runs = pd.concat(runs).astype({"any": float})
    show(
        "True models: series in which any row fails, %",
        (100 * runs.pivot_table("any", "truth", "length", sort=False)).round(1).astype(str),
    )
    show("The same, by gaps and row", shares(runs.drop(columns=["truth", "length"]), "gaps"))
    show(
        "Misfits: series in which each row fails, %",
        shares(replicate(detections, 60, misfit=MISFITS), "misfit"),
    )


def remedies():
    misfit = ["t(3) shocks", "1% spikes", "fading noise"]
    runs = replicate(false_changes, 100, misfit=misfit, remedy=[True])
    runs = pd.concat([runs, replicate(false_changes, 30, misfit=misfit, remedy=[False])])
    show("False changes at the 5% level, %", shares(runs, "misfit", "remedy"))
    runs = replicate(without_spikes, 30, shocks=["Gaussian", "StudentT"]).drop(columns="replicate")
    show("The error in d = 0.3", runs.groupby("shocks").agg(with_error))
    runs = pd.concat([replicate(random_walks, n, wide=[w]) for n, w in ((10, False), (50, True))])
    show("A random walk, 50 steps ahead", runs.groupby("wide")[["covers"]].agg(with_error))
    y, rows = lsb.read_series(reference("records/hadcrut5_annual.csv")), {}
    for mean in (Constant(), Polynomial(1)):
        model = Model(d=WIDE, mean=mean)
        fit, estimate = posterior(model, y, 1, 4000).summary(), model.mle(y).summary()
        rows[repr(mean)] = [*fit.loc["d[0]", ["mean", "sd"]], *estimate.loc["d[0]"].iloc[:2]]
    show(
        "HadCRUT5: d",
        pd.DataFrame(rows, ["mean", "sd", "mle", "stderr"]).T.rename_axis("mean of y"),
    )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["alarms", "remedies"]:
        globals()[part]()
