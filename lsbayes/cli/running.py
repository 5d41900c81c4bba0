"""What the commands share: their sampler, their cluster, and what they print."""

import sys
import textwrap
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import pandas as pd

from lsbayes.checks import probability, whole
from lsbayes.cli import choosing, inputs, messages, sections, spelling
from lsbayes.cli.output import Folder
from lsbayes.errors import InputError, held
from lsbayes.inference.sample import Settings
from lsbayes.limits import MAX_LENGTH
from lsbayes.model import Model

COMPILING = " (the first run also compiles, which takes a while)"
_WIDTH = 100  # characters
_DEPTH_AHEAD = 1000  # steps, so that a saved fit can forecast


def model_and_series(options: Namespace) -> tuple[Model, inputs.Data]:
    """Read the series, and spell or choose its model."""
    table = inputs.covariates(options)  # which may be refused, and a search is long
    if options.auto:
        model, y = choosing.model_and_series(options)
    else:
        ahead = max(getattr(options, "horizon", None) or 0, _DEPTH_AHEAD)
        model = spelling.model_of(options, inputs.depth(options, min(ahead, MAX_LENGTH // 2)))
        y = inputs.series(options.file, options)
    options.add_covariates = partial(inputs.with_covariates, y=y, table=table)
    return options.add_covariates(model), y


def saved(sample: Callable[..., Any], folder: Folder, name: str, options: Namespace) -> Any:
    """Sample and save. Checks and warnings come after, since even printing can fail."""
    with held() as problems:
        fitted = sample(progressbar=not options.quiet, check=False)
    folder.keep(name, fitted)
    progress(options, f"saved the fit as {folder.path / name}")
    for problem in problems:
        options.warnings(problem.message)
    if fitted.advice:
        options.warnings(fitted.verdict)
    return fitted


def sampler(options: Namespace) -> dict[str, Any]:
    """Check the options that all fitting commands share, and return the sampler's."""
    probability(options.prob, "--prob")
    for name in ("cores", "workers"):
        if getattr(options, name, None) is not None:
            whole(f"--{name}", getattr(options, name))
    names = "draws", "chains", "seed", "tune", "target_accept", "sampler"
    chosen = {name: getattr(options, name) for name in names}
    Settings(**chosen)
    return chosen


@contextmanager
def cluster(options: Namespace) -> Iterator[dict[str, Any]]:
    """Yield the arguments that say where fits run."""
    if options.scheduler is None:
        yield {"workers": options.workers}
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]".') from None
    if not options.scheduler.strip():  # Dask would start a cluster of its own
        raise InputError("--scheduler needs an address, such as tcp://HOST:8786.")
    try:
        client = Client(options.scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {options.scheduler}: {error}") from None
    with client:
        if not client.nthreads():
            progress(options, "waiting for the cluster to get a worker")
        yield {"client": client}


def progress(options: Namespace, text: str) -> None:
    """Say what is under way, unless told to be quiet."""
    if not options.quiet:
        messages.say(text)


def show(title: str, table: pd.DataFrame, said: list[str], notes: Any = None) -> None:
    """Print a table, and those of its notes that were not warnings already."""
    notes = map(messages.line, table.attrs.get("notes", ()) if notes is None else notes)
    fresh = [note for note in notes if not any(note in warning for warning in said)]
    lines = [title, sections.rounded(table).to_string(), *fresh]
    sys.stdout.write(messages.printable("\n".join(lines)) + "\n\n")


def wrote(folder: Folder, besides: str = "") -> None:
    """List the files."""
    names = [*folder.written, besides] if besides else folder.written
    listed = textwrap.fill(", ".join(names), 80, initial_indent="  ", subsequent_indent="  ")
    print(messages.printable(f"Wrote to {folder.path}:\n{listed}"))


def paragraphs(texts: Iterable[str]) -> None:
    """Print some findings."""
    for text in texts:
        print(textwrap.fill(messages.line(text), _WIDTH, break_on_hyphens=False), end="\n\n")
