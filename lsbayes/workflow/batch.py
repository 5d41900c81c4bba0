"""One model, fitted to many series."""

import sys
from collections.abc import Hashable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lsbayes.atomic import writable_folder
from lsbayes.checks import one_of, probability
from lsbayes.design.variants import portable
from lsbayes.errors import (
    ApproximationWarning,
    ConvergenceWarning,
    DataWarning,
    InputError,
    ModelWarning,
    described,
    held,
    warn,
)
from lsbayes.inference.sample import Settings, new_seed
from lsbayes.interrupts import interruptible, postponed
from lsbayes.io.options import listing
from lsbayes.loading import load
from lsbayes.model import Model
from lsbayes.results.fit import Fit
from lsbayes.results.netcdf import DamagedError
from lsbayes.series.containers import by_name
from lsbayes.series.record import Record, SeriesLike, as_record
from lsbayes.text import Text, joined
from lsbayes.workflow import refits
from lsbayes.workflow.names import digest, file_stems
from lsbayes.workflow.parallel import Client, run_each, worker_count

_TABLE = Text("The batch's table", "batch.csv")


class Outcome(NamedTuple):
    """What became of one series. A saved fit is kept as its path, to spare memory."""

    status: str
    result: Fit | Path | Exception
    converged: bool | None = None
    message: str = ""
    approximation: str = ""  # what is wrong with the likelihood, if anything
    verdict: str = ""  # "passed", or the rows of `Fit.check` that failed
    unfit: bool = False

    @classmethod
    def of(cls, status: str, fit: Fit, file: Path | None) -> "Outcome":
        """Describe a series that has a fit."""
        poor = " ".join(p.message for p in fit.problems if p.category is ApproximationWarning)
        passed = fit.check()["passed"]
        message = joined([fit.verdict, *fit.notes] if fit.advice else fit.notes)
        failed = tuple(passed.index[~passed.fillna(True)])
        verdict = (
            f"failed {', '.join(failed)}" if failed else "unchecked" if fit.advice else "passed"
        )
        return cls(status, file or fit, fit.converged, message, poor, verdict, bool(failed))

    @classmethod
    def failed(cls, error: Exception) -> "Outcome":
        """Describe a series that has none."""
        return cls("failed", error, None, described(error))


class Batch(Mapping[Any, Fit]):
    """The result of `fit_many`: a mapping from names to fits, without the series that failed.

    A fit that was saved is read from its file each time that it is asked for.
    """

    def __init__(self, outcomes: dict[Any, Outcome]) -> None:
        self._outcomes = outcomes
        self._fits = {
            name: outcome.result
            for name, outcome in outcomes.items()
            if not isinstance(outcome.result, Exception)
        }

    def __getitem__(self, name: Hashable) -> Fit:
        if name in self._outcomes and name not in self._fits:
            raise KeyError(f"{name!r} failed. {self._outcomes[name].message}")
        kept = self._fits[name]
        return load(kept) if isinstance(kept, Path) else kept

    def __contains__(self, name: object) -> bool:
        return name in self._fits

    def __iter__(self) -> Iterator[Any]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        shown = self.table[["verdict", "status", "converged"]]
        return f"Batch with fits of {len(self)} of {len(shown)} series\n{shown!r}"

    @property
    def errors(self) -> dict[Any, Exception]:
        """The exception of each series that failed."""
        results = {name: outcome.result for name, outcome in self._outcomes.items()}
        return {name: result for name, result in results.items() if isinstance(result, Exception)}

    @property
    def table(self) -> pd.DataFrame:
        """By series: status ("fitted", "reused" or "failed"), converged, file, message and verdict.

        The verdict is "passed", or names the rows of `Fit.check` that failed. It is "unchecked" if
        some could not be made. The message then starts with what to try.
        """
        rows = [
            (o.status, o.converged, o.result.name if isinstance(o.result, Path) else "", o.message)
            for o in self._outcomes.values()
        ]
        index = pd.Index(list(self._outcomes), name="series", tupleize_cols=False)
        table = pd.DataFrame(rows, index, ["status", "converged", "file", "message"])
        table["message"] = np.array(
            [outcome.message for outcome in self._outcomes.values()], object
        )
        table["verdict"] = [outcome.verdict for outcome in self._outcomes.values()]
        return table.astype({"converged": "boolean"})

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Stack each fit's `Fit.summary`, in one table by series and parameter."""
        prob = probability(prob)
        if not self:
            raise InputError("Every series failed, so there is nothing to sum up. See errors.")
        tables = [pd.DataFrame(fit.summary(prob)) for fit in self.values()]
        names = pd.Index(list(self), tupleize_cols=False).repeat([*map(len, tables)])
        joined = pd.concat(tables)
        index = pd.MultiIndex.from_arrays([names, joined.index], names=["series", "parameter"])
        return joined.set_axis(index)


