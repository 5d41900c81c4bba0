"""Estimation tables by `mle`: I-IV of Palma, Olea and Ferreira, and the review's 1-2."""

import numpy as np
import pandas as pd

import lsbayes as lsb
from tests.studies.runner import replicate, show

U = np.arange(1, 1025) / 1024
LINE, POSITIVE = lsb.Polynomial(1), {"bounds": (0, 0.5)}
SHAPES = {
    "ar": (U, LINE),
    "d": (U, lsb.Polynomial(1, **POSITIVE)),
    "cos": (np.cos(2 * np.pi * U), lsb.Harmonic(1, sine=False, **POSITIVE)),
}
LIKELIHOODS = {"m = 40": lsb.Truncated(40), "m = 80": lsb.Truncated(80), "Kalman": lsb.Kalman()}
COEFFICIENTS = ["α0", "α1", "β0", "β1"]
DESIGNS = {
    "I": ("ar", -0.3, 0.8, 0.5, 0.5),
    "II": ("d", 0.2, 0.25, 0.5, 0.5),
    "III": ("cos", 0.35, 0.1, 1.0, 0.0),
    "IV": ("cos", 0.25, 0.2, 1.5, -0.5),
    "review 2": ("ar", -0.2, 0.7, 0.6, 0.4),
}
PUBLISHED = {  # at m = 80, for 0, 10 and 20% missing: the four means, then the four SDs
    "I": [
        (-0.304, 0.804, 0.506, 0.488, 0.061, 0.103, 0.026, 0.056),
        (-0.303, 0.804, 0.481, 0.460, 0.069, 0.114, 0.029, 0.060),
        (-0.300, 0.793, 0.454, 0.433, 0.075, 0.127, 0.031, 0.062),
    ],
    "II": [
        (0.204, 0.249, 0.507, 0.490, 0.045, 0.071, 0.025, 0.051),
        (0.208, 0.244, 0.482, 0.464, 0.049, 0.074, 0.028, 0.056),
        (0.209, 0.243, 0.455, 0.438, 0.049, 0.075, 0.028, 0.056),
    ],
    "III": [
        (0.354, 0.103, 0.966, 0.036, 0.024, 0.032, 0.046, 0.079),
        (0.357, 0.104, 0.859, 0.029, 0.028, 0.035, 0.052, 0.083),
        (0.347, 0.117, 0.911, 0.037, 0.029, 0.037, 0.054, 0.091),
    ],
    "IV": [
        (0.252, 0.203, 1.457, -0.468, 0.025, 0.033, 0.063, 0.097),
        (0.251, 0.207, 1.449, -0.452, 0.027, 0.035, 0.065, 0.101),
        (0.251, 0.210, 1.303, -0.389, 0.030, 0.038, 0.071, 0.118),
    ],
    "review 2": [
        (-0.203, 0.704, 0.606, 0.395, 0.061, 0.103, 0.031, 0.060),
        (-0.202, 0.703, 0.595, 0.391, 0.064, 0.109, 0.032, 0.063),
        (-0.199, 0.695, 0.583, 0.386, 0.069, 0.115, 0.032, 0.066),
    ],
}
WHITTLE = {  # the review's Table 1: the truth, and the published means and SDs
    (0.10, 0.20, 0.5, 0.5): (0.080, 0.213, 0.498, 0.509, 0.060, 0.112, 0.030, 0.064),
    (0.15, 0.25, 0.5, 0.5): (0.133, 0.277, 0.499, 0.518, 0.066, 0.109, 0.032, 0.066),
    (0.20, 0.20, 0.5, 0.5): (0.187, 0.221, 0.499, 0.518, 0.067, 0.113, 0.031, 0.064),
    (0.20, 0.25, 0.5, 0.5): (0.197, 0.258, 0.500, 0.521, 0.057, 0.092, 0.030, 0.062),
    (0.25, 0.20, 0.5, 0.5): (0.252, 0.204, 0.506, 0.513, 0.057, 0.091, 0.030, 0.060),
    (0.10, 0.20, 1.0, -0.5): (0.078, 0.215, 0.998, -0.494, 0.059, 0.114, 0.042, 0.067),
    (0.15, 0.25, 1.0, -0.5): (0.132, 0.275, 1.001, -0.492, 0.067, 0.115, 0.044, 0.067),
    (0.20, 0.20, 1.0, -0.5): (0.193, 0.214, 1.004, -0.495, 0.067, 0.114, 0.043, 0.066),
    (0.20, 0.25, 1.0, -0.5): (0.195, 0.262, 1.003, -0.491, 0.058, 0.088, 0.041, 0.062),
    (0.25, 0.20, 1.0, -0.5): (0.254, 0.198, 1.008, -0.498, 0.055, 0.089, 0.040, 0.062),
}
MISSING = [0, 10, 20]


