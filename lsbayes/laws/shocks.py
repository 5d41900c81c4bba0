"""What `shocks=` takes: a law, with or without clusters."""

from typing import Any

from lsbayes.curves.prior import Prior
from lsbayes.errors import InputError
from lsbayes.laws.base import Law
from lsbayes.laws.garch import GARCH

type Shocks = Law | GARCH


def checked_shocks(shocks: Any) -> Shocks:
    """Return `shocks` if it is such."""
    if not isinstance(shocks, Law | GARCH):
        raise InputError(
            f"shocks must be Gaussian(), StudentT(), SkewT() or GARCH(), not {shocks!r:.60}."
        )
    return shocks


def known(shocks: Any) -> dict[str, Any]:
    """Return the parameters of shocks that leave none to be estimated."""
    for name, given in checked_shocks(shocks).given.items():
        if given is None or isinstance(given, Prior):
            raise InputError(
                f"Only a Model can estimate {name}. Here the shocks must be given in full, as in "
                "StudentT(df=5), SkewT(df=5, skew=-0.3) or GARCH(alpha=0.1, beta=0.8)."
            )
    return dict(shocks.given)