@interruptible()
def fit_many(
    model: Model,
    series: Mapping[Any, SeriesLike] | pd.DataFrame,
    draws: int = 1000,
    chains: int = 4,
    seed: int | None = None,
    *,
    out: str | PathLike[str] | None = None,
    tune: int = 500,
    target_accept: float = 0.9,
    sampler: str = "nutpie",
    workers: int | None = None,
    client: Client = None,
    progressbar: bool = True,
) -> Batch:
    """Fit a model to each of many series, separately and in parallel.

    Parameters
    ----------
    model : Model
    series : mapping or DataFrame
        The series by name, or one in each column. One that fails does not stop the rest.
    draws, chains, tune, target_accept, sampler
        As in `Model.fit`.
    seed : int, optional
        Each series gets its own seed from this one and its name, so its draws depend neither on
        the workers nor on the other series.
    out : str or path, optional
        A folder in which each fit is saved as it ends. A later call reuses those whose data, model
        and sampler's options are the same, and replaces the others.
    workers : int, optional
        The number of local processes; by default one for each core. 1 works in this process.
    client : distributed.Client, optional
        A Dask cluster to use in their place. It need not see `out`.
    progressbar : bool
        Whether to write a line to standard error as each series ends.

    Returns
    -------
    Batch
        A mapping from names to fits, which also has `table`, `errors` and `summary()`.

    Warns
    -----
    DataWarning, ModelWarning, ConvergenceWarning, ApproximationWarning
        Once each, naming the series that failed, or whose results cannot be trusted.
    """
    if not isinstance(model, Model):
        raise InputError(f"model must be a Model, not {model!r:.60}.")
    worker_count(workers, client)
    settings = Settings(
        draws=draws,
        chains=chains,
        seed=seed,
        tune=tune,
        target_accept=target_accept,
        sampler=sampler,
    )
    one_of("progressbar", progressbar, (True, False))
    given = _by_name(series)
    files: dict[str, Path] = {}
    if out is not None:
        folder = writable_folder("out", out).absolute()
        files = {name: folder / f"{s}.nc" for name, s in file_stems(map(str, given)).items()}

    outcomes: dict[Any, Outcome] = {}

    def finished(name: Hashable, outcome: Outcome) -> None:
        outcomes[name] = outcome
        if progressbar:
            cause = f": {outcome.message}" if outcome.status == "failed" else ""
            line = f"[{len(outcomes)}/{len(given)}] {str(name)!r} {outcome.status}{cause}"
            print(line, file=sys.stderr, flush=True)

    jobs = {}
    for name, y in given.items():
        own = replace(settings, seed=_own_seed(settings.seed, str(name)))
        try:
            record, file = _named_record(y, str(name)), files.get(str(name))
            if file and (earlier := _reusable(file, model, record, own)):
                finished(name, Outcome.of("reused", earlier, file))
            else:
                jobs[name] = model, {None: record}, own
        except InputError as error:
            finished(name, Outcome.failed(error))
    with closing(run_each(refits.fit_quietly, jobs, workers=workers, client=client)) as running:
        for name, result in running:
            finished(name, _kept(result, files.get(str(name))))

    batch = Batch({name: outcomes[name] for name in given})
    _warn({str(name): outcomes[name] for name in given})
    return batch


