"""Whether a model reproduces the record's droughts, or any other statistic of it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.checks import Array
from lsbayes.errors import InputError
from lsbayes.posterior import bands, droughts
from lsbayes.posterior.paths import Paths
from lsbayes.posterior.prediction import in_units
from lsbayes.series import Record
from lsbayes.series.naming import Pace
from lsbayes.wording import Interval, amount

_WINDOWS = 50  # in a record
_SHORTEST_WINDOW = 5
_DEMAND = 0.9  # of the mean flow
_LEAST_DRY = 0.1  # the share of the values that must lie under that, or they are no flows
_SHORTFALL = 0.4  # SDs below the mean: the demand for other series

type Statistic = Callable[[pd.Series], float]


def named(statistics: Any) -> dict[str, Statistic] | None:
    """Check the user's functions, and give each a name."""
    if statistics is None:
        return None
    if not isinstance(statistics, Mapping):
        given = list(statistics) if pd.api.types.is_list_like(statistics) else [statistics]
        names = [getattr(function, "__name__", "statistic").strip("<>") for function in given]
        numbered = [f"{n} {k}" if names.count(n) > 1 else n for k, n in enumerate(names, 1)]
        statistics = dict(zip(numbered, given, strict=True))
    if not statistics or not all(map(callable, statistics.values())):
        raise InputError(
            "statistics must be functions that take a Series and return a number: one, a list, or "
            "a dict by name."
        )
    return {str(name): function for name, function in statistics.items()}


def check(
    shares: Sequence[Paths], statistics: Mapping[str, Statistic] | None, prob: float
) -> tuple[pd.DataFrame, Array]:
    """Set the record's statistics among those of replicates. Return the latter too."""
    record = shares[0].draws.record
    if statistics is None and not record.sampling.has_limits:
        # Under long memory a replicate may lie wholly above or below a threshold, which would hide
        # whether its droughts are of the right size. One that was cut at a limit cannot be moved.
        shares = [*map(_at_the_records_mean, shares)]
    replicates = in_units(shares)
    series = record.as_measured(np.vstack([record.values, replicates]))
    if statistics is None:
        columns = _of_droughts(record, series)
    else:
        times = record.axis.index
        rows = [pd.Series(row, times, name=record.name) for row in series]
        columns = {name: _applied(name, function, rows) for name, function in statistics.items()}
    by_series = np.transpose([*columns.values()])
    observed, drawn = by_series[0], by_series[1:]
    index = pd.Index(columns, name="statistic")
    table = pd.DataFrame(bands.pointwise(drawn, prob), index, bands.COLUMNS)
    table.insert(0, "observed", observed)
    table["p_above"] = (drawn > observed).mean(axis=0) + (drawn == observed).mean(axis=0) / 2
    table["passed"] = table["observed"].between(table["lower"], table["upper"])
    negative = droughts.negative_paths(record, replicates)
    table.attrs["sentence"] = _sentence(table, prob)
    table.attrs["notes"] = [droughts.negative_note(negative)] if negative else []
    return table, drawn


def _at_the_records_mean(paths: Paths) -> Paths:
    excess = (paths.values - paths.draws.y)[:, ~np.isnan(paths.draws.y)]
    return paths._replace(values=paths.values - excess.mean(axis=1, keepdims=True))


def _of_droughts(record: Record, series: Array) -> dict[str, Array]:
    """Find the three statistics of `Prediction`, at levels that suit the record."""
    y, pace = series[0][~np.isnan(series[0])], Pace.of(record.axis)
    window, demand = max(round(len(y) / _WINDOWS), _SHORTEST_WINDOW), _DEMAND * y.mean()
    if y.min() < 0 or np.mean(y < demand) < _LEAST_DRY:
        demand = y.mean() - _SHORTFALL * y.std()
    threshold = np.median(y) if np.median(y) > y.min() else y.mean()
    runs, storage = droughts.run_lengths(series, threshold), droughts.deficits(series, demand)
    columns = {
        f"longest run below {amount(threshold)}": droughts.worst(runs, 1),
        f"lowest mean over {pace.counted(window)}": droughts.worst(
            droughts.running_means(series, window), -1
        ),
        f"storage for a demand of {amount(demand)}": droughts.worst(storage, 1),
    }
    return {name: values for name, values in columns.items() if not np.isnan(values[0])}


def _applied(name: str, function: Statistic, rows: list[pd.Series]) -> Array:
    values = np.array([function(row) for row in rows])
    if values.ndim > 1 or values.dtype.kind not in "biuf" or np.isnan(values).any():
        raise InputError(
            f"The statistic {name!r} must give one number for each series, and gave "
            f"{function(rows[0])!r:.40} for the record. Gaps come to it as NaN."
        )
    return values.astype(float)


def _sentence(table: pd.DataFrame, prob: float) -> str:
    faults = [
        f"the {name} is {amount(row['observed'])} in the record, but "
        f"{Interval(row['mean'], row['lower'], row['upper'], prob).ends()} in {100 * prob:g}% of "
        "the replicates"
        for name, row in table[~table["passed"]].iterrows()
    ]
    if faults:
        return f"The model does not reproduce the record: {'; '.join(faults)}."
    return f"In each statistic, the record lies among the middle {100 * prob:g}% of the replicates."
