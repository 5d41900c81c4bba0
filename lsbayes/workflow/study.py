"""Sensitivity by refitting."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from lsbayes.checks import Array, one_of, probability
from lsbayes.design import structure
from lsbayes.design.quantities import QUANTITIES
from lsbayes.design.transform import Transform
from lsbayes.design.variants import portable
from lsbayes.diagnostics.power_scaling import spread_positions
from lsbayes.errors import ConvergenceWarning, InputError, warn
from lsbayes.interrupts import interruptible
from lsbayes.likelihoods.form import kind_of
from lsbayes.model import Model
from lsbayes.plots.sensitivity import draw_variants
from lsbayes.plots.table import Table
from lsbayes.results.fit import Fit
from lsbayes.series.record import SeriesLike, as_record
from lsbayes.workflow import refits
from lsbayes.workflow.parallel import Client, run_each

LARGE_SHIFT = 0.5  # posterior SDs, beyond twice the Monte Carlo error
_TIMES = 41
_COLUMNS = ["shift", "mcse", "time", "sd_ratio", "sensitive", "claim", "converged", "error"]


class Study(Table):
    """The result of `sensitivity_study`. Its `fits` holds each fit that succeeded, by label."""

    _metadata: ClassVar[list[str]] = ["_draw", "fits"]
    fits: dict[Hashable, Fit]


def sensitivity_study(
    y: SeriesLike,
    models: Mapping[Any, Model],
    *,
    claim: Callable[[Fit], Any] | None = None,
    prob: float = 0.95,
    draws: int = 1000,
    chains: int = 4,
    seed: int | None = None,
    tune: int = 500,
    target_accept: float = 0.9,
    sampler: str = "nutpie",
    workers: int | None = None,
    client: Client = None,
) -> Study:
    """Fit several variants of a model, and measure how far each moves the curves.

    Parameters
    ----------
    y : Series, array or list
    models : dict
        ``{label: model}``, as from `Model.vary`. The first is the reference.
    claim : callable, optional
        Takes a fit, and tells whether your statement holds in it.
    prob : float
        The probability of the bands in the plot.
    draws, chains, seed, tune, target_accept, sampler
        As in `Model.fit`; "auto" is several times as fast. The results do not depend on
        `workers` or `client`.
    workers, client
        As in `fit_many`.

    Returns
    -------
    DataFrame
        By variant, and by each curve that the reference estimates:

        - shift, mcse, time: the largest change of the posterior mean along the curve, in SDs of
          the reference's posterior; its Monte Carlo error; and where it lies;
        - sd_ratio: the average ratio of the posterior SD to the reference's;
        - sensitive: whether the shift exceeds 0.5 by more than twice its error;
        - claim, if one was given; converged; and error, which says why a variant failed.

        Its ``plot(ax, curves=)`` overlays the bands, and its ``fits`` holds the fits by label.

    Warns
    -----
    ConvergenceWarning
        If some variants failed or did not converge. If all fail, the first error is raised.
    """
    record, prob = as_record(y), probability(prob)
    variants = refits.labelled("models", models, Model)
    settings = refits.shared_settings(
        draws=draws,
        chains=chains,
        seed=seed,
        tune=tune,
        target_accept=target_accept,
        sampler=sampler,
    )
    if claim is not None and not callable(claim):
        raise InputError(f"claim must be a function that takes a fit, not {claim!r:.60}.")

    outcomes: dict[Hashable, Any] = dict.fromkeys(variants)
    jobs = {}
    for at, (label, model) in enumerate(variants.items()):
        try:
            with interruptible():
                jobs[label] = portable(model, len(record)), record, refits.keyed(settings, at)
        except Exception as error:  # it calls the user's own functions
            outcomes[label] = error
    outcomes.update(run_each(refits.fit_quietly, jobs, workers=workers, client=client))
    fits = {label: fit for label, fit in outcomes.items() if isinstance(fit, Fit)}
    if not fits:
        raise next(iter(outcomes.values()))

    table, notes = _tabulate(outcomes, fits, claim)
    troubles = _troubles(outcomes, fits)
    if troubles:
        warn(" ".join(troubles), ConvergenceWarning)
    draw = partial(_draw, fits=fits)
    study = cast(
        Study, Study.of(table, draw, prob=prob, seed=settings.seed, notes=notes + troubles)
    )
    study.fits = fits
    return study


def _names(fit: Fit) -> list[str]:
    return structure.form(fit.model).names


def _comparable(name: str, fit: Fit, reference: Fit) -> bool:
    same_units = Transform.named(fit.model.transform) == Transform.named(reference.model.transform)
    return name in _names(fit) and (same_units or QUANTITIES[kind_of(name)].widest is not None)


def _moments(fit: Fit, name: str, times: pd.Index) -> Array:
    """Return a curve's mean, SD and the mean's Monte Carlo error, as (3, times)."""
    draws = fit.curve_draws(name, times).values.transpose(2, 0, 1)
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


def _verdict(claim: Callable[[Fit], Any], fit: Fit) -> dict[str, Any]:
    try:
        with interruptible():
            answer = np.asarray(claim(fit))
    except Exception as error:
        return {"error": f"The claim could not be judged. {refits.described(error)}"}
    if answer.size != 1 or answer.dtype != bool:
        return {"error": f"The claim must return True or False, not {answer.tolist()!r:.40}."}
    return {"claim": answer.item()}


def _tabulate(
    outcomes: dict[Hashable, Any], fits: dict[Hashable, Fit], claim: Callable[[Fit], Any] | None
) -> tuple[pd.DataFrame, list[str]]:
    first, reference = next(iter(fits.items()))
    period = max(structure.form(fit.model).period for fit in fits.values())
    positions = spread_positions(len(reference.record), _TIMES, period)
    times, names = reference.y.index[positions], reference.estimated
    base = {name: _moments(reference, name, times) for name in names}
    rows: list[dict[str, Any]] = []
    notes = [f"Shifts are in posterior SDs of {first!r}."]
    for label, fit in outcomes.items():
        if label not in fits:
            rows += [{"error": refits.described(fit)}] * len(names)
            continue
        shared = {"converged": fit.converged} | (_verdict(claim, fit) if claim else {})
        if "error" in shared:
            notes.append(f"{label!r}: {shared['error']}")
        for name in names:
            comparable = _comparable(name, fit, reference)
            shift = _shift(base[name], _moments(fit, name, times), times) if comparable else {}
            rows.append(shared | shift | ({"mcse": 0.0} if fit is reference else {}))
        if not fit.check()["passed"].all():
            notes.append(f"{label!r}: {fit.verdict}")
        rough = [p.message for p in fit.problems if p.category is ConvergenceWarning]
        notes += [f"{label!r}: {note}" for note in fit.notes if note not in rough]

    # Codes in order keep pandas from taking the index for unsorted.
    levels = [pd.Index(list(outcomes), tupleize_cols=False), names]
    codes = np.divmod(np.arange(len(rows)), len(names))
    index = pd.MultiIndex(levels, codes, names=["variant", "quantity"])
    kinds = dict.fromkeys(["shift", "mcse", "sd_ratio"], "float")
    kinds |= dict.fromkeys(["sensitive", "claim", "converged"], "boolean")
    table = pd.DataFrame(rows, index, _COLUMNS, dtype=object).astype(kinds).fillna({"error": ""})
    return table.drop(columns=["claim"] * (claim is None)), notes + _findings(table)


def _findings(table: pd.DataFrame) -> list[str]:
    moved = [
        f"{name} under {label!r}" for label, name in table.index[table["sensitive"].fillna(False)]
    ]
    notes = [f"Sensitive: {'; '.join(moved)}." if moved else "No curve is flagged."]
    verdicts = dict(zip(table.index.get_level_values(0), table["claim"], strict=True))
    judged = {label: verdict for label, verdict in verdicts.items() if not pd.isna(verdict)}
    if judged:
        failed = ", ".join(repr(label) for label, holds in judged.items() if not holds)
        count = f"{sum(judged.values())} of {len(verdicts)} variants"
        notes.append(f"The claim holds in {count}{f', and fails in {failed}' if failed else ''}.")
    return notes


def _troubles(outcomes: dict[Hashable, Any], fits: dict[Hashable, Fit]) -> list[str]:
    found = [f"{k!r} failed. {refits.described(e)}" for k, e in outcomes.items() if k not in fits]
    if rough := [repr(label) for label, fit in fits.items() if not fit.converged]:
        found.append(f"These did not converge: {', '.join(rough)}. See .fits[label].notes.")
    return found


def _draw(table: Table, ax: Any = None, *, fits: dict[Hashable, Fit], curves: Any = None) -> Any:
    reference, prob = next(iter(fits.values())), table.attrs["prob"]
    if curves is None:
        varying = {name for fit in fits.values() for name in fit.varying}
        curves = [name for name in _names(reference) if name in varying] or reference.estimated
    bands = {}
    for name in [curves] if isinstance(curves, str) else curves:
        one_of("The curve's name", name, _names(reference))
        shown = {k: fit for k, fit in fits.items() if _comparable(name, fit, reference)}
        bands[name] = {label: fit.curve(name, prob) for label, fit in shown.items()}
    if not bands:
        raise InputError("curves must name at least one curve.")
    return draw_variants(bands, prob, ax)
