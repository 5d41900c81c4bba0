"""The laws that the shocks can follow."""

from lsbayes.laws.base import Gaussian, Law, LawParameter
from lsbayes.laws.t import SkewT, StudentT

__all__ = ["LAWS", "Gaussian", "Law", "LawParameter", "SkewT", "StudentT"]

LAWS = Gaussian, StudentT, SkewT  # those that the command knows by name
