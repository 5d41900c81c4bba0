"""``--auto``: the model that `suggest` finds, and what the command says of it."""

from argparse import Namespace

import pandas as pd

from lsbayes.cli import inputs, messages, report, spelling
from lsbayes.diagnostics.advice import qualified
from lsbayes.errors import InputError
from lsbayes.model import Model
from lsbayes.workflow.suggestion.search import CAVEAT, Suggestion, suggest


def model_and_series(options: Namespace) -> tuple[Model, pd.Series]:
    """Search, print the reasons, and keep the result as `options.suggestion`."""
    for name in (name for name in spelling.PARTS if getattr(options, name) is not None):
        raise InputError(f"--auto chooses the whole model, so drop --{name}, or drop --auto.")
    y, cores = inputs.series(options.file, options), getattr(options, "cores", None)
    options.suggestion = found = suggest(
        y, options.seed, cores=cores, progressbar=not options.quiet
    )
    lines = [f"Chosen from {len(found)} candidates: {_flags(found)}"]
    lines += [*(f"- {reason}" for reason in found.reasons), *found.attrs["notes"]]
    print(messages.printable("\n".join(lines)) + "\n", flush=True)
    return found.model, y


def _flags(found: Suggestion) -> str:
    return messages.reworded(f"`{qualified(repr(found.model))}`")


def page(found: Suggestion) -> report.Page:
    """Return the part of a report that says how the model was chosen."""
    page = report.Page()
    page.heading("How the model was chosen")
    page.text(f"It is the best of {len(found)} candidates, which candidates.csv lists. As options:")
    page.code(_flags(found))
    for line in (*found.reasons, *(note for note in found.attrs["notes"] if note != CAVEAT)):
        page.text(line)
    return page
