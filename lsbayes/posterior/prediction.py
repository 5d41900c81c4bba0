"""Forecasts, hindcasts, replicates, filled gaps and the signal under noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lsbayes import plots
from lsbayes.checks import Array, real, whole
from lsbayes.design import seasons
from lsbayes.design.layout import Layout
from lsbayes.errors import ApproximationWarning, InputError, ModelWarning, Problem, warn
from lsbayes.plots.table import Axes
from lsbayes.posterior import bands, droughts
from lsbayes.posterior.droughts import Severity
from lsbayes.posterior.labels import labelled_draws
from lsbayes.posterior.mixture import mixed
from lsbayes.posterior.paths import HOLD, Paths
from lsbayes.posterior.site import SiteDraws
from lsbayes.series import Record, as_record
from lsbayes.series.lookup import show
from lsbayes.series.naming import Naming, Pace
from lsbayes.text import Text
from lsbayes.wording import amount

_OFTEN_NEGATIVE = 0.05  # of the paths
_RUNAWAY = 10  # ranges of the record, by which a band may pass its ends


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """Values that were not observed, in the units of the data.

    Attributes
    ----------
    table : DataFrame
        By time: mean, sd, lower and upper. Under a transform it has the median too.
    draws : DataArray (chain, draw, time)
        Joint paths, from which to find the law of a sum or a maximum, say.
    prob : float
        The probability between lower and upper.
    observed : Series
        The data on which it is conditioned.
    """

    table: pd.DataFrame
    draws: xr.DataArray
    prob: float
    observed: pd.Series
    _band: str = "predictive band"
    _record: Record | None = field(default=None, kw_only=True)  # with any limits and spans
    _consecutive: bool = field(default=True, kw_only=True)

    def __repr__(self) -> str:
        heading = f"Prediction with a {100 * self.prob:g}% {self._band}"
        return "\n".join([heading, repr(self.table), *self.table.attrs["notes"]])

    def _repr_html_(self) -> str:
        heading = f"<p>Prediction with a {100 * self.prob:g}% {self._band}</p>"
        return heading + self.table._repr_html_() + " ".join(self.table.attrs["notes"])

    def plot(self, ax: Axes | None = None, *, history: int | None = None) -> Axes:
        """Draw the band beside the data, and return the axes.

        Parameters
        ----------
        ax : matplotlib axes, optional
        history : int, optional
            How many values to show before a forecast. By default four times its length, or 100.
        """
        history = max(100, 4 * len(self.table)) if history is None else whole("history", history)
        return plots.fits.draw_prediction(self._drawn, self._records[0], self._band, history, ax)

    def runs(self, below: Any) -> Severity:
        """Return each path's longest run of values under a threshold, in steps.

        Parameters
        ----------
        below : float
            For a panel, also a dict or a Series by site.

        Returns
        -------
        DataArray
            By chain and draw. Its ``band()``, ``chance(level)`` and ``return_period(level)`` sum it
            up, by default against the record's own worst, which is its ``observed``.

        Warns
        -----
        ModelWarning
            If many paths go below 0, which the record never does.
        """
        levels, name = self._levels("below", below)
        courses = [partial(droughts.run_lengths, below=level) for level in levels]
        return self._severity(f"longest run below {name}", courses, 1, 0, self._pace.word + "s")

    def lowest(self, window: int) -> Severity:
        """Return each path's lowest mean over `window` steps in a row, in the form of `runs`."""
        window = whole("window", window, 1, self.draws.sizes["time"])
        courses = [partial(droughts.running_means, window=window)] * len(self._records)
        span, units = self._pace.counted(window), Naming.of(self._records[0]).units
        return self._severity(f"lowest mean over {span}", courses, -1, window, units)

    def storage(self, demand: Any) -> Severity:
        """Return the reservoir that each path needs to meet a steady demand, in the form of `runs`.

        It starts full and loses nothing but spills: the sequent-peak rule. Its units are those of
        the data times one step. A panel's `demand` may be a dict or a Series by site.
        """
        levels, name = self._levels("demand", demand)
        courses = [partial(droughts.deficits, demand=level) for level in levels]
        return self._severity(f"storage for a demand of {name}", courses, 1, 0, "")

    @property
    def _records(self) -> list[Record]:
        return [self._record or as_record(self.observed, min_observed=0, allow_constant=True)]

    @property
    def _pace(self) -> Pace:
        return Pace.of(self._records[0].axis)

    def _levels(self, what: str, given: Any) -> tuple[list[float], str]:
        """Return a level for each site, and what to call it."""
        if "site" in self.draws.dims and isinstance(given, Mapping | pd.Series):
            sites = self.draws.indexes["site"]
            return [real(f"{what} at {s!r}", given.get(s)) for s in sites], "each site's own"
        level = real(what, given)
        return [level] * len(self._records), amount(level)

    def _severity(
        self, name: str, courses: Sequence[droughts.Course], sign: int, window: int, units: str
    ) -> Severity:
        """Find the worst of a statistic along each path. `sign` is -1 if low is bad."""
        draws, records = self.draws, self._records
        if not self._consecutive:
            raise InputError("These are scattered gaps, and a drought needs times in a row.")
        by_site = np.moveaxis(draws.values.reshape(*draws.shape[:2], len(records), -1), 2, 0)
        values, on_record, notes = [], [], []
        for record, course, paths in zip(records, courses, by_site, strict=True):
            values.append(droughts.worst(course(paths), sign))
            on_record.append(droughts.worst_on_record(record, course, sign, window))
        if negative := max(map(droughts.negative_paths, records, by_site)):
            notes.append(droughts.negative_note(negative))
        if negative > _OFTEN_NEGATIVE:
            warn(notes[0], ModelWarning)
        observed, when = zip(*on_record, strict=True) if "site" in draws.dims else on_record[0]
        steps, pace = draws.sizes["time"], self._pace
        attrs = {"observed": observed, "when": when, "sign": sign, "units": units, "notes": notes}
        attrs |= {
            "span": pace.counted(steps),
            "step": pace.step,
            "occasions": steps + 1 - max(window, 1),
        }
        like = draws.isel(time=0, drop=True)
        return Severity(
            np.stack(values, -1).reshape(like.shape), like.coords, like.dims, name, attrs
        )

    @property
    def _drawn(self) -> pd.DataFrame:
        """The table, with the median in place of a mean that a few paths could swamp."""
        table, centre = self.table.copy(), "mean"
        if "median" in table or table.attrs.get("swamped"):
            table["mean"], centre = np.median(self.draws, axis=(0, 1)), "median"
        table.attrs.update(prob=self.prob, centre=centre)
        return table


