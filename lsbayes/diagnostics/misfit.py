"""Whether a model suits its data: every check, at every site."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lsbayes.diagnostics.checks import CHECKS, Case, Check, Row
from lsbayes.diagnostics.remedies import Refit
from lsbayes.errors import ModelWarning, Problem
from lsbayes.posterior.draws import Draws
from lsbayes.posterior.stacking import nested
from lsbayes.text import Text, joined

ALL = "(all)"  # in place of a site's name
BROKEN = "check not made"  # the code of a problem

type Key = tuple[Hashable, Check]  # the site is None for a plain series, and between sites


@dataclass(frozen=True)
class Report:
    """The rows of a fit's checks."""

    rows: dict[Key, Row]

    @cached_property
    def problems(self) -> list[Problem]:
        """The failures in the order in which to mend them, and then any checks that broke down."""
        failed = {key: row.problem for key, row in self.rows.items() if row.problem}

        def urgency(key: Key) -> tuple[bool, bool, int, int]:
            delay, problem = self.rows[key].delay, failed[key]
            return problem.code == BROKEN, not problem.remedy and delay >= 0, delay, key[1].rank

        # What is most urgent at most sites comes first, after the faults between them.
        ordered = sorted(failed, key=urgency)
        firsts = [*{site: check for site, check in reversed(ordered) if site is not None}.values()]
        ordered.sort(key=lambda k: (*urgency(k)[:2], not k[1].between_sites, -firsts.count(k[1])))
        return [failed[key] for key in ordered]

    @property
    def failed(self) -> list[str]:
        """The name of each check that failed, in that order."""
        return [problem.code for problem in self.problems if problem.code != BROKEN]

    @property
    def verdict(self) -> Text:
        """The outcome in a line or two, with the first thing to try."""
        broken = [problem.message for problem in self.problems if problem.code == BROKEN]
        made, names = len(self.rows) - len(broken), ", ".join(dict.fromkeys(self.failed))
        if self.failed:
            outcome = (
                f"The model does not fit: it failed {len(self.failed)} of {made} checks ({names}), "
                "so its bands may mislead. " + self.problems[0].message
            )
        elif broken:
            outcome = Text(
                f"Only {made} of {len(self.rows)} checks could be made, and none failed."
            )
        else:
            outcome = Text(f"The model passed all {made} checks against the data.")
        return joined([outcome, *broken[:1]])

    def table(self, by_site: bool) -> pd.DataFrame:
        """Return the table of `Fit.check`. A check that broke down neither passes nor fails."""
        problems = [row.problem for row in self.rows.values()]
        columns: dict[str, list[Any]] = {
            "passed": [None if p and p.code == BROKEN else not p for p in problems],
            "statistic": [float(row.statistic) for row in self.rows.values()],
            "advice": [str(p.at(None).message) if p else "" for p in problems],
        }
        index = pd.Index([check.name for _, check in self.rows], name="check")
        if by_site:
            index = nested([ALL if site is None else site for site, _ in self.rows], index, "site")
        table = pd.DataFrame(columns, index)
        return table.astype({"passed": "boolean"}) if None in columns["passed"] else table

    def of_site(self, site: Hashable) -> "Report":
        """Keep one site's rows of a panel's. Their remedies are still for the whole panel."""

        def own(problem: Problem | None) -> Problem | None:
            if problem and isinstance(problem.remedy, Refit):
                problem = replace(problem, remedy=replace(problem.remedy, subject="fit.parent"))
            return problem and problem.at(None)

        rows = {check: row for (at, check), row in self.rows.items() if at == site}
        return Report(
            {(site, c): row._replace(problem=own(row.problem)) for c, row in rows.items()}
        )


def check(draws: Draws, checks: Sequence[Check] = CHECKS, remedies: bool = True) -> Report:
    """Check the fitted record. Without `remedies` the same rows fail, but sooner."""
    cases: list[Case] = []
    cases += [Case(draws, at, cases, remedies) for at in range(len(draws.records))]
    between = [(None, cases[0], c) for c in checks if c.between_sites and len(cases) > 1]
    within = [(case.site, case, c) for case in cases for c in checks if not c.between_sites]
    return Report({(site, c): _run(c, case, site) for site, case, c in between + within})


def _run(one: Check, case: Case, site: Hashable) -> Row:
    try:
        with np.errstate(all="ignore"):
            row = one.run(case)
    except (
        ArithmeticError,
        LookupError,
        TypeError,
        ValueError,
    ) as error:  # it must not cost the fit
        text = f"The check of {one.name} could not be made: {str(error).rstrip('.')}."
        return Row(math.nan, Problem(text, ModelWarning, BROKEN, site))
    return row._replace(problem=row.problem and replace(row.problem, code=one.name, site=site))
