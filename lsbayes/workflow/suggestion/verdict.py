"""What the checks will say of the choice, once it is fitted.

Candidates are checked at their peaks. But a curve bends more at its peak than in the posterior, and
a search may see only the end of a record. So the choice is checked on a short chain for all of it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsbayes.design.design import Design
from lsbayes.diagnostics import misfit
from lsbayes.errors import held
from lsbayes.inference import samplers
from lsbayes.inference.sample import Settings
from lsbayes.model import Model
from lsbayes.posterior.draws import Draws
from lsbayes.series import Measured, Record

_SHORT_CHAIN = {"draws": 40, "chains": 1, "tune": 60, "target_accept": 0.8, "sampler": "auto"}
_MOST_SPIKES = 2
_LONG = 200  # values, of which a spike or two are no loss


class Verdict(NamedTuple):
    """The checks that fail on a record, and that record less its spikes if it then passes."""

    record: Record
    failed: list[str]
    spikes: NDArray[np.int64]
    cleared: Record | None = None


def verdict(model: Model, record: Record, seed: int) -> Verdict:
    """Check a model, and if it fails for a spike or two, check it without those."""
    first = _checked(model, record, seed)
    long = np.isfinite(record.values).sum() >= _LONG
    if not (long and 0 < len(first.spikes) <= _MOST_SPIKES):
        return first
    cleared = Measured(record).mask(np.isin(np.arange(len(record)), first.spikes)).record
    return first if _checked(model, cleared, seed).failed else first._replace(cleared=cleared)


def _checked(model: Model, record: Record, seed: int) -> Verdict:
    with held():
        design = Design(model, {None: record})
        sample = samplers.run(design, Settings(**_SHORT_CHAIN, seed=seed), seed)  # type: ignore[arg-type]
    report = misfit.check(Draws.of_vectors(design, sample.vectors), remedies=False)
    spikes = next(
        row.positions for (_, check), row in report.rows.items() if check.name == "spikes"
    )
    return Verdict(record, report.failed, spikes)
