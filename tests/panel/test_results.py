"""What a panel's fit and estimate answer."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import lsbayes as lsb
from lsbayes import Constant, Model, Panel, Smooth
from tests.panel.cases import CORRELATION, PANELS, QUICK, UNITS, network
from tests.quick import ROUGH

pytestmark = pytest.mark.filterwarnings(ROUGH, "ignore::lsbayes.ApproximationWarning")
RISE = np.linspace(-0.1, 0.35, 300)


@pytest.fixture(scope="module")
def fit():
    panel = Panel(Model(d=Smooth(knots=5)), {"d": "partial"}, correlated=True)
    return panel.fit(network(300, RISE), **QUICK | {"draws": 150})


def test_it_finds_the_shared_curve_the_correlation_and_each_sites_units(fit):
    band = fit.curve("d")
    assert (np.abs(band["mean"] - RISE) < 3 * band["sd"]).all()
    assert fit.change("d")["p_positive"].item() > 0.95
    assert_allclose(fit.correlation(), CORRELATION, atol=0.15)
    assert_allclose([fit[site].curve("sigma")["mean"].iloc[0] for site in fit], UNITS, rtol=0.15)
    assert fit.check()["passed"].all() and "passed all 30 checks" in repr(fit)
    assert {"d_level_spread", "d_slope"} <= set(fit.summary().loc["(shared)"].index)
    with pytest.raises(lsb.InputError, match="share no curve 'sigma'; they share d"):
        fit.curve("sigma")
    with pytest.raises(lsb.InputError, match=r"no site 'z'\. The sites are 'a', 'b', 'c'"):
        fit["z"]


def test_a_site_answers_as_a_fit_does(fit, tmp_path):
    site = fit["c"]
    assert isinstance(site, lsb.Fit) and site.y.equals(fit.y["c"])
    assert site.forecast(3, seed=1).table.equals(fit.forecast(3, seed=1)["c"].table)
    assert site.fill_gaps(seed=1).table.equals(fit.fill_gaps(seed=1)["c"].table)
    assert site.check()["passed"].all() and len(site.append([0.3]).forecast(2).table) == 2
    assert "log_prior" not in site.to_arviz(thin=30)
    assert set(site.sensitivity(seed=1).index.unique(0)) == {"mean", "d", "sigma", "forecast"}
    assert pickle.loads(pickle.dumps(site)).curve("d").equals(site.curve("d"))
    site.save(tmp_path / "site.nc")
    alone = lsb.load(tmp_path / "site.nc")
    assert alone.curve("d").equals(site.curve("d"))
    assert alone.sensitivity(seed=1).equals(site.sensitivity(seed=1))


def test_a_tight_prior_on_the_shared_curve_is_flagged(fit):
    tight = Model(d=Smooth(knots=5, slope=lsb.Prior("Normal", mu=0, sigma=0.15), scale=0.02))
    found = fit.panel.replace(model=tight).fit(fit.y, **QUICK | {"draws": 150}).sensitivity()
    assert "prior-data conflict" in set(found.loc["d", "diagnosis"])
    assert found.loc["d", "d_slope"].max() > 3 * fit.sensitivity().loc["d", "d_slope"].max()


def test_the_plots_show_every_site(fit):
    assert [ax.get_title("left") for ax in fit.plot()] == ["", "a", "b", "c"]
    assert (
        len(fit.plot(curve="sigma"))
        == len(fit.forecast(3).plot())
        == len(fit.fill_gaps().plot())
        == 3
    )
    assert len(fit.correlation().plot().texts) == 6
    assert len(fit.check().plot().get_yticks()) == 4 and fit.summary().plot().child_axes


@pytest.mark.parametrize(
    "name",
    [n if n in ("partial", "seasons") else pytest.param(n, marks=pytest.mark.slow) for n in PANELS],
)
def test_a_saved_panel_gives_the_same_answers(name, tmp_path, monkeypatch):
    y = network().set_axis(["a/b", 2, "ü"], axis=1)
    fit = PANELS[name].fit(y, **QUICK | {"draws": 20, "tune": 30})
    fit.save(tmp_path / "fit.nc")
    expected = fit.summary(), fit.forecast(20, seed=1).table, fit.fill_gaps(seed=1).table
    monkeypatch.setattr("lsbayes.design.correlation._MOST_AT_FULL_RANK", 1)  # a later default
    monkeypatch.setattr("lsbayes.design.correlation._LOW_RANK", 2)
    for back in (lsb.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert (back.panel, back.sites, back.priors) == (fit.panel, ["a/b", 2, "ü"], fit.priors)
        found = back.summary(), back.forecast(20, seed=1).table, back.fill_gaps(seed=1).table
        for ours, theirs in zip(found, expected, strict=True):
            assert_frame_equal(pd.DataFrame(ours), pd.DataFrame(theirs))


@pytest.mark.parametrize("sampler", ["nutpie", "auto"])
def test_a_seed_gives_the_same_draws_on_any_cores(sampler):
    panel, y, short = PANELS["unpooled"], network(), QUICK | {"draws": 10, "tune": 20}
    first, second = (panel.fit(y, **short, cores=cores, sampler=sampler) for cores in (1, 4))
    assert first.idata.equals(second.idata)


def test_unpooled_independent_sites_are_estimated_as_if_alone():
    y, model = network(300, 0.1), Model(d=lsb.Polynomial(1), transform="log")
    together, alone = Panel(model).mle(y), {site: model.mle(y[site]) for site in y}
    assert together.converged
    assert together.loglik == pytest.approx(sum(one.loglik for one in alone.values()), abs=1e-5)
    for site, one in alone.items():
        assert_allclose(together[site].params, one.params, atol=1e-4)
        assert_allclose(together[site].stderr, one.stderr, rtol=1e-3)


def test_a_pooled_d_has_the_error_of_all_the_values():
    y = network(400, correlation=np.eye(3), gaps=False)
    estimate = Panel(Model(d=Constant()), {"d": "complete"}).mle(y)
    assert estimate.converged and len({estimate[site].params["d[0]"] for site in y}) == 1
    assert estimate.curve("d")["sd"].iloc[0] == pytest.approx(6**0.5 / np.pi / 1200**0.5, rel=0.1)


def spiked():
    y = network(500, gaps=False)
    y.iloc[100, 0] += 12
    return y


def frozen():
    y = network(500, gaps=False)
    y.iloc[100:130, 1] = 700
    return y


MEMORY = Model(d=Constant())
MISFITS = {
    ("(all)", "together"): (Panel(MEMORY), lambda: network(500)),
    ("(all)", "pooling"): (
        Panel(MEMORY, {"d": "complete"}),
        lambda: pd.DataFrame(
            {k: lsb.simulate(500, d=d, seed=k) for k, d in enumerate([0, 0, 0.4])}
        ),
    ),
    ("a", "spikes"): (Panel(MEMORY, correlated=True), spiked),
    ("b", "ties"): (Panel(MEMORY, correlated=True), frozen),
    ("a", "memory"): (
        Panel(MEMORY, correlated=True),
        lambda: network(500, 0, gaps=False).apply(lambda y: (y - y.mean()).cumsum()),
    ),
}


@pytest.mark.filterwarnings("ignore::lsbayes.DataWarning")
@pytest.mark.parametrize("row", MISFITS, ids=str)
def test_the_right_check_fails_and_its_advice_mends_it(row):
    panel, make = MISFITS[row]
    fit = panel.mle(make())
    assert not fit.check().loc[row, "passed"] and "does not fit" in fit.verdict
    found = eval(re.search("`(.*)`", fit.check().loc[row, "advice"])[1], {"lsb": lsb, "fit": fit})
    assert (found.mle(fit.y) if isinstance(found, Panel) else found).check().loc[row, "passed"]


def test_a_site_that_is_dated_a_year_late_is_found():
    y = network(300)
    y["b"] = y["b"].shift(1)
    with pytest.warns(lsb.ModelWarning, match="'a' foretell those of 'b'"):
        Panel(MEMORY, correlated=True).fit(y[["a", "b"]], **QUICK | {"check": True})
