"""Log Namakan flows: fit 600 months, and forecast each of the last 48 from those before it."""

import numpy as np

import lsbayes as lsb
from tests.studies.runner import replicate, series, show

THESIS = {"PAR(1)": 0.082, "PARMA(1,1)": 0.057}


def namakan(seed, model, smooth):
    y, season = series("namakan_monthly"), lsb.Periodic(12, smooth=smooth)
    ma = [season] if model == "PARMA(1,1)" else []
    periodic = lsb.Model(mean=season, sigma=season, ar=[season], ma=ma, transform="log")
    fit = periodic.fit(y[:600], seed=seed, progressbar=False, cores=1)
    errors, inside = [], []
    for t in range(600, 648):
        forecast = (fit.append(y[600:t]) if t > 600 else fit).forecast(1, seed=seed + t)
        errors.append(np.log(y.iloc[t]) - np.log(forecast.draws).mean().item())
        inside.append(forecast.table["lower"].item() < y.iloc[t] < forecast.table["upper"].item())
    squares, table = np.square(errors), fit.summary()
    return [
        {
            "mean squared error": f"{squares.mean():.4f} ± {squares.std(ddof=1) / 48**0.5:.4f}",
            "thesis": THESIS[model],
            "inside the 95% band": f"{sum(inside)} of 48",
            "converged": str(fit.converged),
            "R-hat": table["r_hat"].max(),
            "ESS": int(table["ess_bulk"].min()),
            "divergences": int(fit.idata["sample_stats"]["diverging"].sum()),
        }
    ]


if __name__ == "__main__":
    runs = replicate(namakan, 1, model=THESIS, smooth=[True, False])
    show("One-step forecasts of log flow", runs.drop(columns="replicate"))
