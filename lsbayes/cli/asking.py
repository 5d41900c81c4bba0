"""The finding that ``lsbayes sensitivity`` follows through its variants."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

from lsbayes.checks import real, whole
from lsbayes.design.design import Design
from lsbayes.errors import InputError
from lsbayes.posterior import local, paths


def finding(design: Design, options: Namespace) -> Callable[[Any], Any] | None:
    """Return what the options ask of each fit. With --rivals alone, that is all that can drift."""
    layout, changes, trends = design.shared, options.change, options.trend
    known = design.pooled_curves if design.is_panel else [*layout.estimated, *local.DERIVED]
    drifting = [name for name in known if local.drifting_parts(layout, name)]
    if not (changes or trends or options.drought is not None):
        if not options.rivals:
            return None
        changes = [name for name in drifting if name not in ("mean", *local.DERIVED)]
        trends = [name for name in drifting if name == "mean"]
    if not (options.vary or options.rivals):
        raise InputError("A finding is followed through variants, so add --rivals or --vary.")
    for name in (name for name in (*changes, *trends) if name not in drifting):
        raise InputError(
            f"{name} cannot drift in this model, so it has no change or trend. "
            f"{'Ask about ' + ', '.join(drifting) if drifting else 'Give it a curve that can'}."
        )
    periods, drought = _periods(design, options.split), options.drought
    horizon = paths.usual_horizon(design.length, layout.times.covariates)
    horizon = horizon if options.horizon is None else whole("--horizon", options.horizon)
    drought = None if drought is None else real("--drought", drought)
    return partial(_answers, changes, periods, trends, drought, horizon, options.prob)


def _periods(design: Design, split: str | None) -> list[tuple[Any, Any]]:
    """Return the times before a split, and those from it on. By default they are halves."""
    index = design.axis.index
    if not (middle := design.length // 2 if split is None else design.axis.locate(split)):
        raise InputError(
            "--split is the first time of the later period, so it needs times before it."
        )
    return [(index[0], index[middle - 1]), (index[middle], index[-1])]


def _answers(
    changes: list[str],
    periods: list[tuple[Any, Any]],
    trends: list[str],
    drought: float | None,
    horizon: int,
    prob: float,
    fit: Any,
) -> list[Any]:
    tables = [fit.change(name, *periods, prob) for name in changes]
    # Under a transform, the trend's last row is in the data's units, and so suits every variant.
    tables += [fit.trend(name, prob=prob).iloc[[-1]] for name in trends]
    if drought is not None:
        runs = fit.forecast(horizon, prob, fit.seed).runs(drought)
        tables += [runs.band(prob), {f"chance of a value below {drought:g}": runs.chance(1)}]
    return tables or [fit.forecast(horizon, prob, fit.seed).table.iloc[[-1]]]
