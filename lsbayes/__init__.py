"""Bayesian locally stationary time series."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lsbayes.errors import ApproximationWarning, ConvergenceWarning, DataWarning, InputError

if TYPE_CHECKING:
    from lsbayes import datasets, explore
    from lsbayes.curves import (
        GP,
        Basis,
        Constant,
        Harmonic,
        Periodic,
        Piecewise,
        Polynomial,
        Prior,
        RandomWalk,
        Regression,
        Smooth,
    )
    from lsbayes.inference.estimate import Estimate
    from lsbayes.inference.fit import Fit
    from lsbayes.inference.prediction import Prediction
    from lsbayes.inference.storage import load
    from lsbayes.likelihoods import Kalman, Truncated, Whittle, loglik, simulate
    from lsbayes.likelihoods.distribution import LocallyStationary
    from lsbayes.model import Model
    from lsbayes.series import read_frame, read_series, regrid
    from lsbayes.workflow.backtest import backtest
    from lsbayes.workflow.batch import fit_many
    from lsbayes.workflow.comparison import compare
    from lsbayes.workflow.study import sensitivity_study

__version__ = "0.1.0"

__all__ = [
    "GP",
    "ApproximationWarning",
    "Basis",
    "Constant",
    "ConvergenceWarning",
    "DataWarning",
    "Estimate",
    "Fit",
    "Harmonic",
    "InputError",
    "Kalman",
    "LocallyStationary",
    "Model",
    "Periodic",
    "Piecewise",
    "Polynomial",
    "Prediction",
    "Prior",
    "RandomWalk",
    "Regression",
    "Smooth",
    "Truncated",
    "Whittle",
    "backtest",
    "compare",
    "datasets",
    "explore",
    "fit_many",
    "load",
    "loglik",
    "read_frame",
    "read_series",
    "regrid",
    "sensitivity_study",
    "simulate",
]

# Names load on first use: the scientific stack takes seconds to import, and `--help` needs none.
_HOMES = {
    "curves": "GP Basis Constant Harmonic Periodic Piecewise Polynomial Prior RandomWalk "
    "Regression Smooth",
    "inference.estimate": "Estimate",
    "inference.fit": "Fit",
    "inference.prediction": "Prediction",
    "inference.storage": "load",
    "likelihoods": "Kalman Truncated Whittle loglik simulate",
    "likelihoods.distribution": "LocallyStationary",
    "model": "Model",
    "series": "read_frame read_series regrid",
    "workflow.backtest": "backtest",
    "workflow.batch": "fit_many",
    "workflow.comparison": "compare",
    "workflow.study": "sensitivity_study",
}


def __getattr__(name: str) -> Any:
    if name in ("datasets", "explore"):
        return import_module(f"lsbayes.{name}")
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"lsbayes.{module}"), name)
    raise AttributeError(f"module 'lsbayes' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
