"""The laws that the shocks can follow."""

from lsbayes.laws.base import Gaussian, Law, LawParameter
from lsbayes.laws.garch import GARCH
from lsbayes.laws.shocks import Shocks
from lsbayes.laws.t import SkewT, StudentT

__all__ = ["GARCH", "LAWS", "Gaussian", "Law", "LawParameter", "Shocks", "SkewT", "StudentT"]

LAWS = Gaussian, StudentT, SkewT, GARCH  # those that the command knows by name
