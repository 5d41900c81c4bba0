"""What many sites gain over one: simulated networks, the Idaho gauges, and two large records."""

import sys
import time

import numpy as np
import pandas as pd
from scipy import stats

import lsbayes as lsb
from lsbayes import Constant, Model, Panel, Smooth
from tests import dense_reference as dense
from tests.studies.runner import ONE_CHAIN, reference, replicate, show, with_error

SITES, LENGTH, AHEAD = 8, 500, 5
TRUE_D = 0.2 + 0.15 * np.cos(2 * np.pi * np.arange(1, LENGTH + AHEAD + 1) / LENGTH)
SHORT = ONE_CHAIN | {"draws": 300, "tune": 100}
# Each cell's true correlation, and the panel's pooling of d and `correlated`.
CELLS = {
    "independent, complete": (0.0, "complete", False),
    "independent, partial": (0.0, "partial", False),
    "correlated": (0.7, "complete", True),
    "correlated, ignored": (0.7, "complete", False),
}


def networks(seed, cell):
    rho, pooling, correlated = CELLS[cell]
    rng, root = (
        np.random.default_rng(seed),
        np.linalg.cholesky(dense.fractional_covariance(TRUE_D, np.ones(len(TRUE_D)))),
    )
    z = rho**0.5 * rng.normal(size=(LENGTH, 1)) + (1 - rho) ** 0.5 * rng.normal(
        size=(LENGTH, SITES)
    )
    y, model = pd.DataFrame(root[:LENGTH, :LENGTH] @ z), Model(d=Smooth())
    fit = Panel(model, {"d": pooling}, correlated).fit(y, seed=seed, **SHORT)
    alone = model.fit(y[0], 500, seed=seed, sampler="auto", **ONE_CHAIN)
    band, truth = fit.curve("d"), TRUE_D[:LENGTH]
    variance = (root[-1, LENGTH:] ** 2).sum() * SITES * (1 + (SITES - 1) * rho)
    total = stats.norm(root[-1, :LENGTH] @ z.sum(axis=1), variance**0.5)
    sums = fit.forecast(AHEAD, seed=seed).draws.isel(time=-1).sum("site")
    return [
        {
            "RMSE of d": np.sqrt(np.mean((band["mean"] - truth) ** 2)),
            "RMSE at one site": np.sqrt(np.mean((alone.curve("d")["mean"] - truth) ** 2)),
            "band covers": np.mean((band["lower"] < truth) & (truth < band["upper"])),
            "sum's band covers": np.ptp(
                total.cdf(np.quantile(sums, [0.025, 0.975], method="weibull"))
            ),
            "fails a check": float(not fit.check()["passed"].all()),
        }
    ]


def hidden_years(seed, gauge):
    flows = np.log(lsb.read_frame(reference("records/idaho_rivers_annual.csv")))
    years, model = list(range(1941, 1961)), Model(d=Constant())
    truth, flows.loc[years, gauge] = flows.loc[years, gauge].copy(), np.nan
    options = SHORT | {"draws": 800, "tune": 200, "seed": seed}
    together = Panel(model, {"d": "partial"}, correlated=True).fit(flows, **options)[gauge]
    found = {}
    for name, fit in {"panel": together, "alone": model.fit(flows[gauge], **options)}.items():
        table = fit.fill_gaps(seed=seed).table.loc[years]
        found[f"RMSE, {name}"] = np.sqrt(np.mean((table["mean"] - truth) ** 2))
        found[f"covered, {name}"] = truth.between(table["lower"], table["upper"]).mean()
    return [found]


def large(seed, name, shocks):
    y = lsb.read_frame(reference(f"records/{name}.csv"))
    if name == "great_basin_rings":
        model = Model(d=Smooth(), sigma=Smooth(), shocks=shocks)
        y, panel = y.loc[560:], Panel(model, {"d": "partial"}, True)
    else:  # as Haslett and Raftery (1989) have it
        model = Model(
            d=Constant(),
            ar=[Constant()] * 2,
            mean=lsb.Harmonic(2, period=365.25),
            shocks=shocks,
            transform=0.5,
            likelihood=lsb.Kalman(start="rest"),
        )
        panel = Panel(model, {"d": "complete", "ar": "complete"}, True)
    start = time.perf_counter()
    fit = panel.fit(y, seed=seed, progressbar=False, check=False)
    seconds, mixing = time.perf_counter() - start, fit.mixing()
    print(
        fit,
        fit.summary().loc["(shared)"],
        fit.check().query("not passed")["statistic"],
        sep="\n",
        file=sys.stderr,
    )
    print(fit.correlation().round(2).to_string(), file=sys.stderr)
    if name == "great_basin_rings":
        print(fit.change("d"), file=sys.stderr)
    return [
        {
            "converged": fit.converged,
            "R-hat": mixing["r_hat"].max(),
            "ESS": round(mixing["ess_bulk"].min()),
            "divergences": int(fit.idata["sample_stats"]["diverging"].sum()),
            "seconds": round(seconds),
        }
    ]


def simulated():
    runs = [replicate(networks, 20 if "partial" in cell else 50, cell=[cell]) for cell in CELLS]
    table = pd.concat(runs).drop(columns="replicate").groupby("cell", sort=False).agg(with_error)
    show(f"{SITES} sites of {LENGTH} values", table)


def idaho():
    gauges = list(lsb.read_frame(reference("records/idaho_rivers_annual.csv")))
    table = replicate(hidden_years, 1, gauge=gauges).drop(columns="replicate").set_index("gauge")
    table.loc["mean"] = table.mean()
    show("1941 to 1960 hidden", table.assign(ratio=table["RMSE, panel"] / table["RMSE, alone"]))


def records():
    rings = replicate(large, 1, name=["great_basin_rings"], shocks=[lsb.Gaussian(), lsb.SkewT()])
    table = pd.concat([rings, replicate(large, 1, name=["irish_wind"], shocks=[lsb.Gaussian()])])
    show("Default settings", table.drop(columns="replicate"))


if __name__ == "__main__":
    for part in sys.argv[1:] or ["simulated", "idaho", "records"]:
        globals()[part]()
