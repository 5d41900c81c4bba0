"""What a reader should be told of a model beside limits and spans."""

import numpy as np

from lsbayes.design.transform import Transform
from lsbayes.errors import Problem
from lsbayes.series import Record
from lsbayes.series.sampling import END, START

_TESTED_SHARE = 0.5  # of limits, up to which the filter was held against the exact likelihood
_THIN = 1.5  # steps
_STRADDLING = 0.25  # the share of samples


def problems(record: Record, transform: Transform) -> list[Problem]:
    """List those lesser matters."""
    seen, texts = ~np.isnan(record.values), []
    if limits := np.count_nonzero(record.sides):
        texts.append(
            f"{limits:,} of the {seen.sum():,} values are only limits. Curves, gaps and forecasts "
            "are those of the true values, also beyond the limits."
        )
        if limits > _TESTED_SHARE * seen.sum():
            texts[-1] += " With so many, the results lean on the law of the shocks."
    if record.sampling.has_spans:
        starts, ends = record.sampling.over(len(record))[[START, END]][:, seen]
        texts.append("The samples are means over spans. Curves and forecasts are by step.")
        if transform.power is not None:
            texts[-1] += " Each sample is taken as a mean on the transformed scale."
        if np.mean((ends - starts < _THIN) & (starts < 0) & (starts % 1 != 0)) > _STRADDLING:
            texts.append(
                "Many samples are little wider than a step, and share one with a neighbour, which "
                "the model takes for likeness between them. Check the results at half the step."
            )
    return [Problem(text, code="measured") for text in texts]
