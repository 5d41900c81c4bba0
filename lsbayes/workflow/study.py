"""Sensitivity by refitting."""

from collections.abc import Callable, Hashable, Mapping
from contextlib import closing
from functools import partial
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from lsbayes.checks import Array, one_of, probability
from lsbayes.design import structure
from lsbayes.design.design import records_of
from lsbayes.design.transform import Transform
from lsbayes.design.variants import portable
from lsbayes.diagnostics.power_scaling import spread_positions
from lsbayes.errors import ConvergenceWarning, InputError, described, warn
from lsbayes.findings import across
from lsbayes.findings.across import Finding
from lsbayes.interrupts import interruptible
from lsbayes.model import Model
from lsbayes.panel import Panel
from lsbayes.plots.evidence import draw_forest
from lsbayes.plots.sensitivity import draw_variants
from lsbayes.plots.table import Table
from lsbayes.results.fit import PanelFit
from lsbayes.text import Text, joined
from lsbayes.workflow import refits
from lsbayes.workflow.parallel import Client, run_each

LARGE_SHIFT = 0.5  # posterior SDs, beyond twice the Monte Carlo error
_TIMES = 41
_DRAWN = 4  # of the sites' curves, if they share none
_COLUMNS = ["shift", "mcse", "time", "sd_ratio", "sensitive", "claim", "converged", "error"]


class Study(Table):
    """The result of `sensitivity_study`. Its `fits` holds each fit that succeeded, by label."""

    _metadata: ClassVar[list[str]] = ["_draw", "fits"]
    fits: dict[Hashable, Any]

    def finding(self, finding: Finding) -> "Study":
        """Return the table of another finding under the same `fits`."""
        return _of_finding(
            self.fits, across.checked(finding), self.attrs["prob"], self.attrs["seed"]
        )


class FindingStudy(Study, across.Across):
    """The same, for a finding."""


@interruptible()
def sensitivity_study(
    y: Any,
    models: Mapping[Any, Model | Panel],
    *,
    finding: Finding | None = None,
    claim: Callable[[Any], Any] | None = None,
    prob: float = 0.95,
    draws: int = 1000,
    chains: int = 4,
    seed: int | None = None,
    tune: int = 500,
    target_accept: float = 0.9,
    sampler: str = "nutpie",
    workers: int | None = None,
    client: Client = None,
    on_fit: Callable[[Any, Any], object] | None = None,
) -> Study:
    """Fit several variants of a model, and measure how far each moves a finding, or the curves.

    Parameters
    ----------
    y : Series, array, list or Measured
        For panels, a table with a column for each site.
    models : dict
        ``{label: model}``, as from `Model.rivals` or `Model.vary`, or panels. The first is the
        reference.
    finding : callable, optional
        Takes a fit, and returns what you mean to report: a table such as that of `Fit.change` or
        `Fit.trend`, a forecast, draws such as those of `Prediction.runs`, a number, or a list or a
        dict of any of those.
    claim : callable, optional
        Takes a fit, and tells whether your statement holds in it.
    prob : float
        The probability of the bands in the plot.
    draws, chains, seed, tune, target_accept, sampler
        As in `Model.fit`; "auto" is several times as fast. The results do not depend on
        `workers` or `client`.
    workers, client
        As in `fit_many`.
    on_fit : callable, optional
        Called with each label and fit as that fit ends, so that you can save it.

    Returns
    -------
    DataFrame
        With a `finding`, by variant: its mean, sd, lower, upper and p_positive; converged; the
        checks that failed; any claim; and error, which says why a variant gave no answer. Its
        ``plot(ax)`` is a forest plot.

        Without one, by variant and by each curve that the reference estimates. A panel has its
        shared curves, and then each site's, as "d at 'a'":

        - shift, mcse, time: the largest change of the posterior mean along the curve, in SDs of
          the reference's posterior; its Monte Carlo error; and where it lies;
        - sd_ratio: the average ratio of the posterior SD to the reference's;
        - sensitive: whether the shift exceeds 0.5 by more than twice its error;
        - claim, if one was given; converged; and error, which says why a variant failed.

        Its ``plot(ax, curves=)`` overlays the bands.

        Either way, its ``fits`` holds the fits by label, and its ``finding(function)`` gives the
        table of any finding without fitting again.

    Warns
    -----
    ConvergenceWarning
        If some variants failed or did not converge. If all fail, the first error is raised.
    """
    variants, prob = refits.labelled("models", models, Model, Panel), probability(prob)
    records = records_of(next(iter(variants.values())), y)
    portably = partial(portable, length=len(next(iter(records.values()))))
    settings = refits.shared_settings(
        draws=draws,
        chains=chains,
        seed=seed,
        tune=tune,
        target_accept=target_accept,
        sampler=sampler,
    )
    finding = None if finding is None else across.checked(finding)
    if claim is not None and not callable(claim):
        raise InputError(f"claim must be a function that takes a fit, not {claim!r:.60}.")
    if on_fit is not None and not callable(on_fit):
        raise InputError(f"on_fit must be a function of a label and a fit, not {on_fit!r:.60}.")

    outcomes: dict[Hashable, Any] = dict.fromkeys(variants)
    jobs = {}
    for at, (label, model) in enumerate(variants.items()):
        try:
            with interruptible():
                jobs[label] = (
                    refits.with_model(model, portably),
                    records,
                    refits.keyed(settings, at),
                )
        except Exception as error:  # it calls the user's own functions
            outcomes[label] = error
    with closing(run_each(refits.fit_quietly, jobs, workers=workers, client=client)) as running:
        for label, outcome in running:
            outcomes[label] = outcome
            if on_fit and not isinstance(outcome, Exception):
                on_fit(label, outcome)
    fits = {label: fit for label, fit in outcomes.items() if not isinstance(fit, Exception)}
    if not fits:
        raise next(iter(outcomes.values()))

    if troubles := _troubles(outcomes, fits):
        warn(joined(troubles), ConvergenceWarning)
    if finding:
        return _of_finding(outcomes, finding, prob, settings.seed, claim)
    table, notes = _tabulate(outcomes, fits, claim)
    draw = partial(_draw, fits=fits)
    study = cast(
        Study, Study.of(table, draw, prob=prob, seed=settings.seed, notes=notes + troubles)
    )
    study.fits = fits
    return study


