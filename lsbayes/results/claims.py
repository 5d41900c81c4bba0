"""What a fit or an estimate found: its trends, its changes and its droughts."""

from abc import abstractmethod
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lsbayes import plots
from lsbayes.checks import one_of, probability, random_seed, real
from lsbayes.errors import InputError, held
from lsbayes.findings import change, impulse, replication, summary, trend
from lsbayes.findings.subject import Subject
from lsbayes.findings.summary import Findings
from lsbayes.posterior import local, paths
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.prediction import Prediction
from lsbayes.posterior.stacking import by_site
from lsbayes.results.base import Inferred, Result
from lsbayes.series.axis import Time

_REPLICATES = 1000  # for `check_statistics`

type Period = Time | tuple[Time, Time] | None


class Claims[S: Inferred](Result[S]):
    """The methods that answer a user's question. For a panel, curves are the shared ones.

    An estimate answers from the Gaussian that its standard errors describe.
    """

    _band_of_paths: str

    @abstractmethod
    def _plausible(self, in_range: bool) -> Draws:
        """Return values of the parameters that spread as their uncertainty does."""

    @abstractmethod
    def _for_paths(self) -> Draws:
        """Return those from which to simulate."""

    @abstractmethod
    def _refitted(self, spec: Any) -> Any:
        """Fit another model to the same data, in the same way."""

    def trend(
        self,
        name: str = "mean",
        start: Time | None = None,
        end: Time | None = None,
        *,
        degree: int = 1,
        prob: float = 0.95,
    ) -> pd.DataFrame:
        """Return the slope of a curve, without its seasons and covariates.

        It is that of a least-squares line through each draw: for each year if there are dates, and
        otherwise for each unit of the index.

        Parameters
        ----------
        name : str
            As in `curve`.
        start, end : time, optional
            By default those of the first and the last fitted value.
        degree : {1, 2}
            With 2, a second row has the acceleration: the change of the slope in each year.
        prob : float

        Returns
        -------
        DataFrame
            The columns of `change`. For the mean, sd_white and sd_ar1 are the standard errors that
            least squares would claim under independent or AR(1) errors. Under a transform, further
            rows have the slope of the median in the data's units, and after a log in percent.
            It prints with a sentence, and its ``plot(ax)`` draws the curve and its line.

        Raises
        ------
        InputError
            If the model cannot have such a trend. The message names one that can.
        """
        subject = self._subject(name, prob)
        table, _, draw = trend.trend(subject, name, start, end, degree)
        return self._table(table, draw, prob=subject.prob)

    def change(
        self,
        name: str,
        start: Period = None,
        end: Period = None,
        prob: float = 0.95,
        *,
        effect: str | None = None,
    ) -> pd.DataFrame:
        """Return a curve's value at `end` less its value at `start`.

        Parameters
        ----------
        name : str
            As in `curve`.
        start, end : time or (first, last), optional
            A label of the series, or a float in [0, 1] for u. Over a pair of times, or a label
            that covers several, the curve is averaged. By default the first and last fitted times.
        prob : float
        effect : str, optional
            In place of the curve, one of its `effects`, or an amplitude.

        Returns
        -------
        DataFrame
            One row: mean, sd, lower, upper, and p_positive, the probability of a rise. It prints
            with a sentence, and its ``plot(ax)`` draws the posterior.

        Raises
        ------
        InputError
            If the curve cannot change in this model. The message names one in which it can.

        Warns
        -----
        ModelWarning
            If a seasonal curve cannot drift, or if `start` and `end` fall in different seasons.
        """
        subject = self._subject(name, prob)
        table, draws = change.change(subject, name, start, end, effect)
        return self._table(table, partial(plots.checks.draw_change, draws=draws), prob=subject.prob)

    def impulse_response(
        self, at: Time | None = None, steps: int = 20, prob: float = 0.95
    ) -> pd.DataFrame:
        """Return the effect on later values of one shock, whose size is sigma.

        Parameters
        ----------
        at : time, optional
            When it strikes; by default at the last fitted time. Past that, the curves are held.
        steps : int
        prob : float

        Returns
        -------
        DataFrame
            By step, from 0: mean, sd, lower and upper, after any transform; and share, the mean
            of the effect over that at step 0. Its ``plot(ax)`` draws it.
        """
        subject = self._subject("autocorrelation", prob)
        table = impulse.impulse_response(subject, at, steps)
        return self._table(table, plots.findings.draw_impulse, prob=subject.prob)

    def replicates(self, prob: float = 0.95, seed: int | None = None) -> Any:
        """Draw whole records that might have been: the same curves, under other shocks.

        They have the record's spans and limits, but no gaps. For their droughts, see
        `Prediction.runs`.
        """
        rng = np.random.default_rng(random_seed(seed))
        drawn = paths.replicates(self._for_paths(), self._sites, rng)
        return self._joined(self._predictions(drawn, prob, self._band_of_paths))

    def hindcast(
        self, prob: float = 0.95, seed: int | None = None, *, steps: int | None = None
    ) -> Any:
        """Draw the series before its first value, as in a reconstruction from tree rings.

        Seasons and covariates go on backwards, and all other curves keep their first value.

        Parameters
        ----------
        prob : float
        seed : int, optional
        steps : int, optional
            How far back. By default as far as the covariates go, whose rows need time labels.
        """
        drawn = paths.past(self._for_paths(), self._sites, steps, seed)
        return self._joined(self._predictions(drawn, prob, self._band_of_paths))

    def check_statistics(
        self, statistics: Any = None, prob: float = 0.95, seed: int | None = None
    ) -> pd.DataFrame:
        """Set the record's droughts among those of up to 1000 `replicates` with the same gaps.

        Parameters
        ----------
        statistics : function, list or dict of them, optional
            Each takes a Series and returns a number. By default they are the longest run below the
            median, the lowest mean over a fiftieth of the record, and the storage for 90% of the
            mean. For a series that is no flow, that demand is 0.4 SDs below the mean.
        prob : float
        seed : int, optional

        Returns
        -------
        DataFrame
            By statistic, and in a panel by site: observed; the replicates' mean, sd, lower and
            upper; p_above, the share of them above the record's; and passed, which is whether the
            record lies in that band. Its ``plot(ax)`` draws them.
        """
        functions, prob = replication.named(statistics), probability(prob)
        rng = np.random.default_rng(random_seed(seed))
        drawn = paths.replicates(self._for_paths().thinned(_REPLICATES), self._sites, rng)
        tables, values = zip(
            *(replication.check(own, functions, prob) for own in drawn), strict=True
        )
        draw = partial(plots.findings.draw_samples, draws=np.hstack(values))
        if self._at is not None:
            return self._table(tables[0], draw, prob=prob)
        table = by_site(named := self._by_name(tables))
        faults = (
            f"Site {s!r}: {t.attrs['sentence']}" for s, t in named.items() if not all(t.passed)
        )
        table.attrs["sentence"] = " ".join(faults) or tables[0].attrs["sentence"]
        return self._table(table, draw, prob=prob)

    def findings(
        self,
        prob: float = 0.95,
        seed: int | None = None,
        *,
        forecast: Prediction | None = None,
        drought: float | None = None,
        refit: bool = False,
    ) -> Findings:
        """Say what was found: the trend, the memory, what changed, what is unclear, the forecast.

        A rise or a fall is claimed only if its interval leaves out zero.

        Parameters
        ----------
        prob : float
        seed : int, optional
            For the forecast. By default that of the fit.
        forecast : Prediction, optional
            The one to describe. By default it is a tenth as long as the record, up to 50 steps.
        drought : float, optional
            Also describe the forecast's runs below this threshold.
        refit : bool
            If the model has no trend, or no drift in its dynamics, fit one that has and report
            that. Otherwise the sentences only name it.

        Returns
        -------
        tuple of str
            A paragraph for each topic; print it to read them. Its ``fits`` has any further fits.
        """
        one_of("refit", refit, (True, False))
        drought = None if drought is None else real("drought", drought)
        fits = self._with_terms(prob) if refit else {}
        level, changing = fits.get("trend", self), fits.get("change", self)
        clear, unclear = changing._of_changes(prob)
        return Findings.of(
            [
                level._of_level(prob),
                self._of_memory(prob),
                clear,
                [*unclear, *summary.of_no_trend(level._whole_subject(prob))],
                *self._of_future(prob, seed, forecast, drought),
                [
                    *self._of_doubt("model"),
                    *(
                        text
                        for key, fit in fits.items()
                        for text in fit._of_doubt(f"{key}'s model")
                    ),
                ],
            ],
            fits,
        )

    def _subject(self, name: str, prob: float) -> Subject:
        view = self._view(name, self._plausible(in_range=name in local.DERIVED))
        return Subject(view, self._design, self._at is None, probability(prob))

    def _whole_subject(self, prob: float) -> Subject:
        """Return the site's, or that of the shared curves, whichever of them are pooled."""
        draws = self._plausible(in_range=True)
        view = draws.shared if self._at is None else draws.sites[self._at]
        return Subject(view, self._design, self._at is None, probability(prob))

    def _in_sight(self, name: str) -> bool:
        return self._at is not None or not self._unpooled(name)

    def _asked(self, subject: Subject) -> list[str]:
        return list(filter(self._in_sight, summary.asked(subject)))

    def _with_terms(self, prob: float) -> dict[str, Any]:
        subject, remedies = self._whole_subject(prob), {}
        if not trend.has_term(subject, "mean"):
            remedies["trend"] = subject.with_terms(["mean"], 1)
        if fixed := [name for name in self._asked(subject) if not trend.has_term(subject, name)]:
            remedies["change"] = subject.with_terms(fixed)
        with held():  # the findings say what speaks against them
            fits = {key: self._refitted(remedy.spec) for key, remedy in remedies.items()}
        return {key: fit if self.site is None else fit[self.site] for key, fit in fits.items()}

    def _of_level(self, prob: float) -> list[str]:
        if ("mean" in self._layout.estimated and self._in_sight("mean")) or self._at is not None:
            subject = self._subject("mean", prob)
            return [*summary.of_level(subject), *summary.of_covariates(subject)]
        sites = self._by_name(self._plausible(in_range=False).sites)
        return summary.of_sites(
            {s: Subject(v, self._design, False, prob) for s, v in sites.items()}
        )

    def _of_memory(self, prob: float) -> list[str]:
        if self._in_sight("d"):
            return summary.of_memory(self._whole_subject(prob))
        return ["The sites share no memory in this model. Each has its own findings."]

    def _of_changes(self, prob: float) -> tuple[list[str], list[str]]:
        subject = self._whole_subject(prob)
        return summary.of_changes(subject, self._asked(subject))

    def _of_future(
        self, prob: float, seed: int | None, forecast: Prediction | None, drought: float | None
    ) -> list[list[str]]:
        if self._at is None:  # a sentence for each site would be no summary
            return []
        draws = self._for_paths()
        seed = draws.seed if seed is None else seed
        if forecast is None:
            if not (horizon := paths.usual_horizon(len(draws.records[0]), draws.covariates)):
                return [["There is no forecast, since the covariates end with the series."]]
            future = self._future(draws, horizon, seed, "prior", None)
            forecast = self._predictions(future, prob, self._band_of_paths)[0]
        if not isinstance(forecast, Prediction) or "site" in forecast.draws.dims:
            raise InputError(f"forecast must be one series' Prediction, not {forecast!r:.60}.")
        droughts = [] if drought is None else summary.of_drought(forecast, drought)
        if droughts and not (check := self.check_statistics(None, prob, seed))["passed"].all():
            droughts += ["Distrust these figures.", check.attrs["sentence"]]
        return [summary.of_forecast(self._whole_subject(prob), forecast), droughts]

    def _of_doubt(self, what: str) -> list[str]:
        failed = list(dict.fromkeys(self._report.failed))
        return summary.of_doubt(self.converged, failed, what)
