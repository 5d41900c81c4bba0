"""Another fit to try, as data that print as Python or as the command's flags."""

from collections.abc import Hashable, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple

from lsbayes.curves import Basis, Constant, Polynomial, Prior, Product, Shape, Sum, shapes
from lsbayes.curves.covariate import Covariate
from lsbayes.design.panel import PanelSpec
from lsbayes.design.spec import Spec
from lsbayes.series.oddities import SHORTEST_RUN
from lsbayes.text import Text, flag, setting
from lsbayes.values import Value, brief, is_ours

_MOST_OMITTED = 4  # times, that are still listed as flags
_LONGEST_LIST = 12  # of numbers, that is still written out


class Gaps(NamedTuple):
    """Values to leave out: the spikes, every flat run, or those that equal some `values`."""

    kind: Literal["spikes", "runs", "values"]
    values: tuple[float, ...] = ()
    site: Hashable = None  # of a panel
    times: tuple[str, ...] = ()  # of the spikes, as they are typed

    def applied(self, fit: str, data: str) -> Text:
        """Write the `data` of a fit with this name, less those values."""
        condition = self._condition(fit)
        return Text(f"{data}.mask({condition})", condition.flags)

    def _condition(self, fit: str) -> Text:
        y = f"{fit}.y" if self.site is None else "y"
        if self.kind == "spikes":
            marks = f"{y}.index.isin({fit}.spikes())" if self.site is None else f"{fit}.spikes()"
            if self.site is None and 0 < len(self.times) <= _MOST_OMITTED:
                return Text(marks, " ".join(flag("omit", time) for time in self.times))
            return Text(marks, "blanking the times in spikes.csv")
        if self.kind == "runs":
            same = f"{y}.ffill().diff().ne(0).cumsum()"  # a run goes on through a gap
            marks = f"{y}.groupby({same}).transform('count') >= {SHORTEST_RUN}"
            flags = "blanking such runs in the file"
        else:
            marks, flags = f"{y}.isin({[*self.values]})", setting("missing", [*self.values]).flags
        if self.site is None:
            return Text(marks, flags)
        marks = f"{fit}.y.apply(lambda y: ({marks}) & (y.name == {self.site!r}))"
        return Text(marks, "blanking those values in the file")


class Limits(NamedTuple):
    """Values to take as limits: all that reach one `value`, or else those of `Fit.ties`."""

    side: Literal["below", "above"]
    value: float | None = None
    site: Hashable = None  # of a panel

    def applied(self, fit: str, data: str) -> Text:
        """Write the `data` of a fit with this name, with those limits."""
        if self.value is not None:
            limit = setting(self.side, self.value)
            return Text(f"lsb.Measured({data}, {limit})", limit.flags)
        marks = f"{fit}.y.index.isin({fit}.ties())"
        if self.site is not None:
            marks = f"{fit}.ties() & ({fit}.y.columns == {self.site!r})"
        sign = "<" if self.side == "below" else ">"
        flags = f"writing {sign} before each limit in the file"
        return Text(f"lsb.Measured({data}, {self.side}={marks})", flags)


