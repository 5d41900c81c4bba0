"""One finding under several models, side by side."""

from collections.abc import Callable, Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lsbayes import plots
from lsbayes.errors import InputError, described, held
from lsbayes.findings.subject import ALLOWING
from lsbayes.interrupts import interruptible
from lsbayes.plots.table import Table
from lsbayes.posterior import bands
from lsbayes.posterior.prediction import Prediction
from lsbayes.posterior.stacking import nested
from lsbayes.series.lookup import show
from lsbayes.wording import Interval, amount, listed

AVERAGE = "(average)"  # in place of a member's label
_MOST_ROWS = 12  # of one finding
_NUMBERS = [*bands.COLUMNS, "p_positive"]
_KINDS = "a table such as that of fit.change or fit.trend, an array of draws, or a number"

type Finding = Callable[[Any], Any]


class Across(Table):
    """A finding by model and row."""

    def shown(self) -> pd.DataFrame:
        """Leave out the empty columns, and the name of a finding that has one row."""
        table = pd.DataFrame(self)
        table = table.loc[:, ~(table.isna() | table.astype(object).eq("")).all()]
        return table.droplevel(1) if len(table.index.unique(1)) == 1 else table


def checked(finding: Any) -> Finding:
    """Refuse what is no function."""
    if not callable(finding):
        raise InputError(
            "finding must be a function that takes a fit, such as lambda fit: fit.trend(), not "
            f"{finding!r:.60}."
        )
    return finding


def across(outcomes: Mapping[Hashable, Any], finding: Finding, prob: float, what: str) -> Table:
    """Tabulate a finding under each fit, of which the first is the reference.

    An outcome may be the error that a fit ended in. `what` is the word for one of them.
    """
    answers = {label: _answer(finding, outcome, prob) for label, outcome in outcomes.items()}
    if all(isinstance(answer, Exception) for answer in answers.values()):
        raise next(iter(answers.values()))
    first = next(answer for answer in answers.values() if isinstance(answer, pd.DataFrame))
    blocks = {}
    for label, answer in answers.items():
        fit, failed = outcomes[label], isinstance(answer, Exception)
        rows = pd.DataFrame(np.nan, first.index, _NUMBERS) if failed else answer
        fitted = not isinstance(fit, Exception)
        blocks[label] = rows.assign(
            converged=fit.converged if fitted else None,
            failed=", ".join(dict.fromkeys(p.code for p in fit.advice)) if fitted else "",
            error=described(answer) if failed else "",
        )
    table = pd.concat(blocks.values()).astype({"converged": "boolean"})
    labels = [label for label, rows in blocks.items() for _ in range(len(rows))]
    table.index = nested(labels, table.index.rename("finding"), what)
    prob = first.attrs.get("prob", prob)
    by_row = table.dropna(subset="mean").groupby(level=1, sort=False)
    notes: list[str] = [_spread(name, rows.droplevel(1), prob, what) for name, rows in by_row]
    notes += [
        f"{label!r} gives none. " + described(answer)
        for label, answer in answers.items()
        if isinstance(answer, Exception)
    ]
    return Across.of(table, plots.evidence.draw_forest, prob=prob, notes=notes)


def _answer(finding: Finding, fit: Any, prob: float) -> Any:
    if isinstance(fit, Exception):
        return fit
    try:
        with interruptible(), held():
            return as_rows(finding(fit), prob)
    except Exception as error:  # it is the user's own function
        return error


def as_rows(answer: Any, prob: float) -> pd.DataFrame:
    """Bring any kind of answer to rows of numbers."""
    if isinstance(answer, Mapping):
        parts = [as_rows(part, prob) for part in answer.values()]
        names = [
            str(key) if len(part) == 1 else f"{key}: {row}"
            for key, part in zip(answer, parts, strict=True)
            for row in part.index
        ]
        return pd.concat(parts).set_axis(names)
    if isinstance(answer, list | tuple) and answer:
        return pd.concat([as_rows(part, prob) for part in answer])
    answer = answer.table if isinstance(answer, Prediction) else answer
    if isinstance(answer, xr.DataArray) and {*answer.dims} == {"chain", "draw"}:
        draws = answer.values.reshape(-1, 1).astype(float)
        answer = pd.DataFrame(bands.pointwise(draws, prob), [answer.name or "value"], bands.COLUMNS)
    elif isinstance(answer, xr.DataArray | np.ndarray) and answer.size == 1:
        answer = answer.item()
    if isinstance(answer, Real | np.bool_):
        answer = pd.DataFrame({"mean": [float(answer)]}, ["value"])
    elif isinstance(answer, pd.Series):
        one_row = "mean" in answer.index
        answer = answer.to_frame(answer.name or "value").T if one_row else answer.to_frame("mean")
    if not isinstance(answer, pd.DataFrame) or "mean" not in answer:
        raise InputError(f"The finding must return {_KINDS}, not {answer!r:.40}.")
    if len(answer) > _MOST_ROWS:
        raise InputError(
            f"The finding has {len(answer):,} rows, and up to {_MOST_ROWS} can be shown. Choose "
            "some, as with .iloc[[-1]]."
        )
    rows = pd.DataFrame(answer).reindex(columns=_NUMBERS).astype(float)
    rows.index = pd.Index([*map(_label, answer.index)])
    rows.attrs = {"prob": answer.attrs.get("prob", prob)}
    return rows[rows.index != ALLOWING]


def _label(row: Any) -> str:
    return ", ".join(map(_label, row)) if isinstance(row, tuple) else show(row)


def _spread(name: Hashable, rows: pd.DataFrame, prob: float, what: str) -> str:
    """Say how far one number moves, and whether its sign holds."""
    first, means = rows.iloc[0], rows["mean"]
    reference = Interval(first["mean"], first["lower"], first["upper"], prob)
    number = reference.number if first["lower"] < first["upper"] else _three_digits
    furthest = (means - first["mean"]).abs().argmax()
    text = f"{name}: {number(first['mean'])} under {rows.index[0]!r}"
    if len(rows) == 1:
        return text + "."
    count = sum(label != AVERAGE for label in rows.index)
    text += (
        f", and from {number(means.min())} to {number(means.max())} over {count} {what}s. "
        f"It moves most under {rows.index[furthest]!r}."
    )
    if rows["p_positive"].isna().any():  # such as a drought's length, whose sign is no question
        return text
    signs = (rows["lower"] > 0).astype(int) - (rows["upper"] < 0)
    if not signs.any():
        return f"{text} No interval leaves out zero."
    usual = reference.sign or np.sign(signs.sum()) or 1
    side, others = "above" if usual > 0 else "below", [*map(repr, rows.index[signs != usual])]
    if not others:
        return f"{text} Every interval lies {side} zero."
    unsound = (rows["failed"] != "")[signs != usual].all()
    excuse = (
        (", which fails a check" if len(others) == 1 else ", which fail checks") if unsound else ""
    )
    return (
        f"{text} The interval lies {side} zero under {len(rows) - len(others)} of them, but not "
        f"under {listed(others, 'or')}{excuse}."
    )


def _three_digits(value: float) -> str:
    return amount(float(f"{value:.3g}"))
