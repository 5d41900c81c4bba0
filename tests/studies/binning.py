"""What putting an uneven record on an even step does to the estimate of d.

Fractional noise is simulated on a fine step, sampled at random times, and then binned or
interpolated. d is estimated by maximum likelihood, with a constant mean and sigma.
"""

import numpy as np
import pandas as pd
from scipy.signal import fftconvolve

import lsbayes as lsb
from tests.studies.runner import replicate, show, with_error

BINS, STEP = 500, 20
MODEL = lsb.Model(d=lsb.Constant(), sigma=lsb.Constant())


def fractional_noise(length, d, rng):
    """Filter white noise with the weights of (1 - B)^-d, after a long run-in."""
    lags = np.arange(1, 20 * length)
    weights = np.r_[1, np.cumprod((lags - 1 + d) / lags)]
    return fftconvolve(rng.standard_normal(len(weights)), weights)[len(weights) - length :][:length]


def binning(seed, d):
    rng = np.random.default_rng(seed)
    fine = pd.Series(fractional_noise(BINS * STEP, d, rng))
    few, several = (fine[rng.random(len(fine)) < count / STEP] for count in (2, 5))
    records = {
        "even, no binning": fine[:BINS],
        "all 20 values in each bin": lsb.regrid(fine, STEP)["value"],
        "5 samples in a bin": lsb.regrid(several, STEP)["value"],
        "2 samples in a bin": lsb.regrid(few, STEP)["value"],
        "interpolated at the mean spacing": np.interp(
            np.arange(BINS) * STEP / 2, few.index, few.to_numpy()
        ),
    }
    return [
        {"record": name, "estimate": MODEL.mle(y).params["d[0]"]} for name, y in records.items()
    ]


if __name__ == "__main__":
    runs = replicate(binning, 100, d=[0, 0.2, 0.4])
    cells = runs.groupby(["record", "d"], sort=False)["estimate"]
    show("Mean estimate of d", cells.agg(with_error).unstack(sort=False))
    show("SD of the estimates", cells.std().unstack(sort=False))
