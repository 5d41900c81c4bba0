"""Forecasts of 15 monthly rivers, and 8 weekly and daily ones, against Chronos-2 and climatology.

The models are chosen from the data before the first origin, fitted once, and then given the new
values by `append`. With the argument "earlier", the origins are those before the scored ones, for
which there are no peers. With "plain", the average is the whole of ``suggest(y).fit()``, and not
its forecasters alone.
"""

import json
import sys
import time
import warnings

import numpy as np
import pandas as pd

import lsbayes as lsb
from lsbayes.workflow.suggestion.horizon import USUAL
from tests.studies.runner import reference, replicate, show

LEVELS = np.arange(1, 10) / 10
# The horizon, the number of origins, and the steps between them. The last forecast ends the record.
PLANS = {"monthly": (12, 8, 12), "weekly": (8, 20, 8), "daily": (30, 12, 91)}
SHORT = {"draws": 500, "chains": 1, "tune": 250, "cores": 1, "progressbar": False, "check": False}


def flows(step):
    file = reference("rivers/monthly.csv" if step == "monthly" else "rivers/daily.csv")
    table = pd.read_csv(file, index_col=0, parse_dates=True)
    if step != "weekly":
        return table
    weeks = table.resample("W")
    return weeks.mean().where(weeks.count() == 7).iloc[1:-1]


def forecasts(seed, step, river, earlier, plain):
    """Return GIFT-Eval's weighted quantile loss over all the origins, and the times."""
    y, (horizon, count, spacing) = flows(step)[river], PLANS[step]
    y = y.loc[y.first_valid_index() :]
    origins = len(y) - horizon - spacing * (np.arange(count)[::-1] + earlier * count)
    times, bands = [time.process_time()], []
    options = {"horizon": None if plain else USUAL, "cores": 1, "progressbar": False}
    fit = lsb.suggest(y.iloc[: origins[0]], seed, **options).fit(seed=seed, **SHORT)
    for origin in origins:
        times.append(time.process_time())
        fit = fit.append(y.iloc[len(fit.y) : origin]) if origin > len(fit.y) else fit
        paths = [fit.forecast(horizon, seed=seed + k).draws[0] for k in (origin, 2 * origin)]
        bands.append(np.quantile(np.vstack(paths), [*LEVELS, 0.025, 0.975], axis=0))
    seen, bands = np.concatenate([y.iloc[at : at + horizon] for at in origins]), np.hstack(bands)
    errors, levels = seen - bands[:-2], LEVELS[:, None]
    loss = 2 * np.maximum(levels * errors, (levels - 1) * errors).mean(axis=0)
    row = {
        "loss": np.nansum(loss) / np.nansum(seen),
        "cover": np.mean((bands[-2] <= seen) & (seen <= bands[-1]), where=np.isfinite(seen)),
        "first fit, s": times[1] - times[0],
        "each later forecast, s": (time.process_time() - times[2]) / (count - 1),
        "weights": fit.forecasters.weights.round(2).to_dict(),
    }
    return [row]


def study(step, rivers, earlier, plain):
    runs = replicate(forecasts, 1, step=[step], river=rivers, earlier=[earlier], plain=[plain])
    runs = runs.set_index("river").drop(columns=["step", "earlier", "plain", "replicate"])
    if not earlier:
        peers = pd.DataFrame(json.loads(reference("rivers/scores.json").read_text())[step]).T
        runs.insert(1, "over Chronos-2", runs["loss"] / peers["chronos2"])
        runs.insert(2, "over climatology", runs["loss"] / peers["climatology"])
    show(f"The {step} rivers", runs)
    print("Geometric means:", np.exp(np.log(runs.drop(columns="weights")).mean()), sep="\n")
    print(f"Mean cover: {runs['cover'].mean():.3f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsb.DataWarning)
    asked = sys.argv[1:]
    for step in [step for step in PLANS if step in asked] or PLANS:
        names = list(flows(step))
        study(step, [n for n in names if n in asked] or names, "earlier" in asked, "plain" in asked)
