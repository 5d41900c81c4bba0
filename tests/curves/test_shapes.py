import numpy as np
import pandas as pd
import pytest

import lsbayes as lsb
from lsbayes.curves.walk import b_splines
from lsbayes.design.layout import Layout
from lsbayes.design.parameters import design_matrix
from lsbayes.series import as_record

Y = as_record(lsb.simulate(120, seed=1))
U = np.arange(1, 121) / 120


def wiggles(**curves):
    """Return each wiggle's design, which takes unit Gaussians to a curve of scale 1."""
    layout = Layout(lsb.Model(**curves), Y)
    return [design_matrix([piece], layout.times) for piece in layout.pieces if piece.scale]


@pytest.mark.parametrize("degree", [1, 3])
def test_splines_are_the_cardinal_ones_and_go_on_past_the_last_cell(degree):
    x = np.linspace(0, 8.5, 50)
    r = np.abs(x[:, None] - np.arange(9 + degree) + (degree - 1) / 2)
    near, far = np.maximum(1 - r, 0), np.maximum(2 - r, 0)
    expected = near if degree == 1 else (far**3 - 4 * near**3) / 6
    np.testing.assert_allclose(b_splines(x, 7, degree).toarray(), expected, atol=1e-14)


@pytest.mark.parametrize("shape", [lsb.Smooth, lsb.RandomWalk])
@pytest.mark.parametrize("order", [1, 2])
def test_a_wiggle_has_unit_size_and_no_part_of_the_simple_curve(shape, order):
    (design,) = wiggles(d=shape(order))
    assert (design**2).sum(axis=1).mean() == pytest.approx(1)
    np.testing.assert_allclose(np.vander(U, order).T @ design, 0, atol=1e-9)


@pytest.mark.parametrize("order", [1, 2])
def test_periodic_is_a_cyclic_walk(order):
    (design,) = wiggles(mean=lsb.Periodic(12, order=order))
    differences = np.linalg.matrix_power(np.eye(12) - np.roll(np.eye(12), 1, axis=0), order)
    expected = np.linalg.pinv(differences.T @ differences)
    np.testing.assert_allclose(design[:12] @ design[:12].T, expected / expected[0, 0], atol=1e-9)


def test_the_lag_penalty_shrinks_high_lags():
    curves = {"ar": [lsb.RandomWalk(shared=True, lag_penalty=2)] * 3}
    first, _, third = wiggles(**curves)
    np.testing.assert_allclose(third, first / 9)
    parameters = Layout(lsb.Model(**curves), Y).parameters
    assert [name for name in parameters if "scale" in name] == ["ar_scale"]
    assert parameters["ar3_level"].prior == lsb.Prior("Normal", mu=0, sigma=0.75 * 3**-2.0)


@pytest.mark.parametrize(
    ("curve", "columns"),
    [
        (lsb.Harmonic(1), [U**0, np.cos(2 * np.pi * U), np.sin(2 * np.pi * U)]),
        (lsb.Harmonic([0.5], sine=False), [U**0, np.cos(np.pi * U)]),
        (lsb.Harmonic(period=12, sine=False), [U**0, np.cos(20 * np.pi * U)]),
        (lsb.Basis(np.sqrt, intercept=False), [np.sqrt(U)]),
        (lsb.Piecewise([30, 90]), [U <= 0.25, (U > 0.25) & (U <= 0.75), U > 0.75]),
        (lsb.Polynomial(0), [U**0]),
        (lsb.Polynomial(2) + lsb.Basis(np.log), [U**0, U, U**2, np.log(U)]),
    ],
)
def test_coefficients_are_those_of_the_documented_columns(curve, columns):
    expected = np.linalg.lstsq(np.transpose(columns).astype(float), Y.values)[0]
    np.testing.assert_allclose(lsb.Model(mean=curve, sigma=1).mle(Y).params, expected, atol=1e-5)


def test_a_gp_refuses_to_forecast_past_its_reach():
    layout = Layout(lsb.Model(d=lsb.GP(reach=0.1)), Y)
    times = layout.times.__class__(Y.axis, np.arange(140), Y.values, {})
    with pytest.raises(lsb.InputError, match="reaches 12 steps"):
        design_matrix(layout.pieces_of("d"), times)


def test_a_curve_prints_as_python():
    curve = lsb.Polynomial(1, prior=lsb.Prior("Normal", mu=0, sigma=1))
    assert eval(repr(curve), {"Polynomial": lsb.Polynomial, "Prior": lsb.Prior}) == curve


@pytest.mark.parametrize("mark", [1950, 50 / 120])
@pytest.mark.parametrize("shape", [lsb.Smooth, lsb.RandomWalk])
def test_a_jump_lands_on_its_marked_time(shape, mark):
    record = as_record(pd.Series(Y.values, range(1901, 2021)))
    layout = Layout(lsb.Model(mean=shape(jumps=[mark])), record)
    (jump,) = design_matrix([p for p in layout.pieces if p.name == "mean_jump"], layout.times).T
    steps = pd.Series(jump, record.axis.index).diff().dropna()
    assert steps[steps.abs() > 1e-12].to_dict() == {1950: pytest.approx(1)}
