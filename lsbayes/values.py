"""The base of models, curves, priors and likelihoods: immutable values that turn into JSON."""

from dataclasses import MISSING, dataclass, fields
from typing import Any, ClassVar

from lsbayes.errors import InputError


@dataclass(frozen=True, repr=False)
class Value:
    """A frozen dataclass that prints as the call that makes it."""

    _kinds: ClassVar[dict[str, type["Value"]]] = {}

    def __init_subclass__(cls) -> None:
        Value._kinds[cls.__name__] = cls

    def _set(self, **checked: Any) -> None:
        """Store the checked form of arguments, during construction."""
        for name, content in checked.items():
            object.__setattr__(self, name, content)

    def __repr__(self) -> str:
        shown = []
        for field in fields(self):
            content = getattr(self, field.name)
            if field.default is MISSING and not field.kw_only:
                shown.append(brief(content))
            elif content != field.default:
                shown.append(f"{field.name}={brief(content)}")
        return f"{type(self).__name__}({', '.join(shown)})"

    def to_dict(self) -> dict[str, Any]:
        """Describe the value in plain types, ready for `json.dumps`."""
        described = {field.name: _encode(getattr(self, field.name)) for field in fields(self)}
        return {"kind": type(self).__name__, **described}

    @classmethod
    def _from_fields(cls, content: dict[str, Any]) -> "Value":
        return cls(**content)


def from_dict(content: Any) -> Any:
    """Rebuild what `Value.to_dict` described."""
    if isinstance(content, list):
        return tuple(from_dict(item) for item in content)
    if not isinstance(content, dict):
        return content
    kind = content.get("kind")
    if kind not in Value._kinds:
        raise InputError(f"{kind!r} is no part of a model that this version of lsbayes knows.")
    parts = {name: from_dict(item) for name, item in content.items() if name != "kind"}
    try:
        return Value._kinds[kind]._from_fields(parts)
    except TypeError as error:
        raise InputError(f"The description of a {kind} is not valid: {error}.") from None


def _encode(content: Any) -> Any:
    if isinstance(content, Value):
        return content.to_dict()
    if callable(content):
        raise InputError(
            "A Basis of functions cannot be written as JSON. Fit.save stores their values."
        )
    return [_encode(item) for item in content] if isinstance(content, tuple) else content


def brief(content: Any) -> str:
    """Print a field, with long lists cut short."""
    if not isinstance(content, tuple):
        return getattr(content, "__name__", None) or repr(content)
    if len(content) > 2 and isinstance(content[0], Value) and len(set(content)) == 1:
        return f"[{content[0]!r}] * {len(content)}"
    if len(content) > 12 and not any(isinstance(item, Value) for item in content):
        return f"<{len(content)} values>"
    return f"[{', '.join(map(brief, content))}]"
