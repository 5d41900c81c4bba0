import json

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import solve_discrete_lyapunov
from statsmodels.tsa.api import VAR, AutoReg

from lsbayes import InputError, datasets, explore
from tests.explore.processes import arma, with_gaps

BEFORE, AFTER = np.array([[0.7, 0.3], [0.0, 0.4]]), np.array([[-0.4, 0.0], [0.6, 0.5]])


@pytest.fixture
def broken_var(rng):
    """A VAR(1) whose matrix changes in the year 1602."""
    y = rng.normal(size=(1202, 2)) @ [[1.0, 0.5], [0.0, 1.0]]
    for t in range(1, len(y)):
        y[t] += (BEFORE if t < 602 else AFTER) @ y[t - 1]
    return pd.DataFrame(y + np.array([10, -3]), pd.RangeIndex(1000, 2202), ["rain", "flow"])


def test_equals_timsac_mlocar(reference_data):
    cases = json.loads((reference_data / "reference/timsac_mlocar.json").read_text())["cases"]
    cases = [case for case in cases if not case["const"]]
    assert len(cases) == 2
    for case in cases:
        y, out = pd.read_csv(reference_data / case["series"], index_col="t")["value"], case["out"]
        table = explore.segment_ar(y, max_order=case["max_order"], span=case["span"])
        # timsac lists the current model after each block: keep the last one of each segment.
        final = list({start: i for i, start in enumerate(out["init"])}.values())
        for column, key in (("start", "init"), ("end", "end"), ("order", "order")):
            assert table[column].tolist() == [out[key][i] for i in final]
        assert table.breaks == sorted(set(out["init"]))[1:]
        np.testing.assert_allclose(table["sigma"] ** 2, np.take(out["v"], final), rtol=1e-10)
        for segment, i in enumerate(final, start=1):
            np.testing.assert_allclose(table.coefficients[segment], out["arcoef"][i], atol=1e-10)
        for column, key in (("aic_switched", "aic.mov"), ("aic_pooled", "aic.const")):
            np.testing.assert_allclose(table.steps[column], np.array(out[key], float), atol=1e-9)


def test_finds_the_break_that_timsac_mlomar_finds(reference_data):
    case = json.loads((reference_data / "reference/timsac_mlomar_amerikamaru.json").read_text())
    y = pd.read_csv(reference_data / case["series"], index_col="t")
    table = explore.segment_ar(y, max_order=case["max_order"], span=case["span"])
    assert table["start"].tolist() == sorted(set(case["out"]["init"]))


def test_finds_the_break_in_a_var_and_fits_each_side_as_statsmodels_does(broken_var):
    table = explore.segment_ar(broken_var, max_order=2, span=300, intercept=True)
    assert table.breaks == [1602]
    for segment, truth in ((1, BEFORE), (2, AFTER)):
        start, end, order = (int(table.loc[segment, key]) for key in ("start", "end", "order"))
        model = VAR(broken_var.loc[start - 2 : end].to_numpy())
        assert order == model.select_order(2).aic
        exact = VAR(broken_var.loc[start - order : end].to_numpy()).fit(order)
        np.testing.assert_allclose(table.coefficients[segment], exact.coefs)
        np.testing.assert_allclose(table.covariances[segment], exact.sigma_u_mle)
        intercepts = table.loc[segment, ["intercept[rain]", "intercept[flow]"]].astype(float)
        np.testing.assert_allclose(intercepts, exact.intercept)
        errors = np.abs(table.coefficients[segment][0] - truth)
        np.testing.assert_array_less(errors, 4 * exact.stderr_endog_lagged[:2].T)


def test_spectra_integrate_to_the_variances(broken_var):
    table = explore.segment_ar(broken_var.to_numpy(), max_order=1, span=601)
    spectra = table.spectra(np.pi * (np.arange(200) + 0.5) / 200)
    variance = solve_discrete_lyapunov(table.coefficients[2][0], table.covariances[2])
    np.testing.assert_allclose(2 * np.pi * spectra.xs(2, 1, "segment").mean(), np.diag(variance))


def test_one_series_with_an_intercept_equals_statsmodels():
    y = datasets.sunspots()
    table = explore.segment_ar(y, max_order=2, span=1000, intercept=True)
    exact = AutoReg(y.to_numpy(), 2).fit()
    np.testing.assert_allclose(table[["intercept", "ar1", "ar2"]].iloc[0], exact.params)
    density = explore.spectral_density(ar=exact.params[1:], sigma=np.sqrt(exact.sigma2))
    np.testing.assert_allclose(table.spectra()[1], density["density"])
    assert table.breaks == []


def test_gaps_and_a_short_last_block(rng):
    y = with_gaps(rng, np.append(arma(rng, 801, [0.8]), arma(rng, 403, [-0.5], sigma=3)), 0.1)
    y[201:401] = np.nan
    series = pd.Series(y, pd.period_range("1900-01", periods=len(y), freq="M"))
    table = explore.segment_ar(series, max_order=1, span=200)
    assert series.index[801] in table.breaks
    assert table.steps["start"].tolist() == series.index[[1, 201, 601, 801, 1001]].tolist()
    assert table["end"].iloc[-1] == series.index[-1]
    assert table["n"].sum() == np.isfinite(y[1:] + y[:-1]).sum()


def test_order_zero_finds_a_change_of_level():
    table = explore.segment_ar(datasets.nile(), max_order=0, span=28, intercept=True)
    assert table.breaks[0] == 1899
    assert table.loc[1, "intercept"] == pytest.approx(datasets.nile().loc[:1898].mean())
    np.testing.assert_allclose(table.spectra()[1], table.loc[1, "sigma"] ** 2 / (2 * np.pi))


def test_bad_input(rng):
    y = rng.normal(size=200)
    for data, options, cause in [
        (y, {"span": 5}, "span must be at least 6"),
        (y, {"max_order": -1}, "max_order"),
        (y[:20], {"max_order": 9}, "Lower max_order"),
        (np.append(y, np.zeros(100)), {}, "202 to 251 the data are constant"),
        (np.column_stack([y, 2 * y]), {}, "repeats others"),
        (np.vstack([y, y]), {}, "one column a series"),
        (pd.DataFrame({"a": y, "site": "x"}), {}, "Column 'site'"),
    ]:
        with pytest.raises(InputError, match=cause):
            explore.segment_ar(data, **{"max_order": 2, "span": 50} | options)
