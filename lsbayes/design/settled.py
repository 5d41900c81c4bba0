"""What the defaults made of a model, kept so that later defaults cannot change a saved fit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from lsbayes.checks import Array, one_of
from lsbayes.curves import Prior, Sum, shapes
from lsbayes.design import structure
from lsbayes.design.quantities import Kind
from lsbayes.design.spec import Spec, changed
from lsbayes.kernels.curves import links
from lsbayes.likelihoods import Likelihood
from lsbayes.likelihoods.base import check_likelihood
from lsbayes.values import from_dict


@dataclass(frozen=True)
class Settled:
    """Choices that take the place of today's defaults. What it leaves out, they decide."""

    likelihood: Likelihood
    table: Mapping[str, Kind] = field(default_factory=dict)  # by quantity
    options: Mapping[str, list[dict[str, Any]]] = field(default_factory=dict)  # and by its parts
    constraints: Mapping[str, Any] = field(default_factory=dict)  # for "ar" and "ma"
    priors: Mapping[str, Prior] = field(default_factory=dict)  # by parameter
    loadings: Mapping[str, Array] = field(default_factory=dict)

    def filled[M: Spec](self, model: M) -> M:
        """Return the model with these options, and this likelihood."""

        def fill(name: str, curve: Any) -> Any:
            if name not in self.options:
                return curve
            parts = [
                s.with_options(o) for s, o in zip(shapes(curve), self.options[name], strict=True)
            ]
            return Sum(tuple(parts)) if isinstance(curve, Sum) else parts[0]

        return replace(model, **changed(model, fill), likelihood=self.likelihood)

    def to_dict(self) -> dict[str, Any]:
        """Describe all but the loadings in plain types. An infinite limit is None."""
        quantities = {
            name: {
                "range": [limit if math.isfinite(limit) else None for limit in kind.limits],
                "link": kind.link,
                "parts": self.options[name],
            }
            | ({"linked": True} if kind.linked else {})
            for name, kind in self.table.items()
        }
        return {
            "likelihood": self.likelihood.to_dict(),
            "quantities": quantities,
            "constraints": dict(self.constraints),
            "priors": {name: prior.to_dict() for name, prior in self.priors.items()},
        }

    @classmethod
    def from_dict(
        cls, model: Spec, content: Mapping[str, Any], loadings: Mapping[str, Array]
    ) -> "Settled":
        """Undo `to_dict`."""
        table, options = {}, {}
        for name, entry in content["quantities"].items():
            low, high = entry["range"]
            limits = -math.inf if low is None else low, math.inf if high is None else high
            link = one_of("A link", entry["link"], links.NAMES)
            table[name] = fixed_kind(model, name, limits, link, entry.get("linked", False))
            options[name] = entry["parts"]
        likelihood = check_likelihood(from_dict(content["likelihood"]))
        priors = {name: from_dict(prior) for name, prior in content["priors"].items()}
        return cls(likelihood, table, options, content["constraints"], priors, loadings)


def fixed_kind(
    model: Spec, name: str, limits: tuple[float, float], link: str, linked: bool
) -> Kind:
    """Return the table's entry for a quantity whose range and link are already chosen."""
    return structure.kind(model, name)._replace(
        limits=limits, link=link, widest=math.inf, further=None, linked=linked
    )