def _by_name(series: Any) -> dict[Any, Any]:
    if (columns := by_name(series)) is None:
        raise InputError(
            "series must be a mapping from names to series, or a DataFrame, not a "
            f"{type(series).__name__}."
        )
    names = pd.Index([str(name) for name, _ in columns])
    if names.empty:
        raise InputError("There are no series to fit.")
    if names.has_duplicates:
        raise InputError(f"Two series have the name {names[names.duplicated()][0]!r}.")
    return dict(columns)


def _own_seed(seed: int | None, name: str) -> int | None:
    return None if seed is None else new_seed([seed, int(digest(name), 16)])


def _named_record(y: Any, name: str) -> Record:
    """Check a series, and say which one any warning is about."""
    with held() as problems:
        record = as_record(y)
    for problem in problems:
        warn(f"{name!r}: " + problem.message, problem.category or DataWarning)
    return replace(record, name=name)


def _reusable(file: Path, model: Model, record: Record, settings: Settings) -> Fit | None:
    """Return the fit in `file` if it is the one wanted. Refuse to replace a foreign file."""
    if not file.exists():
        return None
    advice = "It was left as it is: move it, or choose another folder."
    try:
        fit = load(file)
    except DamagedError:
        return None
    except InputError as error:
        raise InputError(f"{error} {advice}") from error
    if not isinstance(fit, Fit) or fit.panel or fit.record.name != record.name:
        raise InputError(f"{file} holds a fit of another series. {advice}")
    posterior = fit.idata["posterior"]
    same = (
        (fit.record, fit.appended) == (record, 0)
        and fit.model == portable(model, len(record))
        and (posterior.sizes["draw"], posterior.sizes["chain"]) == (settings.draws, settings.chains)
        and all(posterior.attrs.get(k) == getattr(settings, k) for k in ("tune", "target_accept"))
        and posterior.attrs.get("requested", fit.sampler) == settings.sampler
        and settings.seed in (None, fit.seed)
    )
    return fit if same else None


def _kept(result: Fit | Exception, file: Path | None) -> Outcome:
    if isinstance(result, Exception):
        return Outcome.failed(result)
    if file:
        try:
            with postponed():
                result.save(file)
        except InputError as error:  # a full disk, say
            warn(f"The fit of {result.record.name!r} is kept in memory only. {error}", DataWarning)
            file = None
    return Outcome.of("fitted", result, file)


def _warn(outcomes: dict[str, Outcome]) -> None:
    if failed := [name for name, outcome in outcomes.items() if outcome.status == "failed"]:
        warn(
            f"{len(failed)} of {len(outcomes)} series failed: {listing(failed, 5)}. "
            + _TABLE
            + " gives each cause. The first: "
            + outcomes[failed[0]].message,
            DataWarning,
        )
    if unfit := [name for name, outcome in outcomes.items() if outcome.unfit]:
        warn(
            f"The model does not fit {len(unfit)} of {len(outcomes)} series: {listing(unfit, 5)}. "
            + _TABLE
            + " says what to try for each.",
            ModelWarning,
        )
    if inexact := [name for name, outcome in outcomes.items() if outcome.approximation]:
        warn(
            f"The likelihood is a poor approximation for {listing(inexact, 5)}. "
            + _TABLE
            + f" says why. The first: {outcomes[inexact[0]].approximation}",
            ApproximationWarning,
        )
    if doubtful := [name for name, outcome in outcomes.items() if outcome.converged is False]:
        warn(
            f"The draws of {len(doubtful)} of {len(outcomes)} series cannot be trusted: "
            f"{listing(doubtful, 5)}. " + _TABLE + " says what to try for each.",
            ConvergenceWarning,
        )