def estimate(seed, kind, truth, missing, likelihood, curve=None):
    (column, usual), (a0, a1, b0, b1) = SHAPES[kind], truth
    path, curve = a0 + a1 * column, curve or usual
    if kind == "ar":  # the papers' weights are frozen at each u; beyond lag 80 they are below 1e-24
        y = lsb.simulate(
            len(U), ar=[path], sigma=b0 + b1 * U, seed=seed, likelihood=lsb.Truncated()
        )
    else:
        y = lsb.simulate(len(U), d=path, sigma=b0 + b1 * U, seed=seed)
    y[np.random.default_rng(seed + 1).choice(len(U), len(U) * missing // 100, replace=False)] = (
        np.nan
    )
    dynamics = {"ar": [curve]} if kind == "ar" else {"d": curve}
    found = lsb.Model(**dynamics, sigma=LINE, mean=0, likelihood=likelihood).mle(y)
    name = "ar1" if kind == "ar" else "d"
    values = found.params[[f"{name}[0]", f"{name}[1]", "sigma[0]", "sigma[1]"]]
    failed = any("failed" in note for note in found.notes)
    return [
        dict(zip(COEFFICIENTS, values, strict=True)) | {"loglik": found.loglik, "failed": failed}
    ]


def state_space_tables(seed, table, missing, likelihood):
    return estimate(seed, DESIGNS[table][0], DESIGNS[table][1:], missing, LIKELIHOODS[likelihood])


def whittle_table(seed, truth, missing):
    return estimate(seed, "d", truth, missing, lsb.Whittle(128, 64), LINE)


def cells(numbers):
    return {name: f"{numbers[k]:.3f} ({numbers[k + 4]:.3f})" for k, name in enumerate(COEFFICIENTS)}


def spreads(runs):
    return cells([*runs[COEFFICIENTS].mean(), *runs[COEFFICIENTS].std()])


if __name__ == "__main__":
    runs = replicate(
        state_space_tables, 200, table=DESIGNS, missing=MISSING, likelihood=LIKELIHOODS
    )
    print(f"The optimiser failed in {runs['failed'].sum():.0f} of {len(runs)} fits.")
    for table, design in DESIGNS.items():
        rows = []
        for missing, published in zip(MISSING, PUBLISHED[table], strict=True):
            fits = dict(
                list(runs.query("table == @table and missing == @missing").groupby("likelihood"))
            )
            for name in LIKELIHOODS:
                lost = fits["Kalman"]["loglik"].mean() - fits[name]["loglik"].mean()
                rows.append(
                    {
                        "missing, %": missing,
                        "fit": name,
                        **spreads(fits[name]),
                        "nats lost": f"{lost:.2f}",
                    }
                )
            rows.append(
                {
                    "missing, %": missing,
                    "fit": "published, m = 80",
                    **cells(published),
                    "nats lost": "",
                }
            )
        show(f"Table {table}: truth {design[1:]}", pd.DataFrame(rows))

    runs, rows = replicate(whittle_table, 200, truth=WHITTLE, missing=MISSING), []
    print(f"The optimiser failed in {runs['failed'].sum():.0f} of {len(runs)} fits.")
    for truth, published in WHITTLE.items():
        for missing, fits in runs[runs["truth"] == truth].groupby("missing"):
            rows.append({"truth": truth, "fit": f"{missing}% missing", **spreads(fits)})
        rows.append({"truth": truth, "fit": "published", **cells(published)})
    show("The review's Table 1, by Whittle(128, 64)", pd.DataFrame(rows))
