"""What a worker does with a block: it fits each cell, and keeps only what was found."""

import hashlib
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from lsbayes.checks import Array
from lsbayes.design.layout import Layout
from lsbayes.errors import DataWarning, described, held
from lsbayes.findings import across, trend
from lsbayes.findings.subject import Subject, difference
from lsbayes.inference.sample import Settings, new_seed
from lsbayes.interrupts import interruptible
from lsbayes.model import Model
from lsbayes.posterior import local
from lsbayes.series import Record, oddities
from lsbayes.series.naming import Pace
from lsbayes.workflow import refits
from lsbayes.workflow.grid.cube import Block
from lsbayes.workflow.names import digest

FITTED, MASKED, FAILED = "fitted", "masked", "failed"
TREND = "trend"
WHITE = "trend_p_white"
SUFFIXES = {"mean": "", "lower": "_lower", "upper": "_upper", "p_positive": "_p_positive"}
_LONGER = 4  # times the draws, for a cell that did not converge
_COUNTED = 20  # draws beyond zero, from which their share is known well enough

type Findings = list[str] | Mapping[str, Callable[[Any], Any]] | Callable[[Any], Any]


class Plan(NamedTuple):
    """What is done to every cell. The `digest` is that of all that bears on the results."""

    model: Model
    settings: Settings
    findings: Findings
    prob: float
    keep_fits: bool
    digest: str


class Cell(NamedTuple):
    """What became of one. Its `digest` is that of the plan and the data."""

    status: str
    digest: str = ""
    numbers: Mapping[str, float] = {}
    passed: bool = False
    converged: bool = False
    message: str = ""
    saved: bytes = b""


def usual_findings(layout: Layout) -> list[str]:
    """Name those that a model has: any trend, each curve's average, and any change."""
    names = [TREND] if local.drifting_parts(layout, "mean") else []
    for name in layout.curve_names:
        names += [name, f"{name}_change"] if local.drifting_parts(layout, name) else [name]
    return names


def fit_block(block: Block, labels: list[str], known: list[str], plan: Plan) -> list[Cell | None]:
    """Fit each cell, or return None for one whose digest is `known` already."""
    cells: list[Cell | None] = []
    with held():
        records = block.records()
    for record, label, earlier in zip(records, labels, known, strict=True):
        own = hashlib.sha256(plan.digest.encode() + record.values.tobytes()).hexdigest()
        cells.append(None if own == earlier else _cell(record, label, plan)._replace(digest=own))
    return cells


def _cell(record: Record, label: str, plan: Plan) -> Cell:
    if np.isnan(record.values).all():
        return Cell(MASKED)
    seed = new_seed([plan.settings.seed or 0, int(digest(label), 16)])
    settings = replace(plan.settings, seed=seed)
    try:
        fit = refits.fit_quietly(plan.model, {None: record}, settings)
        if not fit.converged:
            longer = replace(settings, draws=_LONGER * settings.draws)
            fit = refits.fit_quietly(plan.model, {None: record}, longer)
        with held(), interruptible():
            numbers = _numbers(fit, plan)
    except Exception as error:  # it runs the user's own functions
        return Cell(FAILED, message=str(described(error)))
    failed = ", ".join(dict.fromkeys(problem.code for problem in fit.advice))
    notes = [f"It fails the checks of {failed}." if failed else ""]
    notes += [oddities.codes(record.values, record.axis) or ""]
    notes += [problem.message for problem in fit.problems if problem.category is DataWarning]
    message, saved = " ".join(filter(None, notes)), fit.to_bytes() if plan.keep_fits else b""
    return Cell(FITTED, "", numbers, not failed, fit.converged, message, saved)


def _numbers(fit: Any, plan: Plan) -> dict[str, float]:
    findings = plan.findings
    if isinstance(findings, list):
        return _usual(fit._whole_subject(plan.prob), findings)
    answer = findings(fit) if callable(findings) else {n: f(fit) for n, f in findings.items()}
    rows, numbers = across.as_rows(answer, plan.prob), dict[str, float]()
    for label, row in rows.iterrows():
        name = re.sub(r"\W+", "_", str(label)).strip("_")
        numbers |= {
            name + end: float(row[c]) for c, end in SUFFIXES.items() if not np.isnan(row[c])
        }
    return numbers


def _usual(subject: Subject, names: list[str]) -> dict[str, float]:
    (first, last), numbers = subject.observed, {}
    for name in names:
        if name == TREND:
            draws = trend.slopes(subject, "mean") / Pace.of(subject.record.axis).step
            numbers[WHITE] = trend.white_p_value(subject)
        elif name.endswith("_change"):
            curve = subject.blend.drift(name.removesuffix("_change"))
            draws = difference(curve(last, last + 1), curve(first, first + 1))[:, 0]
        else:
            draws = subject.level(name, (first, last))
        mean, lower, upper, *_ = subject.interval(draws)
        values = mean, lower, upper, _above_zero(draws)
        numbers |= {name + end: float(v) for end, v in zip(SUFFIXES.values(), values, strict=True)}
    return numbers


def _above_zero(draws: Array) -> float:
    """Return the chance of a positive value. Far in the tail, it is that of a t with those moments.

    A count would be exactly 0 in some of thousands of cells by chance, and those would be marked.
    """
    side = float(np.sign(draws.mean()))
    beyond = float(np.mean(side * draws <= 0))
    if beyond * len(draws) < _COUNTED:
        df = 4 + 6 / max(float(stats.kurtosis(draws)), 1e-3)
        z = abs(draws.mean()) / draws.std() * np.sqrt(df / (df - 2))
        beyond = max(beyond, float(special.stdtr(df, -z)))
    return 1 - beyond if side > 0 else beyond
