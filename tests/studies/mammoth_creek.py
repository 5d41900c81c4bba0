"""The Mammoth Creek analysis of Ferreira, Olea and Palma (2013), beside the smooth fit."""

import warnings

import numpy as np
import pandas as pd

import lsbayes as lsb
from lsbayes.posterior.quality import mixing
from tests.studies.runner import FOLDER, series, show

PAPERS = lsb.Model(
    d=lsb.Polynomial(1), sigma=lsb.Polynomial(2), mean=0, likelihood=lsb.Truncated(80)
)
SMOOTH = lsb.Model(d=lsb.Smooth(), sigma=lsb.Smooth())
TABLE_4 = {
    "published": [0.3295, -0.2005, 0.3392, -0.1639, 0.2077],
    "published SD": [0.0350, 0.0605, 0.0157, 0.0726, 0.0714],
}
GAPS = {"t = 501-600": slice(500, 600), "t = 1891-1990": slice(1890, 1990)}


def table_4(estimate):
    ours = estimate.summary()[["estimate", "asymptotic_sd", "stderr"]].assign(**TABLE_4)
    return ours.map("{:.4f}".format).rename_axis("coefficient")


def curves(results):
    rows = {}
    for label, result in results.items():
        residuals = pd.DataFrame(result.residuals())["residual"]
        rows[label] = {
            f"{name}({u})": "{mean:.3f} ± {sd:.3f}".format(**result.curve(name).iloc[-u])
            for name in ("d", "sigma")
            for u in (0, 1)
        } | {"Ljung-Box p, lag 10": lsb.explore.ljung_box(residuals, fitted=1)["p_value"].iloc[-1]}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("fit")


def convergence(fit):
    rows = {}
    for name in ("d", "sigma"):
        table = mixing(fit.curve_draws(name).values)
        rows[name] = {"R-hat": table["r_hat"].max(), "bulk ESS": int(table["ess_bulk"].min())}
    divergences = int(fit.idata["sample_stats"]["diverging"].sum())
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table.assign(divergences=divergences).rename_axis("curve")


def gaps(y):
    holed = y.copy()
    for gap in GAPS.values():
        holed.iloc[gap] = np.nan
    bands = {
        "papers' model, plug-in": PAPERS.mle(holed).fill_gaps(seed=1, draws=2000).table,
        "smooth posterior": SMOOTH.fit(holed, seed=1, progressbar=False).fill_gaps(seed=2).table,
    }
    rows = []
    for name, gap in GAPS.items():
        for label, table in bands.items():
            truth = y.iloc[gap]
            band = table.loc[truth.index]
            rows.append(
                {
                    "gap": name,
                    "fit": label,
                    "inside, of 100": truth.between(band["lower"], band["upper"]).sum(),
                    "mean width": (band["upper"] - band["lower"]).mean(),
                    "RMSE": ((band["mean"] - truth) ** 2).mean() ** 0.5,
                }
            )
    return pd.DataFrame(rows)


def draw(fit, estimate):
    axes = fit.plot()
    for ax, name in zip(axes[1:], ("d", "sigma"), strict=True):
        ax.plot(estimate.curve(name)["mean"], "--", color="#D55E00", label="the papers' model")
        ax.legend(frameon=False, ncols=3, fontsize="small")
    FOLDER.mkdir(exist_ok=True)
    axes[0].figure.savefig(FOLDER / "mammoth-creek.png", dpi=100)


if __name__ == "__main__":
    warnings.simplefilter("always", lsb.ConvergenceWarning)
    y = series("mammoth_creek").rename("ring width")
    centred = y - y.mean()
    estimate, fit = PAPERS.mle(centred), SMOOTH.fit(y, seed=1, progressbar=False)
    show(f"Table 4 (log-likelihood {estimate.loglik:.4f})", table_4(estimate))
    show("The curves", curves({"papers' model": estimate, "smooth posterior": fit}))
    show("The smooth fit's worst diagnostics over all u", convergence(fit))
    show("The change in d", fit.change("d"))
    show("95% bands over two gaps", gaps(centred))
    draw(fit, estimate)
