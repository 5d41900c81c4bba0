"""Scores on blocks that are held out in turn, as for a reconstruction."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd

from lsbayes import plots
from lsbayes.checks import probability, whole
from lsbayes.design.design import Design, Records, records_of
from lsbayes.errors import ConvergenceWarning, InputError, described, held, warn
from lsbayes.inference.sample import Settings
from lsbayes.interrupts import interruptible
from lsbayes.model import Model
from lsbayes.panel import Panel
from lsbayes.plots.table import Table
from lsbayes.posterior import scoring
from lsbayes.results.average import Averaged
from lsbayes.series import Record
from lsbayes.series.axis import Time
from lsbayes.series.lookup import show
from lsbayes.workflow import refits
from lsbayes.workflow.parallel import Client, run_each

type Block = tuple[int, int]  # a first and a last position


class CrossValidation(Table):
    """The result of `cross_validate`. Its `predictions` holds each one, by block and time."""

    _metadata: ClassVar[list[str]] = ["_draw", "predictions"]
    predictions: pd.DataFrame


@interruptible()
def cross_validate(
    model: Model | Panel | Averaged,
    y: Any,
    blocks: int | Sequence[tuple[Time, Time]],
    *,
    prob: float = 0.95,
    draws: int = 500,
    chains: int = 2,
    seed: int | None = None,
    tune: int = 300,
    target_accept: float = 0.9,
    sampler: str = "auto",
    workers: int | None = None,
    client: Client = None,
) -> CrossValidation:
    """Hide a block of the record, fit the rest, and score what `Fit.fill_gaps` makes of it.

    The values on both sides of a block are used, and the covariates within it. To score forecasts,
    use `backtest`.

    Parameters
    ----------
    model : Model, Panel or Average
        As in `backtest`.
    y : Series, array, list or Measured
        For a panel, a table with a column for each site. A block is hidden at all of them.
    blocks : int, or list of (first, last)
        A number of steps, into which the record is cut; or the times of each block. They may
        overlap.
    prob : float
    draws, chains, seed, tune, target_accept, sampler, workers, client
        As in `backtest`.

    Returns
    -------
    DataFrame
        By block, and in a panel by site, in the data's units:

        - re, the reduction of error: 1 - the squared errors, over those of the rest's mean;
        - ce, the coefficient of efficiency: the same against the block's own mean, which is harder;
        - crps, where lower is better; the coverage of the band; and the count of values.

        re and ce are 1 for a perfect prediction, and above 0 for a useful one. The averages print
        below it, its ``plot(ax)`` draws re and ce, and its ``predictions`` has every value.

    Warns
    -----
    ConvergenceWarning
        If some fits mixed badly.
    """
    spec = refits.spec_of(model)
    records, prob = records_of(refits.specs_in(spec)[0], y), probability(prob)
    for one in refits.specs_in(spec):
        index = Design(one, records).axis.index  # which refuses at once what no block could fit
    settings = refits.shared_settings(
        draws=draws,
        chains=chains,
        seed=seed,
        tune=tune,
        target_accept=target_accept,
        sampler=sampler,
    )
    jobs = {
        b: (spec, records, b, prob, refits.keyed(settings, *b)) for b in _blocks(records, blocks)
    }
    outcomes = dict.fromkeys(jobs) | dict(run_each(_run, jobs, workers=workers, client=client))
    predictions, scores, poor = {}, {}, 0
    for (first, last), outcome in outcomes.items():
        if isinstance(outcome, InputError):
            cause = f"Without {show(index[first])} to {show(index[last])}, the fit fails. "
            raise InputError(cause + described(outcome)) from outcome
        if isinstance(outcome, Exception):
            raise outcome
        by_site, mixed_badly = cast(tuple[dict[Hashable, pd.DataFrame], bool], outcome)
        poor += mixed_badly
        for site, rows in by_site.items():
            key = index[first], index[last], *([] if site is None else [site])
            predictions[key], scores[key] = (
                rows,
                _scores(rows, _hidden(records[site], (first, last))),
            )
    names = ["first", "last", *(["site"] if isinstance(one, Panel) else [])]
    table = pd.DataFrame([*scores.values()], pd.MultiIndex.from_tuples(scores, names=names))
    means, covered = table.mean(), np.average(table["coverage"], weights=table["count"])
    notes = [
        f"Over {len(jobs)} block(s), re is {means['re']:.2f} on average and ce {means['ce']:.2f}, "
        f"and the {100 * prob:g}% band covers {covered:.0%} of the values."
    ]
    if poor:
        notes.append(refits.poor_fits_note(poor, len(jobs)))
        warn(notes[-1], ConvergenceWarning)
    attrs = {"prob": prob, "seed": settings.seed, "notes": notes}
    result = cast(CrossValidation, CrossValidation.of(table, plots.scores.draw_blocks, **attrs))
    result.predictions = pd.concat(predictions, names=[*names, "time"])
    return result


def _blocks(records: Records, blocks: Any) -> list[Block]:
    axis = next(iter(records.values())).axis
    seen = np.any([~np.isnan(record.values) for record in records.values()], axis=0)
    first, last = np.flatnonzero(seen)[[0, -1]].tolist()
    if isinstance(blocks, Integral):
        length = whole("blocks", blocks, 1, last - first)
        cut = [(at, min(at + length - 1, last)) for at in range(first, last + 1, length)]
        return [(a, b) for a, b in cut if seen[a : b + 1].any()]
    pairs = np.asarray(list(blocks) if isinstance(blocks, zip) else blocks, object)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise InputError(
            f"blocks must be a length, or a list of (first, last), not {blocks!r:.60}."
        )
    located = [(axis.locate(a), axis.locate(b, last=True)) for a, b in pairs]
    for (a, b), given in zip(located, pairs, strict=True):
        if not seen[a : b + 1].any():
            raise InputError(f"The block from {show(given[0])} to {show(given[1])} holds no value.")
    return list(dict.fromkeys(located))


def _hidden(record: Record, block: Block) -> Record:
    inside = (block[0] <= (steps := np.arange(len(record)))) & (steps <= block[1])
    sampling = record.sampling.with_sides(np.where(inside, 0, record.sides))
    return replace(record, values=np.where(inside, np.nan, record.values), sampling=sampling)


def _run(
    model: refits.Spec, records: Records, block: Block, prob: float, settings: Settings
) -> tuple[dict[Hashable, pd.DataFrame], bool]:
    """Predict one block at each site. Also tell whether the fit mixed badly."""
    rest = {site: _hidden(record, block) for site, record in records.items()}
    fit, tables = refits.fit_quietly(model, rest, settings), {}
    with held():  # the scores show what a wild prediction costs
        gaps = fit.fill_gaps(prob, settings.seed)
    for site, record in records.items():
        own = gaps if site is None else gaps[site]
        positions = np.flatnonzero(np.isnan(rest[site].values) & ~np.isnan(record.values))
        if len(positions):
            columns = own.table.index.get_indexer(record.axis.index[positions])
            values = own.draws.values.reshape(-1, len(own.table))[:, columns]
            tables[site] = scoring.against(values, record, positions, prob)
    return tables, refits.mixed_badly(fit)


def _scores(rows: pd.DataFrame, rest: Record) -> dict[str, float]:
    observed = rows["observed"]
    squares = np.sum((observed - rows["mean"]) ** 2)
    re, ce = (np.sum((observed - mean) ** 2) for mean in (np.nanmean(rest.values), observed.mean()))
    return {
        "re": 1 - squares / re if re else np.nan,
        "ce": 1 - squares / ce if ce else np.nan,
        "crps": rows["crps"].mean(),
        "coverage": observed.between(rows["lower"], rows["upper"]).mean(),
        "count": len(rows),
    }
