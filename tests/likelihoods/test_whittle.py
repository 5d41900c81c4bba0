import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lsbayes as lsb
from tests.likelihoods.cases import cases


def test_the_criterion_equals_lsts_on_complete_data(reference_data):
    reference = json.loads((reference_data / "reference/lsts_whittle_loglik.json").read_text())
    y = pd.read_csv(reference_data / "series/malleco.csv").iloc[:, -1].to_numpy()
    u = np.arange(1, len(y) + 1) / len(y)
    complete = [case for case in reference["cases"] if not case["missing_1based"]]
    assert len(complete) == 16
    for case in complete:
        curves = {name: c[0] + c[1] * u for name, c in case["params"].items()}
        curves |= {name: [curves[name]] for name in ("ar", "ma") if name in curves}
        value = lsb.Whittle(case["N"], case["S"], to_end=False).criterion(y, **curves)
        assert value == pytest.approx(case["value"], abs=1e-10)


def test_one_untapered_block_is_the_classical_whittle_likelihood():
    y = lsb.simulate(64, ar=[0.5], seed=1)
    frequency = 2 * np.pi * np.arange(1, 33) / 64
    periodogram = np.abs(np.fft.rfft(y)[1:]) ** 2 / (2 * np.pi * 64)
    f = 4 / (2 * np.pi) / np.abs(1 - 0.5 * np.exp(1j * frequency)) ** 2
    expected = -(np.log(f) + periodogram / f).sum() - 64 * np.log(2 * np.pi)
    value = lsb.loglik(y, ar=[0.5], sigma=2.0, likelihood=lsb.Whittle(64, taper=False))
    assert value == pytest.approx(expected)


@given(
    cases(lengths=(40, 90), missing=(0.0, 0.15)),
    st.sampled_from([lsb.Whittle(), lsb.Whittle(17, 5, False), lsb.Whittle(32, 32)]),
    st.sampled_from(["known", "constant", "curve"]),
)
def test_gradients_equal_finite_differences(case, likelihood, mean):
    curves, form = case.stacked()
    known = curves[0] if mean == "known" else np.zeros(len(case.y))
    objective = likelihood.make_objective(case.y, form._replace(mean=mean), known, False)
    curves = np.ascontiguousarray(curves[:, objective.positions])
    gradient, rng = objective(curves)[1], np.random.default_rng(0)
    for row in range(len(curves)):
        step = np.zeros_like(curves)
        step[row] = 1e-6 * rng.normal(size=curves.shape[1])
        slope = (objective(curves + step)[0] - objective(curves - step)[0]) / 2e-6
        assert (gradient * step).sum() / 1e-6 == pytest.approx(slope, rel=1e-4, abs=1e-4)


def test_the_last_value_counts_unless_lsts_blocks_are_asked_for():
    y = lsb.simulate(100, seed=1)
    changed = np.r_[y[:-1], 50.0]
    for likelihood, counts in [
        (lsb.Whittle(32, 16), True),
        (lsb.Whittle(32, 16, to_end=False), False),
    ]:
        values = [lsb.loglik(series, likelihood=likelihood) for series in (y, changed)]
        assert (values[0] != values[1]) == counts
