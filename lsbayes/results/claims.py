"""What a fit or an estimate found: its trends, its changes and its droughts."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lsbayes import plots
from lsbayes.checks import probability
from lsbayes.findings import change, impulse, replication, trend
from lsbayes.findings.subject import Subject
from lsbayes.posterior import local, paths
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.mixture import Mixture
from lsbayes.posterior.stacking import by_site
from lsbayes.results.base import Inferred, Result
from lsbayes.series.axis import Time

_REPLICATES = 2000  # for `check_statistics`

type Period = Time | tuple[Time, Time] | None


class Claims[S: Inferred](Result[S]):
    """The methods that answer a user's question. For a panel, curves are the shared ones.

    An estimate answers from the Gaussian that its standard errors describe, and an average from
    the draws of all its models.
    """

    _band_of_paths = "predictive"

    def _plausible(self, in_range: bool) -> Mixture[Draws]:
        """Return values of the parameters that spread as their uncertainty does."""
        return self._mixture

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
        table, _, stretch = trend.trend(subject, name, start, end, degree)
        return self._table(table, trend.figure(subject, name, stretch), prob=subject.prob)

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
        drawn = self._replicated(self._for_paths(), seed)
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
        drawn = self._simulated(
            self._for_paths(), seed, lambda draws, own: paths.past(draws, self._sites, steps, own)
        )
        return self._joined(self._predictions(drawn, prob, self._band_of_paths))

    def check_statistics(
        self, statistics: Any = None, prob: float = 0.97, seed: int | None = None
    ) -> pd.DataFrame:
        """Set the record's droughts among those of up to 2000 `replicates` with the same gaps.

        Parameters
        ----------
        statistics : function, list or dict of them, optional
            Each takes a Series and returns a number. By default they are the longest run below the
            median, the lowest mean over a fiftieth of the record, and the storage for 90% of the
            mean. For a series that is no flow, that demand is 0.4 SDs below the mean. For these,
            each replicate is first moved to the record's own mean.
        prob : float
            That of each band. At the default, a true model fails in under 10% of records.
        seed : int, optional

        Returns
        -------
        DataFrame
            By statistic, and in a panel by site: observed; the replicates' mean, sd, lower and
            upper; p_above, the share of them above the record's; and passed, which is whether the
            record lies in that band. Its ``plot(ax)`` draws them.
        """
        functions, prob = replication.named(statistics), probability(prob)
        drawn = self._replicated(self._for_paths().thinned(_REPLICATES), seed)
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

    def _replicated(self, mixture: Mixture[Draws], seed: int | None) -> list[Sequence[paths.Paths]]:
        def simulate(draws: Draws, seed: int | None) -> list[paths.Paths]:
            return paths.replicates(draws, self._sites, np.random.default_rng(seed))

        return self._simulated(mixture, seed, simulate)

    def _subject(self, name: str, prob: float) -> Subject:
        blend = self._blend(name, self._plausible(in_range=name in local.DERIVED))
        return Subject(blend, self._design, self._at is None, probability(prob))
