"""`fit_grid`."""

import hashlib
import math
import sys
import time
from collections.abc import Hashable, Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
import xarray as xr

from lsbayes import __version__
from lsbayes.atomic import writable_folder, write_files
from lsbayes.checks import one_of, probability
from lsbayes.design.design import Design
from lsbayes.design.variants import portable
from lsbayes.errors import (
    ConvergenceWarning,
    DataWarning,
    InputError,
    ModelWarning,
    described,
    held,
    warn,
)
from lsbayes.inference.sample import Settings, new_seed
from lsbayes.interrupts import interruptible
from lsbayes.model import Model
from lsbayes.results import netcdf
from lsbayes.series import as_record
from lsbayes.workflow.grid import cells
from lsbayes.workflow.grid.cells import FAILED, FITTED, Cell, Findings, Plan
from lsbayes.workflow.grid.cube import Block, Cube
from lsbayes.workflow.grid.ledger import Ledger, ledger
from lsbayes.workflow.grid.maps import Maps
from lsbayes.workflow.parallel import Client, run_each, worker_count

FILE = "grid.nc"


@interruptible()
def fit_grid(
    model: Model,
    cube: xr.DataArray,
    *,
    dim: Hashable = "time",
    findings: Findings | None = None,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    client: Client = None,
    seed: int | None = None,
    mask: xr.DataArray | None = None,
    prob: float = 0.95,
    fdr: float = 0.1,
    fits: bool = False,
    draws: int = 500,
    chains: int = 2,
    tune: int = 500,
    target_accept: float = 0.9,
    sampler: str = "auto",
    progressbar: bool = True,
) -> xr.Dataset:
    """Fit a model to each cell of a cube, and return maps of the findings.

    Cells are fitted apart, so the maps support no claim about their own average.

    Parameters
    ----------
    model : Model
    cube : DataArray
        With any dimensions beside time. It may be lazy: each task reads only its own cells. NaN is
        a gap, and a cell with no values is masked.
    dim : str
        The dimension of time.
    findings : list of str, dict or callable, optional
        Some of the usual ones, such as ``["trend", "d"]``. Or your own: a function of a `Fit`, or a
        dict of them by name, which answer as in `sensitivity_study`.
    out : str or path, optional
        A folder, in which each cell is kept as it ends, and the result as "grid.nc". A later call
        reuses the cells whose data, model and options are the same.
    workers, client
        As in `fit_many`. A cluster's workers must be able to open the files behind a lazy cube.
    seed : int, optional
        Each cell gets its own from this one and its coordinates, so that its result depends on
        nothing else. By default that of an earlier run in `out`.
    mask : DataArray, optional
        True, or not 0, at the cells to fit.
    prob : float
    fdr : float
        The false discovery rate of the marks.
    fits : bool
        Whether to save each cell's fit too, in the folder "fits" of `out`, under its position.
    draws, chains, tune, target_accept, sampler
        As in `Model.fit`. A cell that does not converge is fitted again with four times the draws.
    progressbar : bool

    Returns
    -------
    Dataset
        On the cube's coordinates:

        - trend, if the mean can have one, with trend_lower, trend_upper and trend_p_positive. It is
          the first row of `Fit.trend`;
        - the same four for each estimated curve's average over time, such as d, and for its change
          from the first time to the last, such as d_change, if it can drift;
        - trend_marked, d_marked and so on: whether the sign holds. Of the marked cells, a share
          `fdr` or less is expected to be false;
        - trend_white_marked: those that least squares with white errors would mark by that rule;
        - passed, converged, status ("fitted", "masked" or "failed") and message.

        `plot_grid` draws it.

    Warns
    -----
    DataWarning, ModelWarning, ConvergenceWarning
        Once each, with the number of cells that failed, or whose results cannot be trusted.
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
    prob, fdr = probability(prob), probability(fdr, "fdr")
    one_of("progressbar", progressbar, (True, False))
    if one_of("fits", fits, (True, False)) and out is None:
        raise InputError("fits=True saves a file for each cell, so it needs a folder as out=.")
    whole = Cube.of(cube, dim, mask)
    model, findings = portable(model, len(whole.axis)), _checked(findings, model, whole)
    folder = None if out is None else writable_folder("out", out)
    if folder:
        _check_ours(folder / FILE)
    with ledger(folder) as book:
        fresh = new_seed() if settings.seed is None else settings.seed
        settings = replace(settings, seed=book.seed(settings.seed, fresh) if book else fresh)
        plan = Plan(model, settings, findings, prob, fits, "")
        run = _Run(whole, plan._replace(digest=_digest(plan, whole)), book, folder, progressbar)
        broken = run.fit(whole.blocks(), workers, client)
        # One cell can kill its worker, or be unreadable, and the rest of its block need not fail.
        alone = (one for block in broken for one in block.split())
        for block, error in run.fit(alone, workers, client).items():
            run.enter(block, [Cell(FAILED, message=str(described(error)))])
    if progressbar:
        print(file=sys.stderr, flush=True)
    dataset = run.maps.dataset(fdr)
    if folder:
        write_files({folder / FILE: netcdf.written({"/": dataset})})
    _warn(dataset)
    return dataset


class _Run:
    """Hands out blocks, and enters what comes back."""

    def __init__(
        self, cube: Cube, plan: Plan, book: Ledger | None, folder: Path | None, progressbar: bool
    ) -> None:
        self.maps, self._cube, self._plan, self._book = Maps(cube, plan), cube, plan, book
        self._fits = writable_folder("out", folder / "fits") if folder and plan.keep_fits else None
        self._progressbar, self._start = progressbar, time.monotonic()
        self._total, self._done, self._reused = int(cube.wanted.sum()), 0, 0

    def fit(
        self, blocks: Iterable[Block], workers: int | None, client: Client
    ) -> dict[Block, Exception]:
        """Fit some blocks, and return the error of each that failed as a whole."""
        jobs, broken = {block: self._arguments(block) for block in blocks}, {}
        with closing(run_each(cells.fit_block, jobs, workers=workers, client=client)) as running:
            for block, outcome in running:
                if isinstance(outcome, Exception):
                    broken[block] = outcome
                else:
                    self.enter(block, outcome)
        return broken

    def _arguments(self, block: Block) -> tuple[Any, ...]:
        labels = [*map(self._cube.label, block.places)]
        known = [self._book.digest(label) if self._book else "" for label in labels]
        if self._fits:  # a fit that was deleted is made again
            files = map(self._file, block.places)
            known = [own if file.exists() else "" for own, file in zip(known, files, strict=True)]
        return block, labels, known, self._plan

    def enter(self, block: Block, outcomes: list[Cell | None]) -> None:
        """Keep a block's cells. Those that are None were done before."""
        new = {}
        for place, cell in zip(block.places, outcomes, strict=True):
            label = self._cube.label(place)
            if cell is None:
                assert self._book
                cell, self._reused = self._book.cell(label), self._reused + 1
            elif cell.status != FAILED:  # a failure is tried again, since its cause may pass
                new[label] = cell
            if cell.saved:
                write_files({self._file(place): cell.saved})
            self.maps.put(place, cell)
        if self._book:
            self._book.add(new)
        self._done += len(outcomes)
        self._show()

    def _file(self, place: tuple[int, ...]) -> Path:
        assert self._fits
        return self._fits / f"{'_'.join(['cell', *map(str, place)])}.nc"

    def _show(self) -> None:
        if not self._progressbar:
            return
        line = f"{self._done:,} of {self._total:,} cells"
        line += f", of which {self._reused:,} were done before" if self._reused else ""
        if self._reused < self._done < self._total:
            pace = (time.monotonic() - self._start) / (self._done - self._reused)
            line += f"; about {math.ceil(pace * (self._total - self._done) / 60):,} min to go"
        print(f"\r{line:<78}", end="", file=sys.stderr, flush=True)


