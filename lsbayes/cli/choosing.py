"""``--auto``: the model that `suggest` finds, and what the command says of it."""

from argparse import Namespace

from lsbayes.cli import inputs, messages, report, spelling
from lsbayes.diagnostics.remedies import as_flags
from lsbayes.errors import InputError
from lsbayes.model import Model
from lsbayes.workflow.suggestion.result import Suggestion
from lsbayes.workflow.suggestion.search import suggest


def model_and_series(options: Namespace) -> tuple[Model, inputs.Data]:
    """Search, print the reasons, and keep the result as `options.suggestion`."""
    for name in (name for name in spelling.PARTS if getattr(options, name) is not None):
        raise InputError(f"--auto chooses the whole model, so drop --{name}, or drop --auto.")
    y, cores = inputs.series(options.file, options), getattr(options, "cores", None)
    options.suggestion = suggestion = suggest(
        y, options.seed, cores=cores, progressbar=not options.quiet
    )
    lines = [f"Chosen from {len(suggestion)} candidates: {as_flags(suggestion.model)}"]
    lines += [*("- " + reason for reason in suggestion.reasons), *suggestion.attrs["notes"]]
    lines += ["The covariates are added to that model's mean."] if options.covariate else []
    print("\n".join(map(messages.line, lines)) + "\n", flush=True)
    return suggestion.model, suggestion.data


def page(suggestion: Suggestion) -> report.Document:
    """Return the part of a report that says how the model was chosen."""
    page = report.Document()
    page.heading("How the model was chosen")
    count = len(suggestion)
    page.text(f"It is the best of {count} candidates, which candidates.csv lists. As options:")
    page.code(as_flags(suggestion.model))
    for line in (*suggestion.reasons, *suggestion.attrs["notes"]):
        page.text(messages.line(line))
    return page
