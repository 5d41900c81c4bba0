"""Panels with limits, spans and clusters."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lsbayes as lsb
from lsbayes import GARCH, Constant, Measured, Model, Panel
from lsbayes.design.design import Design
from lsbayes.inference.target import Target
from lsbayes.kernels.filters import across
from tests import dense_reference as dense
from tests.panel.cases import CORRELATION, LEVELS, QUICK, UNITS, network
from tests.quick import ROUGH

pytestmark = pytest.mark.filterwarnings(ROUGH)
Y = network()
FLOORS = pd.Series(LEVELS - 0.4 * UNITS, Y.columns)
LIMITED = Measured(Y.clip(FLOORS, axis=1), below=Y.lt(FLOORS))
SPANS = pd.IntervalIndex.from_breaks(np.r_[0, np.resize([2.5, 1, 3.25], len(Y)).cumsum()])
SPANNED = Measured(Y.set_axis(SPANS), step=1)
CASES = {
    "limits": (Panel(Model(d=Constant()), {"d": "partial"}, True), LIMITED),
    "limits, skewed clusters": (
        Panel(Model(ar=[Constant()], shocks=GARCH(lsb.SkewT())), correlated=True),
        LIMITED,
    ),
    "spans, clusters": (
        Panel(
            Model(d=Constant(), noise=Constant(), shocks=GARCH(lsb.StudentT())),
            {"garch_alpha": "complete", "garch_beta": "complete"},
            True,
        ),
        SPANNED,
    ),
    "each its own": (
        Panel(Model(d=Constant()), {"d": "complete"}),
        {"a": LIMITED.sites["a"], "b": Y["b"], "c": Measured(Y["c"].dropna()[::2], step=1)},
    ),
}


@pytest.mark.parametrize("name", list(CASES)[:3])
def test_the_gradient_is_that_of_finite_differences(name):
    density = Target(Design.of(*CASES[name]))
    x = density.start(np.random.default_rng(2), 0.4)
    slopes = [(density(x + h)[0] - density(x - h)[0]) / 2e-6 for h in 1e-6 * np.eye(len(x))]
    assert_allclose(density(x)[1], slopes, rtol=1e-4, atol=1e-4)
    assert density.value(x) == pytest.approx(density(x)[0], rel=1e-11)


@pytest.mark.parametrize(
    ("sides", "tolerance"), [([0, -1, 0], 1e-4), ([1, 0, -1], 0.01), ([-1, -1, -1], 0.03)]
)
def test_the_chance_beyond_limits_is_near_the_exact_one(sides, tolerance):
    z, sides = np.array([0.3, -0.2, 0.5]), np.array(sides, float)
    mean, covariance = dense.conditional(np.where(sides == 0, z, np.nan), CORRELATION)
    flip = -sides[sides != 0]
    exact = stats.multivariate_normal(flip * mean, covariance * np.outer(flip, flip), seed=1)
    found = across.run(z[:, None].copy(), sides[:, None].copy(), CORRELATION, np.empty(0))[0]
    assert found.item() == pytest.approx(exact.logcdf(flip * z[sides != 0]), abs=tolerance)


def test_limits_leave_the_correlation_unbiased():
    y = (network(1500, d=0.0, gaps=False) - LEVELS) / UNITS
    estimate = Panel(Model(), correlated=True).mle(Measured(y, below=0.0))
    assert_allclose(estimate.correlation(), y.corr(), atol=0.04)


def test_correlated_spans_have_the_dense_likelihood():
    estimate = Panel(Model(d=0.25), correlated=True).mle(SPANNED)
    steps, params = len(SPANNED), estimate.params.unstack()
    average = dense.averaging(SPANS.left.values, SPANS.right.values, steps)
    unit = average @ dense.fractional_covariance(np.full(steps, 0.25), np.ones(steps)) @ average.T
    expected = dense.panel_loglik(
        (Y - params["mean[0]"]).to_numpy().T,
        [sigma**2 * unit for sigma in params["sigma[0]"]],
        estimate.correlation().to_numpy(),
    )
    assert estimate.loglik == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    "name", [n if n == "limits" else pytest.param(n, marks=pytest.mark.slow) for n in CASES]
)
@pytest.mark.filterwarnings("ignore::lsbayes.ApproximationWarning")
def test_every_verb_answers_and_survives_saving(name, tmp_path):
    panel, y = CASES[name]
    fit = panel.fit(y, **QUICK | {"draws": 10, "tune": 30})
    fit.save(tmp_path / "fit.nc")
    loaded = lsb.load(tmp_path / "fit.nc")
    assert loaded.data == fit.data
    for verb in (lambda f: f.fill_gaps(seed=1), lambda f: f.signal(seed=1)):
        assert np.isfinite(verb(fit).table).all(axis=None)
        pd.testing.assert_frame_equal(verb(loaded).table, verb(fit).table)
    assert np.isfinite(fit.forecast(2, seed=1).table).all(axis=None)
    assert not fit.check()["passed"].isna().any()
    hidden = fit.y["a"][fit["a"].record.sides != 0]
    assert (fit["a"].fill_gaps(seed=1).table["upper"][hidden.index] < hidden).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_pymc_has_the_same_likelihood(name):
    panel, y = CASES[name]
    fit, built = panel.fit(y, **QUICK | {"draws": 10, "tune": 30}), panel.build(y)
    draw = fit.idata["posterior"].isel(chain=0, draw=0)
    fixed = pm.do(built, {rv.name: draw[rv.name].values for rv in built.free_RVs})
    expected = fit.log_likelihood()[0, 0].sum().item()
    assert fixed.compile_logp()({}) == pytest.approx(expected, rel=1e-9)


def test_what_cannot_be_correlated_is_refused_by_name():
    with pytest.raises(lsb.InputError, match="multivariate t"):
        Panel(Model(shocks=lsb.StudentT()), correlated=True).mle(LIMITED)
    with pytest.raises(lsb.InputError, match="different spans"):
        Panel(Model(), correlated=True).mle(CASES["each its own"][1])
    with pytest.raises(lsb.InputError, match="pool both or neither"):
        Panel(Model(shocks=GARCH()), {"garch_beta": "complete"})
