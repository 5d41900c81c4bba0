"""Models from text. The text is spelt as in Python, but is only parsed, and never run."""

import ast
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pandas as pd

from lsbayes import curves, laws
from lsbayes.checks import whole
from lsbayes.errors import InputError
from lsbayes.likelihoods import Kalman, Truncated, Whittle
from lsbayes.limits import MAX_ORDER
from lsbayes.model import Model
from lsbayes.panel import Panel
from lsbayes.text import Text

_CURVES = (
    curves.Constant,
    curves.Smooth,
    curves.Adaptive,
    curves.RandomWalk,
    curves.GP,
    curves.Polynomial,
    curves.Harmonic,
    curves.Periodic,
    curves.Piecewise,
)
_OTHERS = Kalman, Truncated, Whittle, curves.Prior
_KINDS = {kind.__name__.lower(): kind for kind in (*_CURVES, *_OTHERS, *laws.LAWS)}
_KINDS["t"] = laws.StudentT
_WORDS = {"log": "log", "true": True, "false": False, "none": None}
PARTS = ("d", "sigma", "mean", "ar", "ma", "likelihood", "transform", "shocks", "noise")
DEPTH = "depth"
_USUAL = {"d": curves.Smooth(), "sigma": curves.Smooth()}


def model_of(
    options: Namespace, depth: pd.Series | None = None, usual: Mapping[str, Any] = _USUAL
) -> Model:
    """Return the model that a command's options make of the `usual` one, given any sample depth."""
    if options.auto:
        raise InputError(
            "--auto chooses a model for one series, so grid, batch and --panel cannot take it. "
            "Run it on a typical series, and pass the options that it prints."
        )
    parts = dict(usual)
    for name in PARTS:
        if isinstance(given := getattr(options, name), list):
            parts[name] = [lag for text in given for lag in _part(name, text)]
        elif name == "noise" and given == DEPTH:
            if depth is None:
                raise InputError(
                    "--noise depth suits one series, so grid, batch and --panel cannot take it."
                )
            # The error of a mean of n trees falls as the root of n.
            error = depth.fillna(1).clip(lower=1).rename("1/√depth") ** -0.5
            parts[name] = curves.Regression(error, intercept=False)
        elif given is not None:
            parts[name] = _part(name, given)
    return Model(**parts)


def panel_of(options: Namespace) -> Panel:
    """Return the panel of a command's options."""
    model = model_of(options)
    pooling = {"d": "partial"} if curves.shapes(model.d) else {}
    for text in options.pooling or ():
        name, equals, how = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f"--pooling must be as in d=partial, not {text!r:.60}.")
        pooling[name] = how
    return Panel(model, pooling, not options.independent)


def variants(model: Model | Panel, text: str) -> dict[str, Any]:
    """Return what `Model.vary` makes of text such as ``d.scale=0.1, 1``."""
    with _reading("--vary", text):
        setting, equals, listed = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError("Name a setting and its values, as in d.scale=0.1,1.")
        node = _tree(listed)
        values = _value(node) if isinstance(node, ast.Tuple) else [_value(node)]
        return model.vary(setting, [*map(_lags, values)] if setting in ("ar", "ma") else values)


def _part(name: str, text: str) -> Any:
    with _reading(f"--{name}", text):
        value = _value(_tree(text))
        return _lags(value) if name in ("ar", "ma") else value


def _lags(value: Any) -> list[Any]:
    if isinstance(value, int) and value > 0:  # `--ar 2` surely means the order
        raise InputError(
            f'A number fixes the coefficient. For order {value}, write "[constant] * {value}" or '
            f'"[smooth] * {value}".'
        )
    return value if isinstance(value, list) else [value]


@contextmanager
def _reading(flag: str, text: str) -> Iterator[None]:
    try:
        yield
    except (RecursionError, MemoryError):
        raise InputError(f"{flag} {text!r:.60} is nested too deeply.") from None
    except InputError as error:
        raise InputError(f"{flag} {text!r:.200}: " + Text.of(error)) from None


def _tree(text: str) -> ast.expr:
    try:
        return ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError):
        raise InputError("This cannot be read. Write it as in Python: Polynomial(2).") from None


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=int() | float() | str() | None as value):
            return value
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, ast.Constant(int() | float() as number)):
            return -number if isinstance(sign, ast.USub) else number
        case ast.List(items) | ast.Tuple(items):
            return [_value(item) for item in items]
        case ast.Name(name) if name.lower() in _WORDS:
            return _WORDS[name.lower()]
        case ast.Name(name):
            return _made(name, [], {})
        case ast.Call(ast.Name(name) | ast.Attribute(ast.Name("lsb"), name), arguments):
            return _made(name, [_value(item) for item in arguments], _keywords(node))
        case ast.BinOp(left, ast.Add(), right):
            first, second = _value(left), _value(right)
            if any(isinstance(first, k) and isinstance(second, k) for k in (curves.Curve, list)):
                return first + second
        case ast.BinOp(ast.List() as lags, ast.Mult(), count):
            repeated = _value(lags) * whole("The order", _value(count), 1, MAX_ORDER)
            whole("The order", len(repeated), 0, MAX_ORDER)
            return repeated
        case ast.BinOp(left, ast.Mult(), right):
            if isinstance(first := _value(left), curves.Curve):
                return first * _value(right)
    raise InputError(
        f"{ast.unparse(node):.60} is not a number, a list, a curve, or a sum or product of curves."
    )


def _keywords(call: Any) -> dict[str, Any]:
    keywords = {keyword.arg: _value(keyword.value) for keyword in call.keywords}
    if None in keywords or len(keywords) < len(call.keywords):
        raise InputError("Give each option once, as name=value.")
    return keywords


def _made(name: str, arguments: list[Any], keywords: dict[str, Any]) -> Any:
    if name.lower() in ("basis", "regression"):
        raise InputError(
            f"{name} takes functions or arrays, so it can be used only from Python. To regress the "
            "mean on a column of the file, pass --covariate."
        )
    if (kind := _KINDS.get(name.lower().replace("_", ""))) is None:
        known = ", ".join(kind.__name__ for kind in dict.fromkeys(_KINDS.values()))
        raise InputError(f"{name} is unknown. The names are {known}.")
    try:
        return kind(*arguments, **keywords)
    except TypeError as error:
        raise InputError(f"{error}.".replace(".__init__", "")) from None