@dataclass(frozen=True)
class Refit:
    """Changes to a model or to its panel, and any values to hide.

    Attributes
    ----------
    fitted : Model or Panel
        What was fitted.
    changes, panel_changes : dict
        New arguments of the model, and of the panel.
    gaps : Gaps or Limits, optional
    """

    fitted: Spec | PanelSpec
    changes: Mapping[str, Any] = field(default_factory=dict)
    panel_changes: Mapping[str, Any] = field(default_factory=dict)
    gaps: Gaps | Limits | None = None
    verb: Literal["fit", "mle"] = "fit"
    subject: str = "fit"  # what the code calls the result that it starts from
    measured: bool = False  # whether that has limits or spans, which its `y` would lose

    @property
    def model(self) -> Spec:
        """The model to try."""
        fitted = self.fitted
        return replace(fitted.model if isinstance(fitted, PanelSpec) else fitted, **self.changes)

    @property
    def spec(self) -> Spec | PanelSpec:
        """The model to try, within its panel if it has one."""
        if isinstance(self.fitted, PanelSpec):
            return replace(self.fitted, model=self.model, **self.panel_changes)
        return self.model

    def _argument(self, name: str) -> Text:
        """Write a new argument. A curve that holds data cannot be typed, but can be added to."""
        new = getattr(self.model, name)
        old = getattr(getattr(self.fitted, "model", self.fitted), name)
        added = [part for part in shapes(new) if part not in shapes(old)]
        if typeable(new) or not 0 < len(added) == len(shapes(new)) - len(shapes(old)):
            return Text(source(new, "lsb."), _typed(new))
        python = [*(source(part, "lsb.") for part in added), f"{self.subject}.model.{name}"]
        return Text(" + ".join(python), " + ".join(map(source, filter(typeable, shapes(new)))))

    @property
    def text(self) -> Text:
        """The code to paste, or the flags to pass."""
        fit, model = self.subject, self.model
        code, flags = f"{fit}.model", []
        if self.changes and typeable(model) and not self.gaps:
            code, flags = source(model, "lsb."), [as_flags(model)]
        elif self.changes:
            changed = {name: self._argument(name) for name in self.changes}
            code += f".replace({', '.join(f'{name}={text}' for name, text in changed.items())})"
            flags = ["adding " + " ".join(flag(name, t.flags) for name, t in changed.items())]
        if isinstance(self.fitted, PanelSpec):
            arguments = [f"model={code}"] if self.changes else []
            arguments += [f"{name}={value!r}" for name, value in self.panel_changes.items()]
            code = f"{fit}.panel.replace({', '.join(arguments)})" if arguments else f"{fit}.panel"
            flags += [_panel_flags(name, value) for name, value in self.panel_changes.items()]
        if self.gaps:
            data = self.gaps.applied(fit, f"{fit}.data" if self.measured else f"{fit}.y")
            code += f".{self.verb}({data})"
            flags.append(data.flags)
        return Text(f"`{code}`", " and ".join(flags))


def with_drift(curve: Any, drift: Shape) -> Any:
    """Add a drift to a curve, in the place of any constant or polynomial, and keep its bounds."""
    bounds = next((part.bounds for part in shapes(curve) if part.bounds), None)
    kept = (part for part in shapes(curve) if not isinstance(part, Constant | Polynomial))
    return sum([replace(drift, bounds=bounds), *kept])


def source(value: Any, prefix: str = "") -> str:
    """Write a model or a part of one as it is typed, with a prefix before each of our classes."""
    if isinstance(value, Sum):
        return " + ".join(source(part, prefix) for part in value.parts)
    if isinstance(value, Product):
        drift = replace(value.drift, bounds=value.bounds)
        return f"{source(drift, prefix)} * {source(value.of, prefix)}"
    if isinstance(value, Prior):
        return prefix + repr(value)
    if isinstance(value, tuple) and any(isinstance(item, Value) for item in value):
        if len(value) > 2 and len(set(value)) == 1:
            return f"[{source(value[0], prefix)}] * {len(value)}"
        return f"[{', '.join(source(item, prefix) for item in value)}]"
    if isinstance(value, Covariate) or not isinstance(value, Value):
        return brief(value)
    positional = [f.name for f in fields(value) if f.default is MISSING and not f.kw_only]
    arguments = [
        source(part, prefix) if name in positional else f"{name}={source(part, prefix)}"
        for name, part in _arguments(value).items()
    ]
    return f"{prefix}{type(value).__name__}({', '.join(arguments)})"


def typeable(value: Any) -> bool:
    """Tell whether `source` is whole: no array, function or user's class is in it."""
    if isinstance(value, tuple):
        short = len(value) <= _LONGEST_LIST or any(isinstance(item, Value) for item in value)
        return short and all(map(typeable, value))
    if not isinstance(value, Value) or isinstance(value, Prior):
        return True
    ours = is_ours(type(value)) and not isinstance(value, Covariate | Basis)
    return ours and all(map(typeable, _arguments(value).values()))


def as_flags(model: Spec) -> str:
    """Write a whole model as the command's flags, whose own defaults for d and sigma differ."""
    typed = {name: _typed(value) for name, value in _arguments(model).items()}
    return " ".join(flag(*pair) for pair in ({"d": "0", "sigma": "constant"} | typed).items())


def _arguments(value: Value) -> dict[str, Any]:
    given = {f.name: (getattr(value, f.name), f.default) for f in fields(value) if f.repr}
    return {name: part for name, (part, default) in given.items() if part != default}


def _typed(value: Any) -> str:
    return value if isinstance(value, str) else source(value)


def _panel_flags(name: str, value: Any) -> str:
    if name == "pooling":
        return " ".join(flag(name, f"{kind}={how}") for kind, how in value.items())
    return "dropping --independent" if name == "correlated" else f"{name}={value}, from Python"
