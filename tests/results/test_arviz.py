"""What ArviZ makes of a fit."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lsbayes as lsb
from lsbayes.results.fit import restore
from lsbayes.series import as_record
from tests.quick import ROUGH, YEARS, U, fitted, series
from tests.results.test_netcdf import INDEXES, VALUES

# ArviZ's own use of xarray.
pytestmark = pytest.mark.filterwarnings(ROUGH, "ignore:DataTree.ds is deprecated")


def test_loo_works_for_independent_values():
    model, y = lsb.Model(), series()
    tree = fitted(model, y).to_arviz()
    assert az.loo(tree).elpd == pytest.approx(-model.mle(y).aic / 2, abs=1.5)


def test_compare_works_for_independent_values():
    y, means = series(mean=5 * U), {"flat": lsb.Constant(), "line": lsb.Polynomial(1)}
    fits = {name: fitted(lsb.Model(mean=mean), y).to_arviz() for name, mean in means.items()}
    assert az.compare(fits).index[0] == "line"


def test_psense_summary_works():
    table = az.psense_summary(fitted(lsb.Model(d=lsb.Constant()), series(d=0.2)).to_arviz())
    assert np.isfinite(table[["prior", "likelihood"]].to_numpy(float)).all()


def test_a_posterior_predictive_plot_works():
    az.plot_ppc_dist(fitted(lsb.Model(d=lsb.Constant()), series(d=0.2)).to_arviz())


def test_observed_data_has_the_times():
    observed = fitted(lsb.Model(), series()).idata["observed_data"]["y"]
    assert observed["time"].values.tolist() == YEARS.tolist()


@pytest.fixture(scope="module")
def fit():
    y = pd.Series(np.exp(VALUES))
    return fitted(lsb.Model(mean=lsb.Polynomial(1), d=lsb.Constant(), transform="log"), y, draws=10)


def test_the_tree_has_the_curves_and_the_densities(fit):
    tree, seen = fit.append([1.0]).to_arviz(seed=1), fit.y.dropna()
    np.testing.assert_allclose(tree["posterior"]["mean"], fit.curve_draws("mean"))
    draw = tree["posterior"].to_dataset().isel(chain=1, draw=3)
    curves = {name: draw[name].values for name in ("mean", "d", "sigma")}
    expected = lsb.loglik(np.log(fit.y), **curves) - np.log(seen).sum()
    assert tree["log_likelihood"]["y"][1, 3].sum() == pytest.approx(expected)
    np.testing.assert_allclose(tree["log_prior"]["d_level"], -np.log(0.998))
    assert tree["observed_data"]["y"].to_series().to_dict() == seen.to_dict()
    assert (tree["posterior_predictive"]["y"] > 0).all()
    assert fit.to_arviz(thin=5)["posterior_predictive"]["y"].shape == (2, 2, len(seen))
    assert "log_likelihood" not in fit.idata


@pytest.mark.parametrize("kind", INDEXES)
def test_every_kind_of_index_gives_real_times(fit, kind):
    index = INDEXES[kind]
    relabelled = restore(fit._saved()._replace(records={None: as_record(fit.y.set_axis(index))}))
    tree = relabelled.to_arviz()
    starts = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    starts = starts.tz_convert("UTC").tz_localize(None) if getattr(starts, "tz", None) else starts
    np.testing.assert_array_equal(tree["posterior"]["time"], starts.values)
    np.testing.assert_array_equal(tree["log_likelihood"]["time"], starts.values[fit.y.notna()])
    assert tree.to_netcdf(engine="h5netcdf")
    assert len(az.summary(tree, var_names="mean", kind="stats")) == len(index)
    for draws in (relabelled.curve_draws("mean"), relabelled.forecast(len(index)).draws):
        assert len(az.summary(draws.to_dataset(name="x"), kind="stats")) == len(index)


def test_draws_by_period_are_found_by_period_and_by_text(fit):
    y = fit.y.set_axis(INDEXES["periods"])
    draws = restore(fit._saved()._replace(records={None: as_record(y)})).curve_draws("mean")
    for time in (y.index[2], "1500Q4"):
        np.testing.assert_array_equal(draws.sel(time=time), draws[..., 2])
    assert draws.sel(time=slice("1501", "1502")).shape == (2, 10, 8)
    assert draws.sel(time=y.index[:3]).shape == (2, 10, 3)
    assert (draws - xr.DataArray(y.rename_axis("time"))).shape == draws.shape


def test_a_fit_follows_its_thinned_idata(fit, tmp_path):
    thinned = fit.append([1.0])
    thinned.idata = fit.idata.isel(draw=slice(None, None, 2))
    np.testing.assert_allclose(thinned.curve_draws("d")[..., 0], fit.curve_draws("d")[:, ::2, 0])
    assert thinned.append([1.0]).summary()["mean"].notna().all()
    thinned.save(tmp_path / "fit.nc")
    assert lsb.load(tmp_path / "fit.nc").forecast(1).draws.shape == (2, 5, 1)


def test_a_tree_whose_groups_disagree_is_not_saved(fit, tmp_path):
    changed = fit.append([1.0])
    changed.idata = fit.idata.copy()
    changed.idata["posterior"] = fit.idata["posterior"].isel(draw=slice(None, None, 2))
    with pytest.raises(lsb.InputError, match=r"fit\.idata no longer suits"):
        changed.save(tmp_path / "fit.nc")
    assert not list(tmp_path.iterdir())
