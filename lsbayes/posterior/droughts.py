"""How bad each path gets: its longest dry run, its lowest mean, and the storage that it needs.

The functions take paths along the last axis, where NaN is a gap.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lsbayes import plots
from lsbayes.checks import Array, probability, real
from lsbayes.plots.table import Table
from lsbayes.posterior import bands
from lsbayes.series import Record
from lsbayes.series.naming import dated
from lsbayes.text import Text, setting
from lsbayes.wording import Interval, amount, share

type Course = Callable[[Array], Array]  # a statistic as it stands at each time


def run_lengths(paths: Array, below: float) -> Array:
    """Count at each time the values in a row that have been under a threshold. A gap ends a run."""
    counts = np.cumsum(dry := paths < below, axis=-1)
    return (counts - np.maximum.accumulate(np.where(dry, 0, counts), axis=-1)).astype(float)


def running_means(paths: Array, window: int) -> Array:
    """Return the mean of the last so many values at each time, or NaN if any is missing."""
    pad = [(0, 0)] * (paths.ndim - 1) + [(window, 0)]
    sums = np.pad(np.nancumsum(paths, axis=-1), pad)
    counts = np.pad(np.cumsum(~np.isnan(paths), axis=-1), pad)
    whole = counts[..., window:] - counts[..., :-window] == window
    return np.where(whole, (sums[..., window:] - sums[..., :-window]) / window, np.nan)


def deficits(paths: Array, demand: float) -> Array:
    """Return how far a reservoir that started full is drawn down, by the sequent-peak rule.

    That is K[t] = max(0, K[t-1] + demand - inflow[t]). A gap leaves it as it was.
    """
    total = np.nancumsum(demand - paths, axis=-1)
    return total - np.minimum(np.minimum.accumulate(total, axis=-1), 0)


def worst(course: Array, sign: int) -> Array:
    """Return the highest of a statistic along time, or with a `sign` of -1 the lowest."""
    return sign * np.fmax.reduce(sign * course, axis=-1)


def worst_on_record(record: Record, course: Course, sign: int, window: int) -> tuple[float, str]:
    """Return the same of the record, and when that was. A `window` of 0 lasts from the last 0."""
    values = course(record.as_measured(record.values))
    if np.isnan(values).all():
        return np.nan, ""
    last = int(np.nanargmax(sign * values))
    first = last + 1 - window if window else np.flatnonzero(np.r_[0, values[: last + 1]] == 0)[-1]
    return float(values[last]), dated(record.axis, first, last) if window or values[last] else ""


def negative_paths(record: Record, paths: Array) -> float:
    """Return the share of paths that go below 0, if the record never does."""
    return 0.0 if np.nanmin(record.values) < 0 else float((paths < 0).any(axis=-1).mean())


def negative_note(negative: float) -> Text:
    """Say what that share means."""
    return (
        f"The record is never negative, but {share(negative)} of the paths are at some time, which "
        "makes droughts look too deep. With " + setting("transform", 0.5) + " or a log, none is."
    )


class Severity(xr.DataArray):
    """How bad each path gets, by chain and draw, and in a panel by site.

    It is a ``DataArray`` that can sum itself up. Its ``observed`` is the same of the record, and
    its ``when`` says when that was.
    """

    __slots__ = ()

    def chance(self, level: float | None = None) -> Any:
        """Return the probability of a path as bad as `level` or worse, by default as the record.

        A panel gives a Series by site.
        """
        level = self.attrs["observed"] if level is None else real("level", level)
        reached = self.attrs["sign"] * (self._by_site - np.asarray(level)) >= 0
        return self._like_sites(np.where(np.isnan(level), np.nan, reached.mean(axis=0)))

    def return_period(self, level: float | None = None) -> Any:
        """Return the mean time between such events: in years, or else in units of the index.

        It is that of an event which would have this `chance` if it struck each step
        independently. So it is rough for one that lasts a good part of the paths.
        """
        chance = np.atleast_1d(self.chance(level))
        with np.errstate(divide="ignore"):
            by_step = np.abs(np.expm1(np.log1p(-chance) / self.attrs["occasions"]))
            return self._like_sites(self.attrs["step"] / by_step)

    def band(self, prob: float = 0.95) -> pd.DataFrame:
        """Tabulate it, with a row for each site.

        Returns
        -------
        DataFrame
            The columns mean, sd, lower and upper; observed, which is the record's own; and chance,
            that of a path as bad as that. Its ``plot(ax)`` draws the paths' values.
        """
        draws, attrs = self._by_site, self.attrs
        index = self.indexes["site"] if "site" in self.dims else [self.name]
        table = pd.DataFrame(bands.pointwise(draws, probability(prob)), index, bands.COLUMNS)
        table = table.assign(observed=attrs["observed"], chance=np.atleast_1d(self.chance()))
        notes = list(attrs["notes"])
        if len(table) == 1:
            table.attrs["sentence"] = self._sentence(table.iloc[0], prob)
            notes.insert(0, table.attrs["sentence"])
        draw = partial(plots.findings.draw_samples, draws=draws, label=self.name)
        return Table.of(table, draw, prob=prob, notes=notes)

    def _sentence(self, row: pd.Series, prob: float) -> str:
        attrs = self.attrs
        units, when = attrs["units"], "".join(np.atleast_1d(attrs["when"]))
        shares = 0.5, (1 - prob) / 2, (1 + prob) / 2
        median, lower, upper = np.quantile(self.values, shares, method="nearest")
        band = Interval(median, lower, upper, prob, "band")
        text = f"Within {attrs['span']}, the {self.name} is typically {band.text(units)}."
        if not when:
            return text
        return (
            f"{text} The record's own is {amount(row['observed'], units)} ({when}), and the "
            f"chance of one as bad in that time is {share(row['chance'])}."
        )

    @property
    def _by_site(self) -> Array:
        return self.values.reshape(-1, self.sizes.get("site", 1))

    def _like_sites(self, values: Array) -> Any:
        return pd.Series(values, self.indexes["site"]) if "site" in self.dims else values.item()
