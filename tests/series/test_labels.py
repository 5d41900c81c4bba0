"""Every input along time is matched by its labels, whatever holds it, or else is refused."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from scipy import stats

import lsbayes as lsb
from lsbayes import DataWarning, InputError, Model, Regression
from lsbayes.design import variants
from lsbayes.design.layout import Layout
from lsbayes.series import as_record

pytestmark = pytest.mark.filterwarnings("ignore:.*The times (ran|were):lsbayes.DataWarning")

RNG = np.random.default_rng(1)
MONTHS = pd.date_range("2001-01", periods=66, freq="MS", name="time")
TABLE = pd.DataFrame({"rain": RNG.normal(size=66), "heat": RNG.normal(size=66)}, MONTHS)
ERROR = pd.Series(RNG.uniform(0.1, 2, 66), MONTHS, name="error")
Y = (2 * TABLE["rain"] - TABLE["heat"] + 0.1 * RNG.normal(size=66)).iloc[3:63].rename("flow")
RAIN = TABLE["rain"].iloc[3:63].to_numpy()
SHORT = {"draws": 20, "tune": 50, "chains": 1, "seed": 1, "progressbar": False, "check": False}

TABLES = {
    "pandas": lambda frame: frame,
    "pandas with dates in a column": lambda frame: frame.reset_index(),
    "Dataset": lambda frame: frame.to_xarray(),
    "DataArray with time last": lambda frame: frame.to_xarray().to_dataarray(),
    "polars": lambda frame: pl.from_pandas(frame.reset_index()),
    "lazy polars": lambda frame: pl.from_pandas(frame.reset_index()).lazy(),
    "Arrow": lambda frame: pa.Table.from_pandas(frame.reset_index()),
    "Arrow batch": lambda frame: pa.RecordBatch.from_pandas(frame.reset_index()),
    "dict of Series": lambda frame: dict(frame.items()),
    "dict of lists": lambda frame: frame.reset_index().to_dict("list"),
    "records": lambda frame: frame.to_records(),
}
each_table = pytest.mark.parametrize("held", TABLES.values(), ids=TABLES)


def rows_of(covariate, y):
    (rows,) = Layout(Model(mean=Regression(covariate)), as_record(y)).times.covariates.values()
    return rows[: len(y), 0]


@each_table
def test_a_table_is_a_series_with_its_times(held):
    record = as_record(held(Y.to_frame()[::-1]))
    np.testing.assert_array_equal(record.values, Y)
    assert (record.name, list(record.axis.index)) == ("flow", list(Y.index))


@each_table
def test_covariates_go_by_time_and_their_future_by_name(held):
    estimate = Model(mean=Regression(held(TABLE.iloc[62::-1]))).mle(Y)
    design = np.c_[np.ones(60), TABLE.loc[Y.index]]
    truth = np.linalg.lstsq(design, Y)[0]
    np.testing.assert_allclose(estimate.params.iloc[:3], truth, atol=1e-3)
    ahead = estimate.forecast(3, seed=1, X=held(TABLE[["heat", "rain"]].iloc[:60:-1])).table
    np.testing.assert_allclose(ahead["mean"], truth[0] + TABLE.iloc[63:] @ truth[1:], atol=0.03)
    with pytest.raises(InputError, match="lacks the column 'rain'"):
        estimate.forecast(3, X=held(TABLE[["heat"]]))


@each_table
def test_a_known_curve_goes_by_time(held):
    truth = stats.norm.logpdf(Y, scale=ERROR[Y.index]).sum()
    assert lsb.loglik(Y[::-1], sigma=held(ERROR.to_frame()[::-1])) == pytest.approx(truth)
    weighted = np.average(Y, weights=ERROR[Y.index] ** -2)
    estimate = Model(sigma=held(ERROR.to_frame()[::-1])).mle(Y)
    assert estimate.params.iloc[0] == pytest.approx(weighted, abs=1e-4)


@each_table
def test_a_panel_and_segments_take_any_table(held):
    estimate = lsb.Panel(Model()).mle(held(TABLE[::-1]))
    for site in TABLE:
        np.testing.assert_array_equal(estimate[site].y, TABLE[site])
        assert list(estimate[site].y.index) == list(MONTHS)
    segments = lsb.explore.segment_ar(held(TABLE), max_order=1, span=30)
    np.testing.assert_allclose(
        segments["aic"], lsb.explore.segment_ar(TABLE, max_order=1, span=30)["aic"]
    )


@each_table
def test_new_values_go_by_time(held):
    longer = as_record(Y.iloc[:55]).extended(held(Y.to_frame().iloc[:54:-1]))
    np.testing.assert_array_equal(longer.values, Y)


@pytest.mark.parametrize("make", [pl.Series, pa.array, lambda v: pa.chunked_array([v[:4], v[4:]])])
def test_a_null_is_a_gap(make):
    values = as_record(make([*range(11), None])).values
    np.testing.assert_array_equal(values, [*range(11), np.nan])


def test_a_column_of_dates_keeps_its_zone():
    hours = pd.date_range("2021-10-30", periods=60, freq="h", tz="Europe/Berlin", name="time")
    table = pl.from_pandas(Y.set_axis(hours).reset_index())
    assert as_record(table).axis.index.equals(hours)


@pytest.mark.parametrize(
    "index",
    [MONTHS + pd.offsets.MonthEnd(), MONTHS + pd.Timedelta(days=14), MONTHS.to_period("M")],
)
def test_a_month_is_the_same_however_it_is_labelled(index):
    np.testing.assert_array_equal(rows_of(TABLE["rain"].set_axis(index), Y), RAIN)


def test_a_year_is_the_same_as_a_number_or_a_date():
    y = Y.set_axis(pd.date_range("1903", periods=60, freq="YS"))
    np.testing.assert_array_equal(rows_of(TABLE["rain"].set_axis(range(1900, 1966)), y), RAIN)


@pytest.mark.parametrize(
    ("covariate", "y"),
    [
        (pd.Series(RAIN), Y),
        (pd.Series(RAIN), Y.set_axis(range(1901, 1961))),
        (pd.Series(RAIN), Y.set_axis(range(-20, 40))),
        (pd.Series(RAIN), Y.set_axis(pd.RangeIndex(1, 61, name="year"))),
        (pd.Series(RAIN, Y.index), Y.reset_index(drop=True)),
        (pd.Series(RAIN, range(1, 61)), Y.to_numpy()),
        (xr.DataArray(RAIN), Y),
        (pl.Series(RAIN), Y),
        (np.ma.masked_array(RAIN), Y),
        (TABLE["rain"].reset_index(drop=True), Y.set_axis(range(3, 63))),
    ],
)
def test_rows_that_plainly_belong_together(covariate, y):
    np.testing.assert_array_equal(rows_of(covariate, y), RAIN)


@pytest.mark.parametrize("quantity", ["regression", "over", "product", "fixed", "loglik"])
@pytest.mark.parametrize(
    ("x", "y", "cause"),
    [
        (RAIN[::-1], Y[::-1], "had to be sorted"),
        (pd.Series(RAIN[::-1]), Y[::-1], "had to be sorted"),
        (pd.Series(RAIN, Y.index)[::-1], Y.to_numpy()[::-1], "had to be sorted"),
        (pd.Series(RAIN, range(1, 61)), Y.set_axis(range(60)), "does not match"),
        (pd.Series(RAIN), Y.set_axis(range(1, 61)), "does not match"),
        (TABLE["rain"].iloc[:60].to_xarray(), Y, "does not match"),
        (TABLE["rain"].drop(MONTHS[9]), Y, "skips times"),
        (RAIN[1:], Y, "59 rows"),
        (np.ma.masked_greater(RAIN, 1), Y, "missing"),
    ],
)
def test_rows_that_may_not_belong_together_are_refused(quantity, x, y, cause):
    calls = {
        "regression": lambda: Model(mean=Regression(x)).mle(y),
        "over": lambda: Model(mean=lsb.Smooth(over=x)).fit(y),
        "product": lambda: Model(mean=lsb.Smooth() * Regression(x)).build(y),
        "fixed": lambda: lsb.backtest(Model(mean=x), y),
        "loglik": lambda: lsb.loglik(y, mean=x),
    }
    with pytest.raises(InputError, match=cause):
        calls[quantity]()


def test_an_array_beside_skipped_times_needs_a_row_for_each():
    y = Y.drop(Y.index[9])
    with pytest.warns(DataWarning, match="skipped"):
        record = as_record(y)
    np.testing.assert_array_equal(rows_of(RAIN, record), RAIN)
    with pytest.raises(InputError, match="counts gaps and skipped times"):
        rows_of(np.delete(RAIN, 9), record)


def test_an_array_is_refused_beside_sites_that_were_sorted_or_have_times():
    with pytest.raises(InputError, match="had to be sorted"):
        lsb.Panel(Model(mean=Regression(ERROR.to_numpy()))).mle(TABLE[::-1])
    with pytest.raises(InputError, match="site 'b' has none"):
        lsb.Panel(Model()).mle({"a": Y.set_axis(range(1, 61)), "b": RAIN})


def test_simulated_curves_are_matched_with_each_other():
    truth = lsb.simulate(66, mean=TABLE["rain"].to_numpy(), sigma=ERROR.to_numpy(), seed=1)
    drawn = lsb.simulate(66, mean=TABLE["rain"], sigma=ERROR[::-1], seed=1)
    np.testing.assert_array_equal(drawn, truth)
    with pytest.raises(InputError, match="had to be sorted"):
        lsb.simulate(66, mean=TABLE["rain"].to_numpy(), sigma=ERROR[::-1])


def test_fixed_lags_are_judged_once_they_are_matched():
    first = pd.Series(np.r_[0.0, np.full(65, 1.2)], MONTHS)
    second = pd.Series(np.full(60, -0.5), Y.index)
    assert Model(ar=[first, second]).mle(Y).loglik == pytest.approx(
        Model(ar=[1.2, -0.5]).mle(Y).loglik
    )
    with pytest.raises(InputError, match="unstable"):
        Model(ar=[first, -second]).mle(Y)


def test_a_part_of_the_series_takes_its_own_part_of_a_fixed_curve():
    model, axis = Model(sigma=ERROR[::-1]), as_record(Y).axis
    np.testing.assert_array_equal(variants.head(model, axis, 20).sigma, ERROR.iloc[3:23])
    longer = variants.lengthened(model, axis, 4, {}).sigma
    np.testing.assert_array_equal(longer, [*ERROR.iloc[3:], ERROR.iloc[-1]])


@pytest.mark.filterwarnings("ignore::lsbayes.ConvergenceWarning")
def test_labels_hold_through_appending_pickling_and_saving(tmp_path):
    model = Model(mean=Regression(TABLE.iloc[:63].to_xarray()), sigma=ERROR[::-1])
    assert Model.from_dict(model.to_dict()) == model
    fit = model.fit(Y[::-1], **SHORT)
    new = pd.Series([1.0, 2.0], MONTHS[63:65])[::-1]
    with pytest.raises(InputError, match="had to be sorted"):
        fit.append(new, X=TABLE.iloc[64:62:-1].to_numpy())
    fit = fit.append(new, X=TABLE[["heat", "rain"]])
    fit.save(tmp_path / "fit.nc")
    for again in (fit, pickle.loads(pickle.dumps(fit)), lsb.load(tmp_path / "fit.nc")):
        np.testing.assert_allclose(again.curve("sigma")["mean"], ERROR.iloc[3:65])
        (rows,) = again._draws.covariates.values()
        np.testing.assert_array_equal(rows, TABLE.iloc[3:65])


def test_a_series_without_times_takes_its_future_from_those_of_its_covariate():
    estimate = Model(mean=Regression(TABLE.iloc[3:63])).mle(Y.to_numpy())
    by_time = estimate.forecast(3, seed=1, X=TABLE).table
    assert by_time.equals(estimate.forecast(3, seed=1, X=TABLE.iloc[63:].to_numpy()).table)
    with pytest.raises(InputError, match="does not match"):
        estimate.forecast(3, X=TABLE.iloc[:3])
