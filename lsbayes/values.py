"""The base of models, curves, priors and likelihoods: immutable values that turn into JSON."""

from dataclasses import MISSING, dataclass, fields
from typing import Any

from lsbayes.errors import InputError

# Users' classes are kept apart from ours, so that a shared name replaces neither.
USERS_OWN = {"defined by": "user"}
# The metadata of a field that earlier releases lack. It is described only where it is used, so
# they read what they would understand, and refuse the rest.
ADDED = {"added": True}
_ours: dict[Any, type["Value"]] = {}
_theirs: dict[Any, type["Value"]] = {}


def is_ours(cls: type) -> bool:
    """Tell a class of lsbayes from a user's."""
    return cls.__module__.startswith("lsbayes.")


@dataclass(frozen=True, repr=False)
class Value:
    """A frozen dataclass that prints as the call that makes it."""

    def __init_subclass__(cls) -> None:
        (_ours if is_ours(cls) else _theirs)[cls.__name__] = cls

    def set_fields(self, **checked: Any) -> None:
        """Store the checked form of arguments, during construction."""
        for name, content in checked.items():
            object.__setattr__(self, name, content)

    _set = set_fields  # its name in earlier releases

    def __repr__(self) -> str:
        positional, named = [], []
        for field in fields(self):
            content = getattr(self, field.name)
            if field.default is MISSING and not field.kw_only:
                positional.append(brief(content))
            elif content != field.default:
                named.append(f"{field.name}={brief(content)}")
        return f"{type(self).__name__}({', '.join(positional + named)})"

    def to_dict(self) -> dict[str, Any]:
        """Describe the value in plain types, ready for `json.dumps`."""
        described = {
            field.name: _encode(getattr(self, field.name))
            for field in fields(self)
            if field.metadata != ADDED or getattr(self, field.name) != field.default
        }
        return {"kind": type(self).__name__, **described} | (
            {} if is_ours(type(self)) else USERS_OWN
        )

    @classmethod
    def _from_fields(cls, content: dict[str, Any]) -> "Value":
        return cls(**content)


def share_hooks(cls: type, earlier_names: dict[str, str]) -> None:
    """Give a class its hooks under their earlier names too, so that `super` works with either."""
    for pair in earlier_names.items():
        owner: Any = next((vars(base) for base in cls.__mro__ if vars(base).keys() & pair), {})
        if len(hooks := [owner[name] for name in pair if name in owner]) == 1:
            for name in pair:
                setattr(cls, name, hooks[0])


def from_dict(content: Any) -> Any:
    """Rebuild what `Value.to_dict` described."""
    if isinstance(content, list):
        return tuple(from_dict(item) for item in content)
    if not isinstance(content, dict):
        return content
    kind, known = content.get("kind"), _theirs | _ours
    if content.items() >= USERS_OWN.items():
        if kind not in (known := _theirs):
            raise InputError(f"{kind!r} is no part of lsbayes, but a class of its user. Import it.")
    elif kind not in known:
        raise InputError(f"{kind!r} is no part of a model that this version of lsbayes knows.")
    parts = {k: from_dict(item) for k, item in content.items() if k not in ("kind", *USERS_OWN)}
    try:
        return known[kind]._from_fields(parts)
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