def _checked(findings: Any, model: Model, cube: Cube) -> Findings:
    """Check the findings, and refuse now a model that could suit no cell."""
    with held():
        noise = np.random.default_rng(0).lognormal(size=cube.array.shape[-1])
        layout = Design(model, {None: as_record(cube.record(noise))}).shared
    usual = cells.usual_findings(layout)
    if findings is None or findings is ...:
        return usual
    if callable(findings):
        return findings
    if isinstance(findings, Mapping) and findings and all(map(callable, findings.values())):
        return dict(findings)
    names = [findings] if isinstance(findings, str) else findings
    if not isinstance(names, list | tuple) or not names:
        raise InputError(
            f"findings must be some of {usual}, a function of a fit, or a dict of such functions, "
            f"not {findings!r:.60}."
        )
    return [one_of("A finding of this model", name, usual) for name in names]


def _digest(plan: Plan, cube: Cube) -> str:
    """Digest all but the data. A function that is pickled by its name is known by its code too."""
    findings = plan.findings
    functions = findings.values() if isinstance(findings, Mapping) else [findings]
    codes = [getattr(function, "__code__", None) for function in functions]
    own = [
        (code.co_code, code.co_names, [c for c in code.co_consts if np.isscalar(c)])
        for code in codes
        if code
    ]
    stated = __version__, plan.model.to_dict(), plan.settings, plan.prob, cube.axis.to_dict(), own
    asked = repr(findings).encode() if isinstance(findings, list) else cloudpickle.dumps(findings)
    return hashlib.sha256(repr(stated).encode() + asked).hexdigest()


def _check_ours(file: Path) -> None:
    """Refuse to replace a file that `fit_grid` did not write, such as the cube itself."""
    if not file.exists():
        return
    try:
        with xr.open_dataset(file, engine="h5netcdf", decode_cf=False) as earlier:
            ours = "false_discovery_rate" in earlier.attrs
    except (OSError, ValueError):
        ours = False
    if not ours:
        raise InputError(f"{file} is not from an earlier run. Move it, or choose another folder.")


def _warn(dataset: xr.Dataset) -> None:
    status = dataset["status"].values
    fitted, failed = status == FITTED, status == FAILED
    if failed.any():
        warn(
            f"{failed.sum():,} of {(fitted | failed).sum():,} cells failed. The variable message "
            f"gives each cause. The first: {dataset['message'].values[failed][0]}",
            DataWarning,
        )
    elif not fitted.any():
        warn("Every cell is masked, or has no values.", DataWarning)
    counted = f"of {fitted.sum():,} cells"
    # A true model fails in up to one cell in twenty.
    if (unfit := (fitted & ~dataset["passed"].values).sum()) > 0.1 * fitted.sum():
        warn(f"The model does not fit {unfit:,} {counted}: see passed and message.", ModelWarning)
    if rough := (fitted & ~dataset["converged"].values).sum():
        warn(
            f"The draws of {rough:,} {counted} cannot be trusted: see converged.",
            ConvergenceWarning,
        )
