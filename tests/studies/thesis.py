"""Tables 2.4 and 4.1 of Jiménez (1988), and his kernel autoregression on the lynx."""

import numpy as np
import pandas as pd
from scipy import optimize, signal

import lsbayes as lsb
from tests.studies.runner import FOLDER, replicate, series, show, with_error

C = lsb.Constant()
# The mean and SD of d over the bootstrap, and its estimate.
BOOTSTRAPPED = {
    "saugeen_annual": (0.110, 0.212, 0.108),
    "dal": (0.028, 0.177, 0.024),
    "danube": (0.069, 0.157, 0.059),
    "french_broad_asheville": (0.149, 0.168, 0.134),
    "gota": (0.365, 0.245, 0.388),
    "mckenzie": (0.284, 0.142, 0.274),
    "neumunas": (0.105, 0.137, 0.103),
    "philadelphia_rain": (0.210, 0.110, 0.229),
    "st_lawrence_ogdensburg": (0.495, 0.055, 0.499),
    "thames": (0.139, 0.149, 0.120),
    "central_england_temp": (0.153, 0.079, 0.151),
}
# The mean squared difference, then the mean squared error and bias of Li-McLeod and the exact form.
COMPARED = {
    33: (0.0042, 0.0524, 0.0405, 0.1279, 0.1076),
    50: (0.0019, 0.0295, 0.0253, 0.0859, 0.0796),
    75: (0.0010, 0.0148, 0.0144, 0.0510, 0.0501),
}


def bootstrapped(seed, record):
    estimate = lsb.Model(d=C).mle(y := series(record))
    mean, sd, theirs = BOOTSTRAPPED[record]
    row = {"d": f"{estimate.params['d[0]']:.3f} ({np.sqrt(6 / len(y)) / np.pi:.3f})"}
    for method in ("weights", "perturb"):
        d = estimate.bootstrap(400, seed, method=method)["d[0]"]
        row[method] = f"{d.mean():.3f} ({d.std():.3f})"
    return [row | {"thesis: d": theirs, "thesis: bootstrap": f"{mean:.3f} ({sd:.3f})"}]


def least_squares_from_rest(y):
    """The form started from rest, written out, as a check that it is Li and McLeod's."""

    def squares(d):
        weights = np.cumprod(np.r_[1, (np.arange(len(y) - 1) - d) / np.arange(1, len(y))])
        return (signal.lfilter(weights, 1, y) ** 2).sum()

    return optimize.minimize_scalar(squares, bounds=(-0.499, 0.499)).x


def li_mcleod(seed, length):
    d = np.random.default_rng(seed).uniform(-0.49, 0.49)
    y = lsb.simulate(length, d=d, seed=seed + 1)
    y -= y.mean()
    rest, exact = (
        lsb.Model(d=C, mean=0, likelihood=lsb.Kalman(start=start)).mle(y).params["d[0]"]
        for start in ("rest", "equilibrium")
    )
    assert abs(rest - least_squares_from_rest(y)) < 0.01
    errors = {"difference²": (rest - exact) ** 2, "error², from rest": (rest - d) ** 2}
    errors |= {"error², exact": (exact - d) ** 2, "bias, from rest": d - rest}
    return [errors | {"bias, exact": d - exact}]


def lynx():
    y = np.log10(series("lynx")).rename("log10 lynx")
    kernel = lsb.explore.state_dependent_ar(y, order=2, seed=1)
    model = lsb.Model(ar=[lsb.Smooth(over=1, knots=6)] * 2, mean=y.mean())
    fit, rows, axes = model.fit(y, seed=1, progressbar=False, check=False), {}, kernel.plot()
    states = np.quantile(y, [0.1, 0.5, 0.9])
    for ax, name in zip(axes, ("ar1", "ar2"), strict=True):
        ours = fit.curve(name).groupby(y.shift(1)).first()
        ax.plot(ours.index, ours[["lower", "mean", "upper"]], ":", color="black")
        for label, table, centre in (
            ("kernel", kernel.loc[name], "estimate"),
            ("Smooth", ours, "mean"),
        ):
            found = (np.interp(states, table.index, table[c]) for c in (centre, "lower", "upper"))
            rows[name, label] = [
                "{:.2f} ({:.2f} to {:.2f})".format(*cell) for cell in zip(*found, strict=True)
            ]
    FOLDER.mkdir(exist_ok=True)
    axes[0].figure.savefig(FOLDER / "lynx.png", dpi=80)
    show(f"The lynx. {kernel.attrs['notes'][0]}", pd.DataFrame(rows, states.round(1)).T)


if __name__ == "__main__":
    show("Table 4.1", replicate(bootstrapped, 1, record=BOOTSTRAPPED).drop(columns="replicate"))
    runs = replicate(li_mcleod, 1000, length=COMPARED).drop(columns="replicate")
    table = runs.groupby("length").agg(with_error, 4)
    show(
        "Table 2.4, with the thesis's in brackets",
        table + pd.DataFrame(COMPARED, table.columns).T.map(" ({:.4f})".format),
    )
    lynx()
