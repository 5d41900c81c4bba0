"""Write the example fits of the present format, with the results that they must always give.

    python -m tests.saved.make

Run it for each new format, or kind of fit. It never writes a file again.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import lsbayes as lsb
from lsbayes.results.netcdf import FORMAT

FOLDER = Path(__file__).parent
SAMPLER = {"draws": 8, "chains": 2, "seed": 1, "tune": 100, "cores": 1, "progressbar": False}


def yearly():
    y = lsb.datasets.nile().loc[1911:]
    y.loc[[1920, 1921]] = np.nan
    model = lsb.Model(mean=lsb.GP(terms=8), d=lsb.Smooth(knots=5), sigma=lsb.RandomWalk(span=5))
    return model.fit(y, **SAMPLER)


def monthly():
    y = lsb.datasets.nottem().iloc[:50]
    x = pd.DataFrame({"x": np.cos(np.arange(60))}, lsb.datasets.nottem().index[:60])
    model = lsb.Model(
        mean=lsb.Periodic(12) + lsb.Regression(x),
        sigma=lsb.Basis([np.sqrt]),
        ar=[lsb.Polynomial(1)],
        ma=[lsb.Constant()],
        transform="log",
    )
    return model.fit(y.iloc[:48], **SAMPLER).append(y.iloc[48:])


def jumps_and_products():
    y = lsb.datasets.nile().loc[:1930]
    drift = lsb.Smooth(1, knots=3) * lsb.Harmonic(1, period=11)
    return lsb.Model(mean=lsb.Adaptive(rate=5) + drift).fit(y, **SAMPLER)


def panel():
    nile = lsb.datasets.nile().to_numpy()
    y = pd.DataFrame({"early": nile[:40], "late": nile[-40:] / 100}, range(1901, 1941))
    y.iloc[:5, 1] = np.nan
    model = lsb.Model(d=lsb.Smooth(knots=4), sigma=lsb.Polynomial(1))
    return lsb.Panel(model, {"d": "partial", "sigma": "complete"}, True).fit(y, **SAMPLER)


def seasonal_series():
    """Its file states no scale, and must keep the form in which sigma scales the series."""
    y = lsb.datasets.nottem().iloc[:48]
    return lsb.Model(d=lsb.Constant(), sigma=lsb.Periodic(12)).fit(y, **SAMPLER)


def measured():
    y = lsb.datasets.nottem().iloc[:48]
    spans = pd.IntervalIndex.from_breaks(np.r_[0, np.resize([2.5, 0.5, 0.75, 3], 48).cumsum()])
    sigma, shocks = lsb.Harmonic(1, period=12), lsb.GARCH(lsb.StudentT())
    model = lsb.Model(d=lsb.Constant(), sigma=sigma, noise=1.0, shocks=shocks)
    return model.fit(lsb.Measured(y.set_axis(spans), below=41.0, step=1), **SAMPLER)


def results(fit):
    """Return every twelfth value of each curve's band, and a forecast, with their times."""
    if isinstance(fit, lsb.PanelFit):
        found = {f"{s}: {name}": table for s in fit for name, table in results(fit[s]).items()}
        return found | {"correlation": fit.correlation().to_dict("list")}
    names = ["mean", "d", "sigma", *["ar1"] * len(fit.model.ar), *["ma1"] * len(fit.model.ma)]
    tables = {name: fit.curve(name).iloc[::-12] for name in names}
    tables["forecast"] = fit.forecast(6, seed=2).table[["mean", "sd", "lower", "upper"]]
    with_times = {name: pd.DataFrame(table).rename(index=str) for name, table in tables.items()}
    return {name: table.T.to_dict("list") for name, table in with_times.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsb.ConvergenceWarning)
    warnings.simplefilter("ignore", lsb.ApproximationWarning)
    for make in (yearly, monthly, jumps_and_products, panel, seasonal_series, measured):
        if (path := FOLDER / f"format{FORMAT}-{make.__name__}.nc").exists():
            continue
        fit = make()
        fit.save(path)
        path.with_suffix(".json").write_text(json.dumps(results(fit)) + "\n")
