"""The sentences: that they say what is so, and that every kind of model has them."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lsbayes as lsb
from lsbayes import Constant, Model, Polynomial, Smooth
from lsbayes.series import as_record
from lsbayes.series.naming import Naming
from lsbayes.wording import Interval, amount, share
from tests import cases
from tests.quick import ROUGH, YEARS, U, series

pytestmark = pytest.mark.filterwarnings(ROUGH, "ignore::lsbayes.ApproximationWarning")
CLAIM = re.compile("rose|fell|jumped|did not stay")
DRIFTING = Model(mean=Polynomial(1), sigma=Polynomial(1), d=Polynomial(1))


def test_a_trend_is_quoted_with_the_series_name_and_units(fit_of):
    y = series(mean=-120 * U, sigma=5).rename("lake_level_cm").rename_axis("year")
    first = (fit := fit_of(Model(mean=Polynomial(1)), y)).findings()[0]
    quoted = re.match(r"Lake level fell by (\S+) cm a year \(95% interval (\S+) to (\S+)\)", first)
    expected = -fit.trend()[["mean", "upper", "lower"]].iloc[0]
    np.testing.assert_allclose([*map(float, quoted.groups())], expected, atol=0.001)


@pytest.mark.parametrize(
    "heading, name, units",
    [
        ("prcp(mm/day)", "prcp", "mm/day"),
        ("Level [m]", "Level", "m"),
        ("Q (observed)", "Q (observed)", ""),
        ("site_m", "site m", ""),
        ("value", "", ""),
    ],
)
def test_a_heading_gives_units_only_if_it_clearly_has_some(heading, name, units):
    assert Naming.of(as_record(series().rename(heading))) == (name, units)


def test_a_table_s_row_of_units_is_kept(tmp_path):
    (file := tmp_path / "lake.csv").write_text("year,level\nCE,m\n" + series().to_csv(header=False))
    assert lsb.read_series(file).attrs == {"units": "m"}


def test_units_come_from_a_file_and_are_saved(tmp_path, fit_of):
    y = xr.DataArray(series(mean=9 * U).rename_axis("year"), name="flow", attrs={"units": "m3 s-1"})
    y.to_netcdf(tmp_path / "flow.nc", engine="h5netcdf")
    fit_of(Model(mean=Polynomial(1)), lsb.read_series(tmp_path / "flow.nc")).save(tmp_path / "f.nc")
    assert "m3 s-1 a year" in lsb.load(tmp_path / "f.nc").findings()[0]
    assert lsb.Measured(y, below=0.0).record.units == "m3 s-1"


def test_a_change_is_claimed_just_when_its_interval_leaves_out_zero():
    claims = []
    for seed in range(12):
        estimate = DRIFTING.mle(series(seed, sigma=1 + U * (seed % 2)))
        said = str(estimate.findings())
        claims.append("The size of the shocks rose" in said)
        assert claims[-1] == (
            estimate.change("sigma", (1901, 1940), (1981, 2020))["lower"].item() > 0
        )
        assert "did not stay" not in said  # which a variance that is only convex must not suggest
        rate = estimate.trend().iloc[0]
        assert bool(re.search("The series (rose|fell)", said)) == (
            rate["lower"] * rate["upper"] > 0
        )
    assert 0 < sum(claims) < len(claims)


def test_a_rise_and_fall_is_no_steady_curve(fit_of):
    y = lsb.simulate(450, sigma=1 + 2 * np.sin(np.linspace(0, np.pi, 450)) ** 4, seed=1)
    said = str(fit_of(Model(sigma=Smooth()), y).findings())
    assert "did not stay the same: it was higher in 200 to 249" in said


def test_a_model_without_the_terms_names_or_fits_one_that_has_them():
    estimate = Model(d=Constant()).mle(series(mean=8 * U, sigma=1 + 3 * U))
    said = str(estimate.findings())
    assert not CLAIM.search(said) and "mean=lsb.Polynomial(1)" in said
    findings = estimate.findings(refit=True)
    assert "The series rose" in findings[0] and "The size of the shocks rose" in str(findings)
    assert findings.fits["trend"].model == Model(d=Constant(), mean=Polynomial(1))


def test_a_panel_speaks_of_its_shared_curves_and_counts_its_sites(fit_of):
    y = pd.DataFrame({"up": series(1, d=0.3, mean=9 * U), "flat": series(2, d=0.3)}, YEARS)
    fit = fit_of(lsb.Panel(Model(d=Smooth(), mean=Polynomial(1)), {"d": "complete"}), y)
    said = str(fit.findings())
    assert "The mean rose at up." in said and "At 1 of the 2 sites" in said
    assert "The sites together have long memory" in said
    assert fit.trend("autocorrelation").equals(fit["up"].trend("autocorrelation"))
    with pytest.raises(lsb.InputError, match="share no curve 'sigma'"):
        fit.curve("variance")


@pytest.mark.parametrize("name", cases.MODELS)
def test_every_kind_of_model_has_every_finding(name, fit_of):
    fit = fit_of(cases.MODELS[name], cases.series_for(name), draws=10, chains=1, tune=20)
    assert not re.search(r"\b(nan|inf)\b", str(fit.findings(drought=18.0)))
    tables = [fit.curve("autocorrelation"), fit.impulse_response(steps=5), fit.check_statistics()]
    tables += [fit.trend(curve).iloc[:, :5] for curve in fit.drifting] + [fit.replicates().table]
    if not (fit._draws.covariates or name == "real records"):
        tables.append(fit.hindcast(steps=30).table)
    assert all(np.isfinite(table.to_numpy(float)).all() for table in tables)


def test_each_finding_has_a_figure():
    y = np.exp(cases.GAPPY / 10)
    estimate = Model(
        mean=Polynomial(2) + lsb.Harmonic(1, period=12), d=Constant(), transform="log"
    ).mle(y)
    ax = pickle.loads(pickle.dumps(estimate.trend())).plot()
    drawn = next(line for line in ax.get_lines() if line.get_label() == "trend").get_ydata()
    assert len(drawn) == 71 and y.min() < drawn.min() < drawn.max() < y.max()
    assert len(estimate.check_statistics(seed=1).plot()) == 3
    assert "lowest mean over 6 months" in estimate.replicates().lowest(6).band().plot().get_xlabel()
    assert estimate.impulse_response().plot().get_xlabel() == "steps later"
    assert len(estimate.hindcast(steps=5).plot(history=9).get_lines()[0].get_xdata()) == 9


@pytest.mark.parametrize(
    "text, expected",
    [
        (Interval(0.5, 0.0004, 1.0, 0.9).text(), "0.50 (90% interval 0.0004 to 1.00)"),
        (Interval(-0.001, -0.31, 0.3, 0.95).text("%"), "0.00% (95% interval -0.31 to 0.30)"),
        (Interval(1.03e8, 2.39e7, 4.16e8, 0.95).ends(), "23.9 million to 416 million"),
        (Interval(4, 2, 8, 0.95).ends("years"), "2 to 8 years"),
        (amount(12_621_200.0), "12.62 million"),
        (share(0) + share(0.996), "under 0.1%over 99%"),
    ],
)
def test_numbers_have_the_digits_that_they_deserve(text, expected):
    assert text == expected