def _of_finding(
    outcomes: dict[Hashable, Any],
    finding: Finding,
    prob: float,
    seed: int | None,
    claim: Callable[[Any], Any] | None = None,
) -> Study:
    fits = {label: fit for label, fit in outcomes.items() if not isinstance(fit, Exception)}
    table = across.across(outcomes, finding, prob, "variant")
    if claim:
        held = {label: _verdict(claim, fit).get("claim") for label, fit in fits.items()}
        table["claim"] = pd.array([held.get(label) for label, _ in table.index], "boolean")
        table.attrs["notes"] += _of_claim(table)
    table.attrs["notes"] += _troubles(fits, fits)
    study = cast(Study, FindingStudy.of(table, draw_forest, seed=seed))
    study.fits = fits
    return study


class _Curve(NamedTuple):
    """A curve of a series, of one site, or that the sites share."""

    name: str
    site: Hashable = None

    def holder(self, fit: Any) -> Any:
        """Return what answers for it."""
        return fit if self.site is None else fit[self.site]

    def comparable(self, fit: Any, reference: Any) -> bool:
        """Tell whether a fit has the curve, in the units of the reference."""
        shared = isinstance(fit, PanelFit) and self.site is None
        same_units = Transform.named(fit.model.transform) == Transform.named(
            reference.model.transform
        )
        known = self.name in (fit.pooled if shared else structure.form(fit.model).names)
        return known and (same_units or structure.kind(fit.model, self.name).widest is not None)


def _curves(fit: Any, names: list[str]) -> dict[str, _Curve]:
    """Label the curves with these names."""
    if not isinstance(fit, PanelFit):
        return {name: _Curve(name) for name in names}
    shared = {name: _Curve(name) for name in names if name in fit.pooled}
    return shared | {f"{name} at {site!r}": _Curve(name, site) for name in names for site in fit}


def _moments(fit: Any, curve: _Curve, times: pd.Index) -> Array:
    """Return a curve's mean, SD and the mean's Monte Carlo error, as (3, times)."""
    draws = curve.holder(fit).curve_draws(curve.name, times).values.transpose(2, 0, 1)
    error, moving = np.zeros(len(draws)), np.ptp(draws, axis=(1, 2)) > 0
    sd = draws.std(axis=(1, 2)) * moving
    if moving.any():
        error[moving] = sd[moving] * array_stats.mcse(draws[moving] / sd[moving, None, None])
    return np.array([draws.mean(axis=(1, 2)), sd, error])


def _shift(reference: Array, variant: Array, times: pd.Index) -> dict[str, Any]:
    if not (moving := reference[1] > 0).any():  # the reference's chains never moved
        return {}
    (base, unit, base_error), (mean, sd, error) = reference[:, moving], variant[:, moving]
    shifts, errors = (mean - base) / unit, np.hypot(base_error, error) / unit
    at = np.abs(shifts).argmax()
    return {
        "shift": shifts[at],
        "mcse": errors[at],
        "time": times[moving][at] if np.ptp(shifts) > 1e-9 else None,
        "sd_ratio": (sd / unit).mean(),
        "sensitive": abs(shifts[at]) - 2 * errors[at] > LARGE_SHIFT,
    }


