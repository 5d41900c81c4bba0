"""Copies of a model: with one setting changed, or suited to a part of its series."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from pandas.api.types import is_list_like

from lsbayes.checks import Array, one_of
from lsbayes.curves import Prior, Product, Shape, Sum
from lsbayes.curves.covariate import Covariate
from lsbayes.design.spec import Spec, with_curves
from lsbayes.errors import InputError
from lsbayes.likelihoods.form import SIGNS
from lsbayes.series import TimeAxis
from lsbayes.values import Value, brief


def head[M: Spec](model: M, axis: TimeAxis, count: int) -> M:
    """Return the model for the first `count` times of `axis`. Covariates keep their future."""

    def cut(curve: Any) -> Any:
        if isinstance(curve, Shape):
            return curve.for_head(axis, count)
        return _first(curve, axis, count)

    return with_curves(model, cut)


def lengthened[M: Spec](model: M, axis: TimeAxis, more: int, rows: Mapping[Covariate, Array]) -> M:
    """Return the model for `more` times after `axis`: no break moves, and fixed arrays go on.

    Each covariate takes its `rows`, from the start of the axis on.
    """
    longer = {covariate: covariate.with_rows(axis, own) for covariate, own in rows.items()}
    longer |= {covariate.labelled(axis): new for covariate, new in longer.items()}

    def lengthen(curve: Any) -> Any:
        if isinstance(curve, Shape):
            return _swapped(curve.for_head(axis, len(axis)), longer)
        return _first(curve, axis, len(axis) + more)

    return with_curves(model, lengthen)


def _swapped(part: Any, covariates: Mapping[Covariate, Covariate]) -> Any:
    if isinstance(part, Covariate):
        return covariates.get(part, part)
    if not (isinstance(part, Shape) and part.all_drivers):
        return part
    return replace(
        part, **{f.name: _swapped(getattr(part, f.name), covariates) for f in fields(part)}
    )


def _first(fixed: Any, axis: TimeAxis, count: int) -> Any:
    """Return a fixed curve's first `count` values. It keeps its last one if it ends before."""
    if isinstance(fixed, Covariate):
        fixed = tuple(fixed.aligned(axis)[:, 0].tolist())
    return (fixed + fixed[-1:] * count)[:count] if isinstance(fixed, tuple) else fixed


def portable[M: Spec](model: M, length: int) -> M:
    """Return a model that turns into JSON, and acts alike on a series of this length."""
    return with_curves(model, lambda c: c.as_portable(length) if isinstance(c, Shape) else c)


def vary[M: Value](model: M, setting: str, values: Any) -> dict[str, M]:
    """Return the model under each value of a setting, by a label that names both."""
    if not isinstance(setting, str):
        raise InputError(f'setting must be a name, such as "d.scale", not {setting!r:.60}.')
    listed = list(values) if is_list_like(values) and not isinstance(values, Mapping) else []
    if not listed:
        raise InputError(f"values must be a list of one or more values, not {values!r:.60}.")
    labels = [f"{setting}={_shown(value)}" for value in listed]
    if repeated := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"The values must differ, but {repeated[0]} comes more than once.")
    return {label: _set(model, setting, v) for label, v in zip(labels, listed, strict=True)}


def _shown(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, Prior):
        return str(value)
    return brief(tuple(value) if isinstance(value, list) else value)


def _set[M: Value](model: M, setting: str, value: Any) -> M:
    name, _, option = setting.partition(".")
    lags = {
        f"{kind}{at + 1}": (kind, at)
        for kind in SIGNS
        for at in range(len(getattr(model, kind, ())))
    }
    one_of("The setting", name, [*(field.name for field in fields(model)), *lags])
    changed: Any
    if name in lags:
        kind, at = lags[name]
        changed = list(getattr(model, kind))
        changed[at] = _changed(name, changed[at], option, value)
        return replace(model, **{kind: changed})
    changed = _changed(name, getattr(model, name), option, value)
    return replace(model, **{name: changed})


def _changed(name: str, old: Any, option: str, value: Any) -> Any:
    """Replace `old`, or set an option on every part of it that has one."""
    if not option:
        return value
    if option not in (known := _options(old)):
        valid = f"Its options are {', '.join(known)}." if known else "It has none."
        raise InputError(f"{name} is {brief(old)}, which has no option {option!r}. {valid}")

    def visit(part: Any) -> Any:
        if isinstance(part, Sum):
            return Sum(visit(part.parts))
        if isinstance(part, Product) and option != "bounds":
            return replace(
                part,
                drift=visit(part.drift),
                of=part.of if option in _options(part.drift) else visit(part.of),
            )
        if isinstance(part, tuple):
            return tuple(map(visit, part))
        return replace(part, **{option: value}) if option in _options(part) else part

    return visit(old)


def _options(part: Any) -> list[str]:
    if isinstance(part, Sum):
        return _options(part.parts)
    if isinstance(part, Product):
        return _options((part.drift, part.of))
    if isinstance(part, tuple):
        return sorted({option for member in part for option in _options(member)})
    if isinstance(part, Covariate) or not isinstance(part, Value):
        return []
    return sorted(field.name for field in fields(part))
