"""The three likelihoods, their PyTensor Ops, and the PyMC distribution."""

from lsbayes.likelihoods.base import Filter, Likelihood, Objective
from lsbayes.likelihoods.form import Form
from lsbayes.likelihoods.functions import loglik, simulate
from lsbayes.likelihoods.shocks import Gaussian, SkewT, StudentT
from lsbayes.likelihoods.state_space import Kalman, Truncated
from lsbayes.likelihoods.whittle import Whittle

__all__ = [
    "Filter",
    "Form",
    "Gaussian",
    "Kalman",
    "Likelihood",
    "Objective",
    "SkewT",
    "StudentT",
    "Truncated",
    "Whittle",
    "loglik",
    "simulate",
]
