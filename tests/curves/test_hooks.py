"""A user's curve works under the hooks' names of this release, and of earlier ones."""

from dataclasses import dataclass

import numpy as np
import pytest

import lsbayes as lsb
from lsbayes.curves import Shape
from lsbayes.curves.parametric import Linear
from lsbayes.design.layout import Layout
from lsbayes.series import as_record

U = np.arange(1, 201) / 200
Y = lsb.simulate(200, mean=1 + 4 * U**2, sigma=0.1, seed=1)
NARROW = lsb.Prior("Normal", mu=0, sigma=0.123)


@dataclass(frozen=True, repr=False)
class Power(Linear):
    width: float

    def __post_init__(self):
        super().__post_init__()
        self.set_fields(width=float(self.width))

    def build_columns(self, times):
        return times.u[:, None] ** self.width


@dataclass(frozen=True, repr=False)
class EarlierPower(Linear):
    width: float

    def __post_init__(self):
        super().__post_init__()
        self._set(width=float(self.width))

    def _columns(self, times):
        return times.u[:, None] ** self.width


class Squares:
    def _columns(self, times):
        return times.u[:, None] ** 2


@dataclass(frozen=True, repr=False)
class MixedIn(Squares, Linear):
    pass


@dataclass(frozen=True, repr=False)
class LastPower(lsb.Polynomial):
    def _columns(self, times):
        return super()._columns(times)[:, -1:]


@dataclass(frozen=True, repr=False)
class Wrapped(Shape):
    def _priors(self, role):
        return lsb.GP()._priors(role)

    def _terms(self, role, times):
        return lsb.GP()._terms(role, times)

    @property
    def _penalised(self):
        return True


@dataclass(frozen=True, repr=False)
class NarrowLevel(lsb.Smooth):
    def _priors(self, role):
        return super()._priors(role) | {"level": NARROW}


@pytest.mark.parametrize("curve", [Power(2), EarlierPower(2), MixedIn(), LastPower(2)])
def test_columns_under_either_name(curve):
    truth = np.linalg.lstsq(np.c_[np.ones(200), U**2], Y)[0]
    np.testing.assert_allclose(lsb.Model(mean=curve).mle(Y).params.iloc[:2], truth, atol=1e-3)


def test_a_smoothness_prior_under_the_earlier_names():
    theirs, ours = (Layout(lsb.Model(sigma=c), as_record(Y)) for c in (Wrapped(), lsb.GP()))
    assert theirs.quantities["sigma"].role.link.name == "log"
    assert theirs.settled.priors == ours.settled.priors


def test_our_own_code_calls_a_hook_that_was_replaced_under_its_earlier_name():
    layout = Layout(lsb.Model(d=NarrowLevel()), as_record(Y))
    assert layout.parameters["d_level"].prior == NARROW
