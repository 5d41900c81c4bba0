"""Heavy tails, noise and memory above 1/2, through every verb of a model."""

import pickle

import numpy as np
import pytest
from scipy import stats

import lsbayes as lsb
from lsbayes import Constant, Model, Prior
from tests import dense_reference as dense
from tests.quick import QUICK, ROUGH, YEARS, T, fitted, series

pytestmark = pytest.mark.filterwarnings(ROUGH)
WIDE = Constant(bounds=(-0.5, 1.5))
TRUTH = {"d": 0.8, "noise": 0.7, "shocks": lsb.SkewT(5, -0.4)}
MODEL = Model(d=WIDE, noise=Constant(), shocks=lsb.SkewT())


@pytest.fixture(scope="module")
def fit():
    return fitted(MODEL, series(**TRUTH).mask(YEARS.isin([1950, 1951])))


def test_mle_recovers_the_truth():
    estimate = MODEL.mle(lsb.simulate(3000, **TRUTH, seed=1))
    truth = {"d[0]": 0.8, "sigma[0]": 1, "noise[0]": 0.7, "df": 5, "skew": -0.4}
    assert estimate.converged
    for name, value in truth.items():
        assert abs(estimate.params[name] - value) < 3.5 * estimate.stderr[name] < 0.6 * abs(value)


def test_the_law_goes_by_its_plain_names_and_is_no_curve(fit):
    assert {"df", "skew", "noise_level"} <= set(fit.idata["posterior"].data_vars) & set(fit.priors)
    assert fit.summary().index.tolist()[-3:] == ["noise[0]", "df", "skew"]
    assert fit.estimated == ["mean", "d", "sigma", "noise"]
    assert len(fit.plot()) == 4
    assert {"noise", "df", "skew"} <= set(fit.sensitivity(seed=1, power=1.02).index.unique(0))
    assert "normal_score" in fit.residuals()
    assert len(fit.plot_diagnostics(seed=1)) == 6


def test_it_is_saved_whole(fit, tmp_path):
    fit.append([0.0]).save(tmp_path / "fit.nc")
    for copy in (lsb.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit.append([0.0])))):
        assert (copy.model, copy.verdict) == (MODEL, fit.verdict)
        assert copy.forecast(3, seed=1).table.equals(fit.append([0.0]).forecast(3, seed=1).table)


def test_the_signal_is_narrower_than_the_noise_and_wider_at_gaps(fit):
    table = fit.signal(seed=1).table
    assert table.index.equals(YEARS)
    assert table["sd"].drop([1950, 1951]).median() < fit.curve("noise")["mean"].iloc[0]
    assert table["sd"].loc[[1950, 1951]].min() > table["sd"].median()
    plain = fitted(Model(d=Constant()), series(d=0.3), draws=10)
    np.testing.assert_allclose(plain.signal().table["mean"], plain.y)


def test_forecasts_draw_from_the_law_and_include_the_noise():
    given = {"d": 0.8, "sigma": 1.0, "noise": 0.7, "shocks": lsb.SkewT(4, -0.6)}
    y = series(**given)
    estimate = Model(**given).mle(y)
    paths = estimate.forecast(3, seed=1, draws=4000).draws.values[0]
    covariance = dense.started_covariance(np.full(T + 3, 0.8), np.ones(T + 3)) + 0.49 * np.eye(
        T + 3
    )
    level = estimate.params["mean[0]"]
    mean, spread = dense.conditional(np.r_[y - level, [np.nan] * 3], covariance)
    law = pytest.importorskip("arch.univariate").SkewStudent()
    for z in np.linalg.solve(np.linalg.cholesky(spread), (paths - level - mean).T):
        assert stats.kstest(law.cdf(z, [4, -0.6]), "uniform").pvalue > 1e-3


def test_scores_use_the_law():
    y, pinned = series(shocks=lsb.StudentT(3)), Constant(Prior("Normal", mu=0, sigma=1e-5))
    models = {df: Model(mean=pinned, sigma=1.0, shocks=lsb.StudentT(df)) for df in (3, 30)}
    expected = stats.t(3, scale=3**-0.5).logpdf(y.loc[2011:])
    fits = {df: fitted(model, y, draws=10) for df, model in models.items()}
    np.testing.assert_allclose(
        lsb.compare(fits, start=2011, workers=1, **QUICK).pointwise[3], expected, atol=1e-3
    )
    scores = lsb.backtest(models[3], y, 10, [2010], workers=1, **QUICK)
    np.testing.assert_allclose(scores["log_score"], expected, atol=1e-3)


def test_the_spectrum_includes_the_noise():
    fit = fitted(Model(sigma=1.0, noise=2.0), series(), draws=10)
    np.testing.assert_allclose(fit.spectrum(2, 3)["mean"], 5 / (2 * np.pi))


@pytest.mark.filterwarnings("ignore::lsbayes.ApproximationWarning")
def test_a_t_after_a_log_says_to_trust_quantiles():
    fit = fitted(Model(transform="log", shocks=lsb.StudentT()), np.exp(series()), draws=10)
    assert "Trust the quantiles" in repr(fit.forecast(1, seed=1))
    assert "Trust the quantiles" in repr(fit)


def test_a_parameter_of_the_law_can_be_varied():
    assert [m.shocks.df for m in MODEL.vary("shocks.df", [4, None]).values()] == [4, None]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Model(noise=Constant()), "cannot be told apart"),
        (lambda: Model(shocks=lsb.StudentT), "shocks must be Gaussian"),
        (lambda: Model(shocks=lsb.StudentT(2)), "df must be a number above 2"),
        (lambda: Model(shocks=lsb.SkewT(skew=1)), "skew must be"),
        (lambda: Model(shocks=lsb.StudentT(), likelihood=lsb.Whittle()), "Whittle cannot take"),
        (lambda: Model(d=WIDE, likelihood=lsb.Truncated()), "Truncated cannot take"),
        (lambda: Model(d=WIDE, likelihood=lsb.Kalman(start="equilibrium")), "no equilibrium"),
        (lambda: Model(d=Constant(bounds=(0, 1.6))), r"within \(-0.5, 1.5\)"),
        (lambda: lsb.Kalman(start="zero"), "start must be one of"),
        (
            lambda: Model(shocks=lsb.StudentT(5)).mle(series()).bootstrap(method="perturb"),
            "Gaussian",
        ),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(make, cause):
    with pytest.raises(lsb.InputError, match=cause):
        make()


def test_global_temperature_has_a_memory_above_one_half(reference_data):
    y = lsb.read_series(reference_data / "records/hadcrut5_annual.csv")
    assert not fitted(Model(d=Constant()), y).check().at["memory", "passed"]
    for mean, expected in ((Constant(), 0.76), (lsb.Polynomial(1), 0.66)):
        assert Model(d=WIDE, mean=mean).mle(y).params["d[0]"] == pytest.approx(expected, abs=0.03)
