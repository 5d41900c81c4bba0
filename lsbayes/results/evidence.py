"""How well a model explains its data, and whether a curve needs to vary for that."""

import pandas as pd

from lsbayes import plots
from lsbayes.checks import random_seed
from lsbayes.errors import InputError, report
from lsbayes.findings import bayes_factor, change
from lsbayes.findings.subject import Subject
from lsbayes.inference.evidence.marginal import Evidence, log_evidence
from lsbayes.interrupts import interruptible
from lsbayes.posterior.blend import Blend
from lsbayes.posterior.draws import Draws
from lsbayes.results.base import Inferred
from lsbayes.results.narration import Narrated


class Weighed[S: Inferred](Narrated[S]):
    """The methods of a fit that integrate over its priors. A panel answers as a whole."""

    @interruptible()
    def log_evidence(self, seed: int | None = None) -> Evidence:
        """Return the log marginal likelihood: the density of the data, averaged over the priors.

        The difference between two fits of the same data is the log of their Bayes factor. It is in
        the data's units, so their transforms may differ. It leaves out appended values. A `Whittle`
        fit is sampled again with the filter.

        Parameters
        ----------
        seed : int, optional
            For the bridge sampler (Meng and Wong, 1996).

        Returns
        -------
        (value, error)
            In nats. The error is the Monte Carlo SD over new fits and seeds.

        Raises
        ------
        InputError
            If the draws are too few for the posterior's size and shape.

        Warns
        -----
        ApproximationWarning
            If the error is over 0.2.
        ConvergenceWarning
            If the fit did not converge.
        """
        self._require_whole("log_evidence()")
        return log_evidence(self._draws, random_seed(seed))

    @interruptible()
    def evidence(self, name: str, seed: int | None = None) -> pd.DataFrame:
        """Weigh "this curve varies" against "it is constant", which takes three shorter fits.

        The constant keeps the prior of the curve's level, and any seasons and covariates stay under
        both. A curve that has nothing else is tested for those. In a panel, the question is whether
        the curve varies at any site.

        Parameters
        ----------
        name : str
            As in `curve`.
        seed : int, optional

        Returns
        -------
        DataFrame
            A row for the fit's own prior, and then for one in which all that lets the curve vary is
            a fifth as wide, and three times as wide:

            - bayes_factor: how many times as likely the data are if it varies;
            - probability: that it varies, from even odds;
            - log_bayes_factor, and its Monte Carlo error;
            - change, lower, upper: the curve's rise from the first half of the record to the
              second, with its 95% interval.

            It prints with a sentence, and its ``plot(ax)`` draws the Bayes factors.

        Raises
        ------
        InputError
            If the curve cannot vary in this model. The message names one in which it can.
        """
        self._require_whole(f"evidence({name!r})")
        shown = self._at is not None or not self._unpooled(name)
        subject = self._subject(name, 0.95) if shown else self._whole_subject(0.95)
        change.require_variation(subject, name)

        def view(draws: Draws) -> Subject | None:
            own = Subject(Blend.of(self._own(draws)), draws.design, subject.shared, subject.prob)
            return own if shown else None

        called = subject.called(name).replace("the shared ", "the ")
        called = f"the mean of {called}" if name == "mean" and not subject.shared else called
        table = bayes_factor.bayes_factors(self._draws, name, called, view, random_seed(seed))
        return self._table(table, plots.evidence.draw_bayes_factors)

    def _require_whole(self, call: str) -> None:
        if self.site is not None and len(self._design.sites) > 1:
            raise InputError(
                f"The sites of a panel have one joint density, so ask fit.parent.{call}."
            )
        report(problem for problem in self._state.problems if problem.category)
