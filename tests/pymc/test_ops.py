import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from pytensor.compile.mode import Mode

import lsbayes as lsb
from lsbayes.likelihoods.whittle import Blocks
from lsbayes.pymc.linking import linked
from lsbayes.pymc.ops import BlockWhittle, FilterOp, OneStepAdjoint, OneStepTerms
from tests.likelihoods.cases import make_case

# Warnings are errors in these tests, so a fallback to numba's object mode would fail them.


def check_numba_against_python(build, *values):
    inputs = [pt.tensor(dtype=value.dtype, shape=value.shape) for value in values]
    compiled, interpreted = (
        pytensor.function(inputs, build(*inputs), mode=mode)(*values)
        for mode in ("NUMBA", "FAST_COMPILE")
    )
    for result, expected in zip(compiled, interpreted, strict=True):
        assert_allclose(result, expected, rtol=1e-12)


@pytest.mark.parametrize("likelihood", [lsb.Kalman(), lsb.Truncated(7)], ids=repr)
def test_filters_compile_to_numba(likelihood):
    case = make_case(3, p=1, q=1)
    curves, form = case.stacked()
    terms, adjoint = (op(likelihood, 60, form) for op in (OneStepTerms, OneStepAdjoint))

    def build(y, curves, weights):
        return [terms(y, curves), *adjoint(y, curves, weights)]

    check_numba_against_python(build, case.y, np.asfortranarray(curves), np.linspace(0.5, 2, 60))


@pytest.mark.parametrize("power", [1, 2])
def test_the_filter_runs_once_unless_its_adjoint_needs_its_terms(power):
    case = make_case(3, p=1, q=1)
    values, form = case.stacked()
    curves = pt.dmatrix()
    terms = OneStepTerms(lsb.Kalman(), 60, form)(case.y, curves)
    cost = (terms**2 if power == 2 else terms).sum()
    fused, plain = (
        pytensor.function([curves], [cost, pt.grad(cost, curves)], mode=Mode("py", optimiser))
        for optimiser in ("fast_run", None)
    )
    filters = [n for n in fused.maker.fgraph.apply_nodes if isinstance(n.op, FilterOp)]
    assert len(filters) == power
    for result, expected in zip(fused(values), plain(values), strict=True):
        assert_allclose(result, expected, rtol=1e-12)


def test_whittle_compiles_to_numba():
    case = make_case(3, p=1, q=1)
    curves, form = case.stacked()
    blocks = Blocks(lsb.Whittle(20), case.y, form._replace(mean="constant"))
    power = np.random.default_rng(0).exponential(size=(len(blocks.centres), 10))
    tables = blocks.centres, blocks.table, blocks.waves
    check_numba_against_python(BlockWhittle(form.rows), curves, power, np.ones(1), *tables)


def test_a_linked_kernel_checks_types_and_passes_errors_on():
    @numba.njit
    def first(values):
        if not len(values):
            raise ValueError("empty")
        return values[0]

    call = linked(first, np.empty(0))
    caller = numba.njit(lambda values: call(values))
    assert caller(np.arange(2.0, 5.0)) == 2
    with pytest.raises(ValueError, match="empty"):
        caller(np.empty(0))
    with pytest.raises(numba.TypingError):
        caller(np.arange(6.0)[::2])
