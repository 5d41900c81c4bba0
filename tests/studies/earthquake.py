"""Time-varying AR(8) on the MYE1F seismogram, beside the fit of R's TSSS."""

import json
import time

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import lsbayes as lsb
from lsbayes.plots.spectrum import heat_map
from tests.studies.runner import FOLDER, reference, series, show

ARRIVALS = [630, 1026]
STRETCHES = {"noise": (1, 620), "P wave": (641, 1020), "S wave": (1041, 2600)}


def model(jumps):
    lag = lsb.RandomWalk(2, shared=True, span=100, jumps=jumps)
    return lsb.Model(ar=[lag] * 8, sigma=lsb.RandomWalk(1, span=20, jumps=jumps))


def fitted(y, jumps):
    start = time.perf_counter()
    fit = model(jumps).fit(y, draws=3000, seed=1, progressbar=False)
    table = fit.summary()
    return fit, {
        "marked times": ", ".join(map(str, jumps)) or "none",
        "converged": str(fit.converged),
        "R-hat": table["r_hat"].max(),
        "ESS": int(table["ess_bulk"].min()),
        "divergences": int(fit.idata["sample_stats"]["diverging"].sum()),
        "seconds": round(time.perf_counter() - start),
    }


def arrivals(fit):
    """Print where σ rises most steeply and where it peaks, and its change across each arrival."""
    sigma = fit.curve("sigma")["mean"]
    steepest = np.log(sigma).diff(20).shift(-10).idxmax()
    changes = [fit.change("sigma", (t - 100, t - 1), (t, t + 99)) for t in ARRIVALS]
    table = pd.concat(map(pd.DataFrame, changes)).rename_axis("change")
    show(f"Without marks, σ rises most steeply at {steepest} and peaks at {sigma.idxmax()}", table)


def tsss_spectrum(frequencies):
    case = json.loads(reference("reference/tsss_tvar_mye1f.json").read_text())["cases"][0]
    coefficients = np.array(case["arcoef"])
    response = 1 - coefficients @ np.exp(-1j * np.outer(np.arange(1, 9), frequencies))
    times = case["span"] * np.arange(len(coefficients)) + case["span"] // 2
    return pd.DataFrame(case["sigma2"] / (2 * np.pi) / abs(response) ** 2, times, frequencies)


def agreement(ours, theirs):
    """Compare shapes alone: TSSS holds the variance of the shocks constant."""
    shapes = [np.log(f).sub(np.log(f).mean(axis=1), axis=0) for f in (ours, theirs)]
    rows = {}
    for name, (first, last) in STRETCHES.items():
        a, b = (shape.loc[first:last] for shape in shapes)
        rows[name] = {
            "correlation of log spectra": np.corrcoef(a.values.ravel(), b.values.ravel())[0, 1],
            "our median peak, radians": a.idxmax(axis=1).median(),
            "TSSS's": b.idxmax(axis=1).median(),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("stretch")


def draw(unmarked, ours, theirs):
    figure, axes = plt.subplots(3, sharex=True, figsize=(8, 7), layout="constrained")
    unmarked.curve("sigma").plot(axes[0])
    axes[0].set(yscale="log", xlabel="")
    axes[0].set_title("No marked times", loc="left")
    for time_ in ARRIVALS:
        axes[0].axvline(time_, color="grey", linestyle=":")
    titles = "lsbayes, with marked arrivals", "TSSS, with the same marks and a constant σ"
    for ax, spectrum, title in zip(axes[1:], (ours, theirs), titles, strict=True):
        heat_map(spectrum.index, spectrum.columns, spectrum.values, ax=ax).set(
            title=title, xlabel=""
        )
    axes[2].set_xlabel("t")
    FOLDER.mkdir(exist_ok=True)
    figure.savefig(FOLDER / "earthquake.png", dpi=100)


if __name__ == "__main__":
    y = series("mye1f")
    (unmarked, first_row), (marked, second_row) = fitted(y, []), fitted(y, ARRIVALS)
    show("The fits", pd.DataFrame([first_row, second_row]))
    arrivals(unmarked)
    theirs = tsss_spectrum(np.linspace(0, np.pi, 129)[1:])
    ours = marked.spectrum(list(theirs.index), list(theirs.columns))["median"].unstack()
    show("The spectrum beside that of TSSS", agreement(ours, theirs))
    draw(unmarked, ours, theirs)