def problems(layout: Layout) -> list[Problem]:
    """Say so if values in the data's units have no mean."""
    power = layout.transform.power
    if layout.form.gaussian or power is None or power >= 1:
        return []
    text = (
        "Under heavy-tailed shocks and this transform, a predicted value may have no mean or sd. "
        "Trust the quantiles: lower, upper and the median."
    )
    return [Problem(text, code="no mean")]


def _warn_of_wild_paths(draws: SiteDraws, times: pd.Index) -> None:
    layout = draws.layout
    text = (
        f"A few huge paths swamp the mean and sd at {len(times)} time(s), first at "
        f"{show(times[0])}. Read the band, which may be very wide too, and the median of .draws."
    )
    if any(layout.varies(name) and not seasons.repeats(layout, name) for name in layout.estimated):
        text += " The usual cause is a curve that drifts far "
        if times[0] in draws.record.axis.index:
            text += "where there are no data: make it stiffer, as in Smooth(order=1), or pool it."
        else:
            text += "after the data: try " + HOLD + "."
    elif not layout.form.gaussian:
        text += " They come of the shocks' heavy tails."
    if layout.transform.power is not None:
        text += " A larger Box-Cox power makes them milder."
    warn(text, ApproximationWarning)


def _runaway(record: Record, index: pd.Index, lower: Array, upper: Array) -> Text | None:
    """Say so if a 95% band leaves the record's range by an order of magnitude."""
    low, high = np.nanmin(record.values), np.nanmax(record.values)
    beyond = np.maximum(low - lower, upper - high)
    if low == high or not (far := beyond > _RUNAWAY * (high - low)).any():
        return None
    at = np.nanargmax(beyond)
    return (
        f"The 95% band runs far outside the record, first at {show(index[far][0])}. At "
        f"{show(index[at])} it spans {amount(lower[at])} to {amount(upper[at])}, while the data "
        f"lie between {amount(low)} and {amount(high)}. If the series has natural bounds, do not "
        "use it: try " + HOLD + ", or a model with no drift and with d below 1/2."
    )


def in_units(shares: Sequence[Paths]) -> Array:
    """Return the paths of each share of a `Mixture` as one array, in the data's units."""
    return mixed([paths.draws.layout.transform.invert(paths.values) for paths in shares])


def predicted(shares: Sequence[Paths], prob: float, kind: str) -> Prediction:
    """Summarise those paths. `kind` names the band."""
    first, layouts, draws = shares[0], [paths.draws.layout for paths in shares], in_units(shares)
    record, index, band = first.draws.record, first.index, bands.pointwise(draws, prob)
    # A Gaussian's SD is a quarter of its 95% band. Paths that are nearly all 0 have no band at all.
    _, sd, lower, upper = (band if prob == 0.95 else bands.pointwise(draws, 0.95)).T
    with np.errstate(invalid="ignore"):
        wild = ~(sd <= np.maximum(upper - lower, np.nanstd(record.values)))
    if (wild := wild | np.isinf(sd)).any():
        wildest = max(shares, key=lambda paths: np.abs(in_units([paths])).max())
        _warn_of_wild_paths(wildest.draws, index[wild])
    table = pd.DataFrame(band, index, bands.COLUMNS)
    notes = list(dict.fromkeys(problem.message for one in layouts for problem in problems(one)))
    if runaway := _runaway(record, index, lower, upper):
        warn(runaway, ModelWarning)
        notes.append(runaway)
    if any(layout.transform.power is not None for layout in layouts):
        table["median"] = np.median(draws, axis=0)
    approximate = any(layout.likelihood.approximate for layout in layouts)
    table.attrs.update(prob=prob, approximate=approximate, notes=notes, swamped=bool(wild.any()))
    return Prediction(
        table,
        labelled_draws(draws, index, first.draws.chains, record.name),
        prob,
        record.to_series(),
        f"{kind} band (approximate)" if approximate else f"{kind} band",
        _record=record,
        _consecutive=len(index) > 0 and int(np.ptp(first.positions)) < len(index),
    )
