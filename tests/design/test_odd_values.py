"""Values that need a word, and values that need none."""

import numpy as np
import pytest
from scipy import stats

import lsbayes as lsb
from tests.quick import ROUGH, YEARS, fitted, series

pytestmark = pytest.mark.filterwarnings(ROUGH)


def test_a_positive_box_cox_power_takes_zeros():
    y = (series(mean=2) ** 2).mask(YEARS.isin([1930, 1970]), 0.0)
    fit = fitted(lsb.Model(transform=0.5), y)
    assert fit.curve("mean")["mean"].iloc[0] == pytest.approx((2 * y**0.5 - 2).mean(), abs=0.1)
    assert (fit.forecast(5, seed=1).draws >= 0).all()


def test_a_code_for_a_gap_is_named_wherever_a_series_comes_in():
    y = series(mean=10)
    coded = y.mask(YEARS.isin([1930, 1970]), -9999)
    for call in (lsb.Model().mle, lsb.loglik, lsb.explore.acf):
        with pytest.warns(lsb.DataWarning, match="2 value.*-9999 at 1930") as caught:
            call(coded)
        assert len(caught) == 1
    with pytest.warns(lsb.DataWarning, match="-9999 at 2021"):
        fitted(lsb.Model(), y).append([-9999])


def test_a_long_flat_run_is_named():
    y = series().mask((YEARS > 1940) & (YEARS <= 1990), 0.0)
    with pytest.warns(lsb.DataWarning, match="run of 50 identical values, 0, from 1941 to 1990"):
        assert "run of 50" in " ".join(lsb.Model().mle(y).notes)


def test_runs_that_rounding_explains_need_no_word():
    y = np.round(lsb.simulate(3000, ar=[0.95], sigma=0.2, seed=1))
    assert np.diff(np.flatnonzero(np.diff(y))).max() > 20
    assert lsb.Model().mle(y).notes == []


@pytest.mark.parametrize("power", [0.5, 1.0, 2.0])
def test_a_zero_takes_the_average_slope_below_the_least_positive_value(power):
    y = (series(mean=4) ** 2).mask(YEARS.isin([1930, 2010]), 0.0)
    estimate, least = lsb.Model(transform=power).mle(y), y[y > 0].min()
    slopes = (y.where(y > 0) ** (power - 1)).fillna(least**power / power / least)
    expected = stats.norm(*estimate.params).logpdf((y**power - 1) / power) + np.log(slopes)
    assert estimate.loglik == pytest.approx(expected.sum())
    scores = fitted(estimate.model, y.loc[:2000]).score(y.loc[2001:], seed=1)
    assert np.isfinite(scores).all(axis=None)
