"""The tables and figures that go with a fit."""

from argparse import Namespace
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.cli import messages, sections
from lsbayes.cli.output import csv, png
from lsbayes.errors import InputError
from lsbayes.limits import MAX_CELLS
from lsbayes.plots.findings import draw_samples
from lsbayes.posterior.prediction import Prediction
from lsbayes.results.fit import Fit
from lsbayes.text import Text

NAMES = (
    r"fit\.(nc|png)|average\.nc|report\.html|findings\.txt|"
    r"(forecast|correlation|trend|drought|hindcast|average_forecast|members)\.(csv|png)|"
    r"(shared|curves|breaks|effects|candidates|summary|gaps|residuals|check|spikes)\.csv|"
    r"(forecasters|signal|mean|d|sigma|noise|ar\d\d?|ma\d\d?)\.csv"
)


class Products:
    """All that the command makes of a fit. The `tables` and `figures` are by their files' stems.

    Attributes
    ----------
    source
        What the findings, the trend, the droughts and `forecast` come from: any average, or else
        the fit. The files "forecast" and "fit" always have the fit's `own_forecast`.
    """

    def __init__(self, fit: Any, average: Any, horizon: int, options: Namespace) -> None:
        self.fit, self.options, self.prob = fit, options, options.prob
        self.average, self.source = average, fit if average is None else average
        self.tables: dict[str, pd.DataFrame] = {"summary": fit.summary(self.prob)}
        self.figures: dict[str, bytes] = {}
        self.own_forecast = self.forecast = self._forecast("forecast", fit, horizon)
        if average is not None:
            self.forecast = self._forecast("average_forecast", average, horizon)
            self.tables["members"] = average.members
            if average.forecasters is not average:
                self.tables["forecasters"] = average.forecasters.members
            self.figures["members"] = png(average.spread(prob=self.prob).plot())
            self.tables["candidates"] = options.suggestion.drop(columns="model")
        series = fit.panel is None
        self.findings = self.source.findings(
            self.prob, fit.seed, forecast=self.forecast if series else None, drought=options.drought
        )
        if series:
            self._add_curves()
        else:
            self._add_sites()
        self._add_answers()
        self._add_data()
        self.breaks = {name: fit.breaks(name) for name in fit.jumping}
        if self.breaks:
            self.tables["breaks"] = _stacked(self.breaks, ["curve"])
        names = (name for name in fit.with_effects if series or name in fit.pooled)
        self.effects = {(n, k): t for n in names for k, t in fit.effects(n, self.prob).items()}
        if self.effects:
            self.tables["effects"] = _stacked(self.effects, ["curve", "effect"])

    def files(self) -> dict[str, bytes]:
        """Return the report, the findings, the figures and the tables, by file name."""
        words = "".join(messages.line(paragraph) + "\n" for paragraph in self.findings)
        files = {f"{name}.png": figure for name, figure in self.figures.items()}
        if self.fit.panel:
            files["curves.csv"] = all_curves({str(s): self.fit[s] for s in self.fit}, self.prob)
        files |= {f"{name}.csv": csv(table) for name, table in self.tables.items()}
        return {"report.html": sections.report(self), "findings.txt": words.encode(), **files}

    def _add(self, name: str, result: Any) -> None:
        """Keep the table and the figure of a `Table` or a `Prediction`."""
        self.tables[name] = result.table if isinstance(result, Prediction) else result
        self.figures[name] = png(result.plot())

    def _forecast(self, name: str, result: Any, horizon: int) -> Prediction | None:
        if not horizon:
            return None
        how = self.options.extrapolate
        forecast: Prediction = result.forecast(horizon, self.prob, self.fit.seed, extrapolate=how)
        self._add(name, forecast)
        return forecast

    def _add_curves(self) -> None:
        fit, prob = self.fit, self.prob
        self.tables["summary"] = self.tables["summary"].rename_axis("parameter")
        self.tables |= {name: fit.curve(name, prob) for name in fit.estimated}
        drawn = [name for name in fit.varying if name != "mean"] if fit.varying else None
        self.figures["fit"] = png(fit.plot(curves=drawn, prob=prob, forecast=self.own_forecast))

    def _add_sites(self) -> None:
        fit, prob = self.fit, self.prob
        if fit.pooled:
            self.tables["shared"] = _stacked({n: fit.curve(n, prob) for n in fit.pooled}, ["curve"])
        if fit.panel.correlated:
            self._add("correlation", fit.correlation())
            self.tables["correlation"] = self.tables["correlation"].rename_axis("site")
        self.figures["fit"] = png(fit.plot(prob=prob))

    def _add_answers(self) -> None:
        """Add the trend, any droughts and any hindcast, as far as the model has them."""
        fit, prob, threshold = self.fit, self.prob, self.options.drought
        with suppress(InputError):  # the findings say why there is none
            self._add("trend", self.source.trend(prob=prob))
            self.tables["trend"] = self.tables["trend"].rename_axis("quantity")
        if threshold is not None and self.forecast is not None:
            both = self.forecast.runs(threshold), self.forecast.storage(threshold)
            bands = {str(one.name): one.band(prob) for one in both}
            table = pd.concat(map(pd.DataFrame, bands.values()), keys=bands, names=["statistic"])
            self.tables["drought"] = table if fit.panel else table.droplevel(1)
            draws = np.hstack([one.values.reshape(-1, len(table) // 2) for one in both])
            self.tables["drought"].attrs["prob"] = prob
            self.figures["drought"] = png(draw_samples(self.tables["drought"], draws=draws))
        if self.options.covariate:
            with suppress(InputError):  # they may start with the series
                self._add("hindcast", fit.hindcast(prob, fit.seed))

    def _add_data(self) -> None:
        fit, options, tables = self.fit, self.options, self.tables
        try:
            records = sections.records(fit)
            if any(sections.missing(record) or record.sampling.has_limits for record in records):
                tables["gaps"] = fit.fill_gaps(self.prob, fit.seed).table
            hidden = fit.model.noise != 0 or any(record.sampling.has_spans for record in records)
            if hidden and fit.y.size * options.draws * options.chains <= MAX_CELLS:
                tables["signal"] = fit.signal(self.prob, fit.seed).table
        except InputError as error:  # too many gaps, which must not cost the rest
            options.warnings("gaps.csv is left out. " + Text.of(error))
        tables |= {"residuals": fit.residuals(), "check": sections.checks(fit)}
        if fit.panel:
            spikes = fit.y[fit.spikes()].T.stack().dropna().rename_axis(["site", "time"])
        else:
            spikes = fit.y.loc[fit.spikes()]
        if len(spikes):
            tables["spikes"] = spikes.to_frame("value")


def all_curves(fits: Mapping[str, Fit], prob: float) -> bytes:
    """Return one table of every fit's curves, holding only one fit in memory at a time."""
    parts: list[bytes] = []
    for name, fit in fits.items():
        tables = {(name, curve): fit.curve(curve, prob) for curve in fit.estimated}
        parts.append(csv(_stacked(tables, ["series", "curve"]), header=not parts))
    return b"".join(parts)


def _stacked(tables: Mapping[Any, pd.DataFrame], names: list[str]) -> pd.DataFrame:
    stacked = pd.concat({key: pd.DataFrame(table) for key, table in tables.items()}, names=names)
    return stacked.rename_axis([*stacked.index.names[:-1], "time"])
