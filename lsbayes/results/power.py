"""What a record like the fitted one could show."""

from abc import abstractmethod
from typing import Any

import pandas as pd

from lsbayes import plots
from lsbayes.checks import probability, random_seed, real, whole
from lsbayes.design.design import Records
from lsbayes.errors import InputError
from lsbayes.findings.power import Trial, power
from lsbayes.findings.subject import Subject
from lsbayes.interrupts import interruptible
from lsbayes.posterior.blend import Blend
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.site import evenly
from lsbayes.results.base import Inferred
from lsbayes.results.claims import Claims

_FEWEST_FITS = 10


class Powered[S: Inferred](Claims[S]):
    """A result that can fit simulated records as it was fitted itself."""

    @abstractmethod
    def _draws_given(self, records: Records, seed: int) -> Draws:
        """Fit other records with the same times, quickly."""

    @interruptible()
    def power(
        self, name: str, change: Any, prob: float = 0.95, seed: int | None = None, *, fits: int = 40
    ) -> pd.DataFrame:
        """Tell how often a record like this one would show a straight change of some size.

        Records are simulated from this fit, with its gaps and limits, but with the curve made
        straight about its level. A record shows the change if the interval of its `trend` lies
        wholly on that side of zero.

        Parameters
        ----------
        name : str
            As in `curve`.
        change : float or list
            From the first value to the last, in the units of `change`. With 0, the result is the
            share of false alarms.
        prob : float
            That of the interval.
        seed : int, optional
        fits : int
            The number of records that are fitted for each change. Their outcomes are carried over
            to 1500 more, which are only scored.

        Returns
        -------
        DataFrame
            By change: power, and its Monte Carlo error. It prints with a sentence, and its
            ``plot(ax)`` draws it.

        Raises
        ------
        InputError
            If the curve cannot drift in this model, or has no room for such a change.
        """
        self._check_name(name)
        given = list(change) if pd.api.types.is_list_like(change) else [change]
        if not (changes := [real("change", size) for size in given]):
            raise InputError("change must be a number, or a list of one or more.")
        prob, count = probability(prob), whole("fits", fits, _FEWEST_FITS)

        def view(draws: Draws) -> Subject:
            return Subject(Blend.of(self._own(draws)), draws.design, self._at is None, prob)

        truths, fitted = self._for_paths().leader.fitted, self._plausible(True).leader.fitted
        truths, trial = (
            truths.subset(evenly(len(truths), count)),
            Trial(view, self._draws_given, self._at),
        )
        table = power(fitted, truths, trial, name, changes, random_seed(seed))
        return self._table(table, plots.evidence.draw_power, prob=prob)
