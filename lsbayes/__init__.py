"""Bayesian locally stationary time series. `__init__.pyi` lists the public names."""

from functools import cache
from typing import Any

__version__ = "0.1.0"


@cache
def _attached() -> Any:
    """Load names on first use: the scientific stack takes seconds, and `--help` needs none."""
    import lazy_loader

    return lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    return __dir__() if name == "__all__" else _attached()[0](name)


def __dir__() -> list[str]:
    return _attached()[1]()