def _verdict(claim: Callable[[Any], Any], fit: Any) -> dict[str, Any]:
    try:
        with interruptible():
            answer = np.asarray(claim(fit))
    except Exception as error:
        return {"error": f"The claim could not be judged. {described(error)}"}
    if answer.size != 1 or answer.dtype != bool:
        text = f"The claim must return True or False, not {answer.tolist()!r:.40}."
        return {"error": text + " For numbers or a table, use finding=."}
    return {"claim": answer.item()}


def _tabulate(
    outcomes: dict[Hashable, Any], fits: dict[Hashable, Any], claim: Callable[[Any], Any] | None
) -> tuple[pd.DataFrame, list[str]]:
    first, reference = next(iter(fits.items()))
    period = max(structure.form(fit.model).period for fit in fits.values())
    positions = spread_positions(len(reference.y), _TIMES, period)
    times, names = reference.y.index[positions], _curves(reference, reference.estimated)
    base = {name: _moments(reference, curve, times) for name, curve in names.items()}
    rows: list[dict[str, Any]] = []
    notes = [f"Shifts are in posterior SDs of {first!r}."]
    for label, fit in outcomes.items():
        if label not in fits:
            rows += [{"error": described(fit)}] * len(names)
            continue
        shared = {"converged": fit.converged} | (_verdict(claim, fit) if claim else {})
        if "error" in shared:
            notes.append(f"{label!r}: {shared['error']}")
        for name, curve in names.items():
            comparable = curve.comparable(fit, reference)
            shift = _shift(base[name], _moments(fit, curve, times), times) if comparable else {}
            rows.append(shared | shift | ({"mcse": 0.0} if fit is reference else {}))
        if fit.advice:
            notes.append(f"{label!r}: " + fit.verdict)
        rough = [p.message for p in fit.problems if p.category is ConvergenceWarning]
        notes += [f"{label!r}: " + note for note in fit.notes if note not in rough]

    # Codes in order keep pandas from taking the index for unsorted.
    levels = [pd.Index(list(outcomes), tupleize_cols=False), list(names)]
    codes = np.divmod(np.arange(len(rows)), len(names))
    index = pd.MultiIndex(levels, codes, names=["variant", "quantity"])
    kinds = dict.fromkeys(["shift", "mcse", "sd_ratio"], "float")
    kinds |= dict.fromkeys(["sensitive", "claim", "converged"], "boolean")
    table = pd.DataFrame(rows, index, _COLUMNS, dtype=object).astype(kinds).fillna({"error": ""})
    return table.drop(columns=[] if claim else ["claim"]), notes + _findings(table)


def _findings(table: pd.DataFrame) -> list[str]:
    moved = [
        f"{name} under {label!r}" for label, name in table.index[table["sensitive"].fillna(False)]
    ]
    notes = [f"Sensitive: {'; '.join(moved)}." if moved else "No curve is flagged."]
    return notes + _of_claim(table)


def _of_claim(table: pd.DataFrame) -> list[str]:
    verdicts = dict(zip(table.index.get_level_values(0), table["claim"], strict=True))
    judged = {label: verdict for label, verdict in verdicts.items() if not pd.isna(verdict)}
    failed = ", ".join(repr(label) for label, holds in judged.items() if not holds)
    count = f"{sum(judged.values())} of {len(verdicts)} variants"
    fails = f", and fails in {failed}" if failed else ""
    return [f"The claim holds in {count}{fails}."] if judged else []


def _troubles(outcomes: dict[Hashable, Any], fits: dict[Hashable, Any]) -> list[str]:
    troubles = [f"{k!r} failed. " + described(e) for k, e in outcomes.items() if k not in fits]
    if rough := [repr(label) for label, fit in fits.items() if not fit.converged]:
        troubles.append(
            f"These did not converge: {', '.join(rough)}." + Text(" See .fits[label].notes.", "")
        )
    return troubles


def _draw(table: Table, ax: Any = None, *, fits: dict[Hashable, Any], curves: Any = None) -> Any:
    reference, prob = next(iter(fits.values())), table.attrs["prob"]
    names = structure.form(reference.model).names
    known = _curves(reference, names)
    if curves is None:
        varying = {name for fit in fits.values() for name in fit.varying}
        shown = _curves(
            reference, [name for name in names if name in varying] or reference.estimated
        )
        curves = [label for label, curve in shown.items() if curve.site is None] or [*shown][
            :_DRAWN
        ]
    bands = {}
    for name in [curves] if isinstance(curves, str) else curves:
        curve = known[one_of("The curve's name", name, known)]
        have = {label: fit for label, fit in fits.items() if curve.comparable(fit, reference)}
        bands[name] = {
            label: curve.holder(fit).curve(curve.name, prob) for label, fit in have.items()
        }
    if not bands:
        raise InputError("curves must name at least one curve.")
    return draw_variants(bands, prob, ax)
