"""The shapes that a quantity can take, and their priors."""

from lsbayes.curves.adaptive import Adaptive
from lsbayes.curves.base import Curve, Shape, Sum, shapes
from lsbayes.curves.basis import Basis
from lsbayes.curves.gp import GP
from lsbayes.curves.parametric import Constant, Harmonic, Polynomial
from lsbayes.curves.periodic import Periodic
from lsbayes.curves.piecewise import Piecewise
from lsbayes.curves.prior import Prior
from lsbayes.curves.product import Product
from lsbayes.curves.regression import Regression
from lsbayes.curves.smooth import RandomWalk, Smooth

__all__ = [
    "GP",
    "Adaptive",
    "Basis",
    "Constant",
    "Curve",
    "Harmonic",
    "Periodic",
    "Piecewise",
    "Polynomial",
    "Prior",
    "Product",
    "RandomWalk",
    "Regression",
    "Shape",
    "Smooth",
    "Sum",
    "shapes",
]
