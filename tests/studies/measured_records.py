"""What is found in real records with limits, uneven samples, clusters or seasonal shocks."""

import sys
import warnings

import numpy as np
import pandas as pd

import lsbayes as lsb
from lsbayes import Constant, Harmonic, Measured, Model, Periodic, Polynomial
from tests.studies import corpus
from tests.studies.runner import reference, show

OPTIONS = {"seed": 1, "progressbar": False, "check": False, "sampler": "auto"}
LINE = Polynomial(1)


def table(name):
    return pd.read_csv(reference(f"records/{name}.csv"))


def described(fit, name, factor=1.0):
    row = factor * fit.summary().loc[f"{name}[1]"]
    return {
        "change": f"{row['mean']:.3f} ± {row['sd']:.3f}",
        "95% interval": f"{row['lower']:.3f} to {row['upper']:.3f}",
        "failed": ", ".join(problem.code for problem in fit.advice) or "none",
        "converged": fit.converged,
    }


def phosphorus():
    raw = table("cedar_phosphorus")
    raw.index = pd.PeriodIndex(raw["time"], freq="M")
    y, below, flow = raw["lP"], raw["cc"] == 1, raw["lQ"]
    ways = {
        "Measured": Measured(y, below=below),
        "at the limit": y,
        "at half of it": y - np.log(2) * below,
        "as gaps": y.mask(below),
    }
    cases = {f"{way}, d": (data, Model(d=Constant(), mean=LINE)) for way, data in ways.items()}
    cases["Measured, white"] = ways["Measured"], Model(mean=LINE)
    with_flow = LINE + lsb.Regression(flow.interpolate())
    cases["Measured, d and flow"] = ways["Measured"], Model(d=Constant(), mean=with_flow)
    rows = {
        name: described(model.fit(data, **OPTIONS), "mean", 1200 / len(y))
        for name, (data, model) in cases.items()
    }
    show("Phosphorus, % a year", pd.DataFrame(rows).T.rename_axis("limits, errors"))


def stadial(start, end):
    core = table("ngrip_5cm").query("@end < age < @start")
    return pd.Series(core["d18O"].to_numpy(), -core["age"].to_numpy())[::-1]


def steps():
    y, rows = stadial(23220, 14692), {}
    for name, ar in {"d and AR(1)": [Constant()], "d alone": []}.items():
        for step in (0.5, 1, 2):
            model = Model(d=LINE, sigma=LINE, mean=Polynomial(2), ar=ar)
            rows[f"{name}, {step}"] = described(model.fit(Measured(y, step=step), **OPTIONS), "d")
    show("The change in d before GI-1e", pd.DataFrame(rows).T.rename_axis("model, step"))


def stadials():
    model, rows = Model(d=LINE, sigma=LINE, mean=Polynomial(2), ar=[Constant()]), {}
    for row in table("ngrip_stadials").itertuples():
        y = Measured(stadial(row.start_b2k, row.end_b2k), step=1)
        fit = model.fit(y, **OPTIONS)
        rise = fit.change("d")["p_positive"].item()
        rows[row.ends_with] = {"samples": row.n, "P(rise)": rise} | described(fit, "d")
    show("The change in d over each stadial", pd.DataFrame(rows).T.rename_axis("ends with"))


def cascais():
    y, rows = lsb.read_series(reference("records/cascais_sea_level.csv")), {}
    model = Model(d=Constant(), ar=[Constant()], mean=LINE + Harmonic(2, period=12))
    seasonal = model.replace(sigma=Periodic(12))
    models = {
        "constant σ": model,
        "seasonal σ": seasonal,
        'seasonal σ, scale="series"': seasonal.replace(likelihood=lsb.Kalman(scale="series")),
    }
    for name, one in models.items():
        rows[name] = described(one.fit(y, **OPTIONS), "mean", 12 / len(y))
    show("Sea level at Cascais, mm a year", pd.DataFrame(rows).T.rename_axis("model"))


def stormy():
    """Ask whether sigma changed, as a share of its first value, with clusters and without."""
    records, law, rows = corpus.series(), lsb.SkewT(), {}
    model = Model(d=Constant(bounds=(-0.5, 1.5)), ma=[Constant()], sigma=LINE)
    cases = {
        "US inflation": (records["inflation_us_uk_fr us"], {"mean": Periodic(12)}),
        "Agilent": (records["agilent_realised_variance"], {"transform": "log"}),
    }
    for name, (y, changes) in cases.items():
        for shocks in (law, lsb.GARCH(law)):
            fit = model.replace(shocks=shocks, **changes).fit(y, **OPTIONS)
            rows[f"{name}, {shocks!r}"] = described(fit, "sigma", 1 / fit.curve("sigma").iat[0, 0])
    show("The change in σ", pd.DataFrame(rows).T.rename_axis("record, shocks"))


def months():
    """Keep the last 20 years monthly, average the earlier ones, and split those again."""
    model = Model(d=Constant(), ar=[Constant()], mean=Periodic(12), sigma=Periodic(12))
    daily, rows = lsb.read_series(reference("records/saugeen_daily.csv")), {}
    flow = daily.groupby(daily.index.to_period("M")).mean()
    for name, true in {"log flow": np.log(flow), "flow": flow}.items():
        early, late = true[:-240], true[-240:]
        years = early.groupby(early.index.asfreq("Y")).mean()
        fit = model.fit(Measured(pd.concat([years, late]), step="1 month"), **OPTIONS)
        signal = fit.signal(seed=1).table[: len(early)].set_axis(early.index)
        usual = np.tile(late.groupby(late.index.month).mean() - late.mean(), len(years))
        rows[name] = {
            "cover": early.between(signal["lower"], signal["upper"]).mean(),
            "RMSE": np.sqrt(np.mean((signal["mean"] - early) ** 2)),
            "of the year plus the usual season": np.std(
                years.to_numpy().repeat(12) + usual - early
            ),
            "failed": ", ".join(problem.code for problem in fit.advice) or "none",
        }
    show("The Saugeen's years, split into months", pd.DataFrame(rows).T.rename_axis("series"))


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsb.ConvergenceWarning)  # the tables report it
    for name in sys.argv[1:] or ["phosphorus", "cascais", "stormy", "months", "stadials", "steps"]:
        globals()[name]()
