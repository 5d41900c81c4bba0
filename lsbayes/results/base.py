"""What fits and estimates have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import pandas as pd

from lsbayes import plots
from lsbayes.checks import one_of
from lsbayes.curves import Product, shapes
from lsbayes.design.layout import Layout
from lsbayes.design.spec import Spec
from lsbayes.diagnostics import misfit
from lsbayes.errors import ConvergenceWarning, Problem
from lsbayes.plots.table import Table
from lsbayes.posterior.prediction import remarks
from lsbayes.series import Record

FELL_BACK = "The fast sampler fell back on NUTS"
_APPROXIMATE = "The Whittle likelihood was used, so these results are approximate."


def remarks_on(layout: Layout) -> list[str]:
    """Return what should be said of any result under this layout."""
    return [_APPROXIMATE] * layout.likelihood.approximate + remarks(layout)


def caveats(notes: list[str]) -> list[str]:
    """Keep the notes that bear on a table of results."""
    return [note for note in notes if not note.startswith(FELL_BACK)]


class Result(ABC):
    """A model that has met a series."""

    def __init__(self, layout: Layout, record: Record) -> None:
        self._layout, self._record = layout, record

    @property
    def model(self) -> Spec:
        """The `Model` that was fitted."""
        return self._layout.model

    @property
    def record(self) -> Record:
        """The data as they were checked, with their time axis."""
        return self._record

    @property
    def y(self) -> pd.Series:
        """A copy of the data, with any that were appended."""
        return self.record.to_series()

    @property
    def estimated(self) -> list[str]:
        """The names of the curves that are not fixed."""
        return [name for name in self._layout.estimated if name not in self._layout.law]

    @property
    def varying(self) -> list[str]:
        """The names of the estimated curves that can change with time."""
        return list(filter(self._layout.varies, self.estimated))

    @property
    def with_effects(self) -> list[str]:
        """The names of the curves that hold a product, and so have `Fit.effects`."""
        curves = self._layout.quantities.items()
        return [n for n, q in curves if any(isinstance(p, Product) for p in shapes(q.curve))]

    @property
    def jumping(self) -> list[str]:
        """The names of the `Adaptive` curves, which have `Fit.breaks`."""
        return list(self._layout.jumping)

    @property
    @abstractmethod
    def problems(self) -> list[Problem]:
        """Each reason for a warning, as its `message` and `category`."""

    @property
    def converged(self) -> bool:
        """Whether the sampler or the optimiser finished well. It says nothing of the model."""
        return all(problem.category is not ConvergenceWarning for problem in self.problems)

    @property
    def notes(self) -> list[str]:
        """What a reader of the results should be told: the `problems`, and lesser remarks."""
        return self._remarks() + [problem.message for problem in self.problems]

    @property
    def verdict(self) -> str:
        """The outcome of `check` in words, with the first thing to try if it failed."""
        return self._checked.verdict

    def check(self) -> pd.DataFrame:
        """Test whether the model suits the data. A true model fails in under 5% of series.

        Returns
        -------
        DataFrame
            The columns passed, statistic and advice, which ends in code to try next. The rows:

            - memory: d presses on a bound. The statistic is its most extreme value.
            - tails, skew: the residuals do not follow the law of the shocks. Their excess kurtosis
              and skewness, against that law.
            - spikes: single values stand apart from both neighbours. The furthest, in SDs.
            - correlation, season: the residuals are correlated, or have a cycle. A correlation.
            - scale: their spread drifts or clusters. The strength of that, 0 for none.
            - ties: a run or a mass of equal values. The share of the commonest value.
        """
        report = self._checked
        notes = [report.verdict, *(f"{n}: {report.rows[n].advice}" for n in report.failed[1:])]
        return Table.of(report.table, plots.checks.draw_verdicts, notes=notes)

    def spikes(self) -> pd.Index:
        """Return the times of the values that fail the row "spikes" of `check`."""
        return self._layout.record.axis.index[self._checked.spikes]

    @property
    @abstractmethod
    def _checked(self) -> misfit.Report:
        """The checks of the fitted record."""

    def _remarks(self) -> list[str]:
        return remarks_on(self._layout)

    def _name(self, name: str) -> str:
        return one_of("The curve's name", name, self._layout.quantities)

    def _table(self, frame: pd.DataFrame, draw: Callable[..., Any], **attrs: Any) -> Table:
        approximate = self._layout.likelihood.approximate
        return Table.of(frame, draw, approximate=approximate, notes=caveats(self.notes), **attrs)
