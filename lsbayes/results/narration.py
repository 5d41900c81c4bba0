"""All that a fit or an estimate found, in words."""

from abc import abstractmethod
from typing import Any

from lsbayes.checks import one_of, probability, real
from lsbayes.errors import InputError, held
from lsbayes.findings import methods, summary, trend
from lsbayes.findings.subject import Subject
from lsbayes.findings.summary import Findings
from lsbayes.posterior import paths
from lsbayes.posterior.blend import Blend
from lsbayes.posterior.prediction import Prediction
from lsbayes.results.base import Inferred
from lsbayes.results.claims import Claims


class Narrated[S: Inferred](Claims[S]):
    """A result that can put its claims into sentences."""

    @abstractmethod
    def _refitted(self, spec: Any) -> Any:
        """Fit another model to the same data, in the same way."""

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
        unclear += summary.of_no_trend(level._whole_subject(prob))
        paragraphs = [level._of_level(prob), self._of_memory(prob), clear, unclear]
        paragraphs += self._of_future(prob, seed, forecast, drought)
        doubts = self._of_doubt("this model")
        for topic, fit in fits.items():
            doubts += fit._of_doubt(f"the model of the {topic}")
        return Findings.of(paragraphs, doubts, fits)

    def methods(self) -> str:
        """Return a paragraph for the methods of a paper, and a line for each work that it cites.

        It has the data, the equations, every prior and setting as it was used, and the diagnostics.
        A site describes its whole panel.
        """
        return methods.with_references(self._method())

    @abstractmethod
    def _method(self) -> str:
        """Return that paragraph."""

    def _whole_subject(self, prob: float) -> Subject:
        """Return the site's, or that of the shared curves, whichever of them are pooled."""
        blend = Blend(self._plausible(in_range=True).map(self._own))
        return Subject(blend, self._design, self._at is None, probability(prob))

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
        if ("mean" in self.estimated and self._in_sight("mean")) or self._at is not None:
            subject = self._subject("mean", prob)
            return [*summary.of_level(subject), *summary.of_covariates(subject)]

        def of_site(at: int) -> Subject:
            views = self._plausible(in_range=False).map(lambda draws: draws.sites[at])
            return Subject(Blend(views), self._design, False, prob)

        return summary.of_sites(self._by_name([*map(of_site, self._sites)]))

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
        mixture = self._forecaster._for_paths()
        seed = mixture.leader.seed if seed is None else seed
        if forecast is None:
            if not (horizon := self._usual_horizon()):
                return [["There is no forecast, since the covariates end with the series."]]
            future = self._future(mixture, horizon, seed, "prior", None)
            forecast = self._predictions(future, prob, self._band_of_paths)[0]
        if not isinstance(forecast, Prediction) or "site" in forecast.draws.dims:
            raise InputError(f"forecast must be one series' Prediction, not {forecast!r:.60}.")
        droughts = [] if drought is None else summary.of_drought(forecast, drought)
        if droughts and not (check := self.check_statistics(seed=seed))["passed"].all():
            droughts += ["Distrust these figures.", check.attrs["sentence"]]
        return [summary.of_forecast(self._whole_subject(prob), forecast), droughts]

    def _usual_horizon(self) -> int:
        members = self._mixture.members
        return min(paths.usual_horizon(len(one.records[0]), one.covariates) for one in members)

    def _of_doubt(self, what: str) -> list[str]:
        failed = list(dict.fromkeys(self._report.failed))
        return summary.of_doubt(self.converged, failed, what)
