"""The three likelihoods, for one site and for correlated sites."""

from lsbayes.laws import Gaussian, SkewT, StudentT
from lsbayes.likelihoods.base import Filter, Likelihood, Objective
from lsbayes.likelihoods.form import Form
from lsbayes.likelihoods.functions import loglik, simulate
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
