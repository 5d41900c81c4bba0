"""Samples over spans, against the overlaps of each span with each step."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lsbayes import DataWarning, InputError, Measured
from lsbayes.design.sites import as_records
from lsbayes.series import as_record
from lsbayes.series.sampling import END, NOISE_SHARE, START


def noise(n):
    return np.random.default_rng(n).normal(size=n)


def over(breaks, values=None):
    values = noise(len(breaks) - 1) if values is None else values
    return pd.Series(values, pd.IntervalIndex.from_breaks(breaks))


def at(times):
    return pd.Series(noise(len(times)), times)


def spans(record):
    """The start and the end of each sample, in steps."""
    table = record.sampling.over(len(record))
    edges = np.arange(len(record)) + table[[START, END]]
    return edges[:, ~np.isnan(edges[0])].T


BREAKS = np.r_[0, np.random.default_rng(2).uniform(1, 6, 30).cumsum()]


def test_intervals_weigh_each_step_by_its_overlap():
    record = Measured(over(BREAKS), step=1).record
    t, x = np.arange(len(record)), noise(len(record))
    overlap = (np.minimum(BREAKS[1:, None], t + 1) - np.maximum(BREAKS[:-1, None], t)).clip(0)
    seen = ~np.isnan(record.values)
    assert_allclose(record.sampling.averaged(x)[seen], overlap @ x / np.diff(BREAKS))
    assert_array_equal(record.values[seen], noise(30))
    assert record.axis.index.equals(pd.RangeIndex(np.ceil(BREAKS[-1])))


@pytest.mark.parametrize(
    ("index", "step"),
    [
        (pd.RangeIndex(1871, 1891), 1),
        (pd.Index(range(3, 103, 5)), 5),
        (pd.Index(np.arange(20) / 10 + 0.03), 0.1),
        (pd.date_range("2001", periods=20, freq="MS"), "1 month"),
        (pd.date_range("2001", periods=20, freq="QE"), "3 months"),
        (pd.date_range("2001-03-20", periods=20, tz="Europe/Paris"), "1 day"),
        (pd.period_range("2001", periods=20, freq="M"), "1 month"),
        (pd.timedelta_range(0, periods=20, freq="6h"), "6 hours"),
    ],
)
def test_an_even_series_at_its_own_step_is_the_plain_series(index, step):
    y = at(index)
    assert Measured(y, step=step).record == as_record(y) == Measured(y, step="auto").record
    assert (
        as_record(y[:15])
        .extended(Measured(y[15:], step=step))
        .to_series()
        .equals(as_record(y[:15]).extended(y[15:]).to_series())
    )
    assert not as_record(y[:15]).extended(Measured(y[15:], step=step)).sampling.has_spans


def test_points_reach_halfway():
    record = Measured(at([10.0, 13.0, 15.0, 20.0]), step=1).record
    assert record.axis.span() == "8 to 22"
    assert_allclose(8 + spans(record), [[8.5, 11.5], [11.5, 14], [14, 17.5], [17.5, 22.5]])


def test_edges_on_another_grid_set_it():
    record = Measured(at([1900, 1903, 1906]), step=1).record
    assert (record.axis.span(), record.sampling.centred) == ("1899 to 1907", True)
    assert_array_equal(spans(record), [[0, 3], [3, 6], [6, 9]])
    assert Measured(over([3, 13, 33]), step=10).to_series().index.tolist() == [3, 13, 23]
    tenths = Measured(over(np.array([3, 5, 6, 9]) * 0.1), step=0.1).record
    assert_array_equal(spans(tenths), [[0, 2], [2, 3], [3, 6]])
    assert tenths.axis.span() == "0.3 to 0.8"


def test_years_then_months():
    periods = [
        *pd.period_range("1998", "1999", freq="Y"),
        *pd.period_range("2000-01", "2000-03", freq="M"),
    ]
    with pytest.warns(DataWarning, match="steps of 1 month"):
        record = Measured(at(pd.Index(periods))).record
    assert record.axis.span() == "1998-01-01 to 2000-03-01"
    assert_array_equal(spans(record), [[0, 12], [12, 24], [24, 25], [25, 26], [26, 27]])


def test_days_merge_into_the_means_of_months_and_water_years():
    y = at(pd.period_range("2000-10-01", "2011-09-30", freq="D"))
    y.iloc[40] = np.nan
    months = y.groupby(y.index.asfreq("M"))
    record = Measured(y, step="1 month").record
    assert_allclose(record.values, months.mean())
    assert_allclose(record.sampling.over(132)[NOISE_SHARE], 1 / months.count())
    assert_array_equal(spans(record), np.c_[0:132, 1:133])
    assert Measured(y, step="water year").record.axis.span() == "2001 to 2011"


def test_thin_samples_merge_by_width():
    y = over([0, 0.25, 1.25, 3, 3.5, 4.5, 6, 6.5, 7], [1, 6, 2, 3, 9, np.nan, 4, 5])
    flags = np.eye(8, dtype=bool)
    record = Measured(y, below=flags[3] | flags[6], above=flags[7], step=1).record
    assert_allclose(spans(record), [[0, 1.25], [1.25, 3], [3, 4.5], [4.5, 6], [6, 7]])
    assert_allclose(record.values, [np.nan, 5, 2, np.nan, 7, np.nan, np.nan])
    assert_array_equal(record.sides, [0, 0, 0, 0, -1, 0, 0])
    assert record.sampling.table[NOISE_SHARE, 1] == pytest.approx(0.2**2 + 0.8**2)


def test_a_thin_sample_stays_alone_unless_another_ends_in_its_step():
    index = pd.IntervalIndex.from_tuples([(0.1, 0.3), (2, 4.25), (4.5, 4.75), (7, 9)])
    record = Measured(pd.Series([1.0, 2, 12, 4], index), step=1).record
    assert_allclose(spans(record), [[0.1, 0.3], [2, 4.75], [7, 9]])
    assert_allclose(record.values[[0, 4, 8]], [1, 3, 4])


@pytest.mark.parametrize("seed", range(20))
def test_any_samples_end_up_apart_and_keep_their_integral(seed):
    rng = np.random.default_rng(seed)
    breaks = rng.choice([0.25, 0.5, 0.3, 1, 2.7], 80).cumsum()
    y = over(breaks)
    record = Measured(y, step=1).record
    widths = np.diff(spans(record))[:, 0]
    assert widths @ record.to_series().dropna() == pytest.approx(np.diff(breaks) @ y)
    assert widths[:-1].min() > 1 - 1e-5
    holed = Measured(y.mask(rng.random(79) < 0.3)[rng.random(79) < 0.9], step=1).record
    assert np.diff(spans(holed).ravel()).min() > -1e-12
    assert holed.sampling.ends(len(holed))[~np.isnan(holed.values)].all()
    for n in (7, 8, 9):
        assert holed.head(n + 20).extended(holed.part(n + 20, 50)) == holed.head(50)


@pytest.mark.parametrize(
    ("widths", "step"),
    [([3] * 10 + [6] * 10, 3), ([2.3, 3.1, 7.7] * 10, 2), ([0.001] + [1.1, 1.7] * 20, 1)],
)
def test_the_automatic_step(widths, step):
    with pytest.warns(DataWarning, match=f"steps of {step},"):
        assert Measured(over(np.cumsum([0, *widths]))).record.axis.step == step


def test_thin_samples_do_not_blow_the_record_up():
    with pytest.warns(DataWarning):
        assert len(Measured(over(np.cumsum([0] + [1e-4] * 20 + [10] * 50)))) <= 2000


def test_sorting_and_a_hiatus_are_warned_of():
    y = at(np.r_[BREAKS, 500 + BREAKS])
    with pytest.warns(DataWarning, match="newest first"):
        assert Measured(y.iloc[29::-1], step=1) == Measured(y.iloc[:30], step=1)
    with pytest.warns(DataWarning, match="to 500.0.*hiatus"):
        Measured(y, step=1)
    y.loc[BREAKS[-1] + 3] = y.loc[497] = np.nan
    record = Measured(y.sort_index(), step=1).record
    assert not record.sampling.covered(~np.isnan(record.values))[120:490].any()


@pytest.mark.parametrize(
    ("y", "step", "words"),
    [
        (at(pd.IntervalIndex.from_tuples([(0, 2), (1, 3)])), 1, "overlap"),
        (at(pd.IntervalIndex.from_tuples([(0, 2), (0, 2)])), 1, "overlap"),
        (over([0, 1, 1, 2]), 1, "reversed or empty"),
        (over([0, 1, np.inf]), 1, "too large"),
        (at([1.0, 2.5, 2.5]), 1, "duplicated"),
        (at(BREAKS), None, "not evenly spaced"),
        (at(BREAKS), 0, "above 0"),
        (at(BREAKS), "1 day", "must be a number"),
        (at(BREAKS), 1e-9, "too fine"),
        (at(BREAKS), 50, "too coarse"),
    ],
)
def test_bad_spans_are_refused(y, step, words):
    with pytest.raises(InputError, match=words):
        Measured(y, step=step)


def test_new_samples_go_on_the_old_grid():
    y = over(BREAKS)
    old, whole = (Measured(part, below=-1, step=1).record for part in (y.iloc[:20], y))
    joined = old.extended(Measured(y.iloc[20:], step=0.5))
    assert_allclose(joined.sampling.table, whole.sampling.table)
    assert_array_equal(joined.values, whole.values)
    for breaks in ([BREAKS[19], BREAKS[20], 200], [BREAKS[20] - 0.5, 200]):
        with pytest.raises(InputError, match="overlap"):
            old.extended(Measured(over(breaks), step=1))


def test_new_points_start_where_the_old_spans_end():
    old = Measured(at([10.0, 13.0, 15.0, 20.0]), step=1).record
    assert_allclose(8 + spans(old.extended(Measured(at([24.0]), step=1)))[-1], [22.5, 25.5])
    new = old.extended(Measured(at([24.0, 28.0]), step=1))
    assert_allclose(8 + spans(new)[-2:], [[22.5, 26], [26, 30]])
    with pytest.raises(InputError, match="overlap"):
        old.extended(Measured(at([22.0, 28.0]), step=1))


def test_a_new_sample_may_reach_back_over_gaps():
    old = Measured(over([0, 2, 4]), step=1).record.extended([np.nan, np.nan])
    assert_array_equal(spans(old.extended(Measured(over([4, 8]), step=1)))[-2:], [[2, 4], [4, 8]])


def test_a_tail_drops_a_sample_that_starts_before_it():
    tail = Measured(over([0, 4, 7, 9], [1, 2, 3]), step=1).record.tail(4)
    assert_array_equal(tail.values, [np.nan, np.nan, np.nan, 3])
    assert_array_equal(spans(tail), [[2, 4]])


def test_months_follow_years_and_stand_beside_them():
    years = Measured(at(pd.period_range("1990", periods=10, freq="Y")), step="1 month")
    months = Measured(at(pd.period_range("2000-01", periods=12, freq="M")))
    later = years.record.extended(months)
    assert_array_equal(spans(later)[9:12], [[108, 120], [120, 121], [121, 122]])
    beside = as_records({"old": years, "new": months})["new"]
    assert beside.axis.span() == "1990-01-01 to 2000-12-01"
    assert_array_equal(beside.values[120:], months.record.values)
