"""What the rows of a report's tables mean."""

import re
from collections.abc import Iterable

CHECKING = (
    "A check fails if its fault is both beyond chance and large enough to matter. The statistic "
    "is the size of the fault, or for memory the most extreme d."
)
CHECKS = {
    "memory": "d at a bound",
    "tails": "too many large errors, or too few",
    "skew": "one longer tail",
    "spikes": "lone wild values",
    "correlation": "errors that foretell later ones",
    "season": "a cycle in the errors",
    "scale": "a changing spread",
    "ties": "many equal values",
}
_AT_A_TIME = r".*\("
# A sentence is given if its pattern starts a row.
_ROWS = {
    r"d\b": "d is the memory.",
    r"sigma\b": "sigma is the SD of the shocks.",
    r"noise\b": "noise is the SD of the measurement error.",
    r"ar\d": "ar1 ties a value to the one before it, ar2 to the one before that, and so on.",
    r"ma\d": "ma1 ties a value to the shock before it, and so on.",
    r"df\b": "The lower df is, the heavier are the tails of the shocks.",
    r"skew\b": "A skew above 0 means that the upper tail is the longer.",
    r".*\[": "A number in square brackets counts a curve's coefficients; a constant has only [0].",
    _AT_A_TIME: "A time in round brackets gives a curve's value at that time.",
    r".*_slope": "A slope is a curve's trend, on the scale of its link.",
    r".*_scale": "A scale is the size of a curve's wiggle, on the scale of its link.",
    r".*_jump_rate": "A jump rate is the expected number of jumps in the record.",
}
_SEASONS = "Those times may fall in different seasons, so do not read them as a history."
_MIXING = "ess_bulk and r_hat judge the sampler: they should be above 400, and below 1.01."


def of_summary(rows: Iterable[str], seasonal: bool) -> str:
    """Explain the rows that a summary has."""
    rows, said = list(rows), []
    for pattern, sentence in _ROWS.items():
        if any(re.match(pattern, row) for row in rows):
            said += [sentence] + [_SEASONS] * (seasonal and pattern == _AT_A_TIME)
    return " ".join([*said, _MIXING])
