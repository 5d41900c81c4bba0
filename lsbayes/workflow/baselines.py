"""Two forecasts that need no model, which show where a model's skill ends."""

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.design.design import Records
from lsbayes.diagnostics.evidence import calendar_periods
from lsbayes.posterior.scoring import crps

NAMES = "climatology", "persistence"
_SEASON = 1 / 50  # of a year, on either side: a week of daily values


def beside(forecasts: pd.DataFrame, records: Records) -> pd.DataFrame:
    """Add each rival's forecast and crps. The column origin counts the values that are known."""
    period = max(calendar_periods(next(iter(records.values())).axis), default=1)
    sites = forecasts["site"] if "site" in forecasts else [None] * len(forecasts)
    rows = []
    for site, known, horizon in zip(sites, forecasts["origin"], forecasts["horizon"], strict=True):
        values = records[site].values
        past, observed = values[:known], values[known + horizon - 1]
        (usual, last), climate = _persistence(past, horizon), _climatology(past, horizon, period)
        rows.append([climate.mean(), last, _crps(climate, observed), _crps(usual, observed)])
    columns = [*NAMES, *(f"crps_{name}" for name in NAMES)]
    return forecasts.join(pd.DataFrame(rows, forecasts.index, columns))


def _climatology(past: Array, horizon: int, period: float) -> Array:
    """Return the past values of the season that is forecast."""
    seen = ~np.isnan(past)
    phase = (len(past) + horizon - 1 - np.arange(len(past))) % period
    alike = seen & (np.minimum(phase, period - phase) <= max(0.5, _SEASON * period))
    return past[alike if alike.any() else seen]


def _persistence(past: Array, horizon: int) -> tuple[Array, float]:
    """Return the last value plus each change that the past has had over as long, and that value."""
    last = np.flatnonzero(~np.isnan(past))[-1]
    lag = len(past) + horizon - 1 - last
    changes = past[lag:] - past[:-lag]
    changes = changes[~np.isnan(changes)]
    return past[last] + (changes if len(changes) else np.zeros(1)), past[last]


def _crps(members: Array, observed: float) -> float:
    return float(crps(np.resize(members, max(2, len(members)))[:, None], np.array([observed]))[0])


def verdict(table: pd.DataFrame) -> str:
    """Say how far ahead the model's crps is below both rivals'."""
    rows = table.dropna(subset="crps")
    beaten = rows[rows["crps"] >= rows[[f"crps_{name}" for name in NAMES]].min(axis=1)]
    if beaten.empty:
        return "The model's crps is below those of climatology and persistence at every horizon."
    best = min(NAMES, key=lambda name: beaten[f"crps_{name}"].iloc[0])
    return f"The first horizon at which {best} has as low a crps as the model is {beaten.index[0]}."
