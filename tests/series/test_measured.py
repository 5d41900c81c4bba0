"""Limits, and what a Measured does as a container."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import lsbayes as lsb
from lsbayes import DataWarning, InputError, Measured
from lsbayes.design import sites
from lsbayes.series import as_record

Y = pd.Series(np.random.default_rng(1).uniform(size=30), range(1950, 1980), name="p")
LOW = Y < 0.3


def test_a_number_makes_limits_of_all_values_at_or_beyond_it():
    y = pd.Series([0.05, 0.1, 0.2, np.nan, 3.0, 7.0])
    before, record = y.copy(), Measured(y, below=0.1, above=3).record
    assert_array_equal(record.values, [0.1, 0.1, 0.2, np.nan, 3, 3])
    assert_array_equal(record.sides, [-1, -1, 0, 0, 1, 1])
    assert (record.sampling.floor, record.sampling.ceiling) == (0.1, 3)
    assert y.equals(before)


@pytest.mark.parametrize(
    "flags",
    [
        LOW,
        LOW[::-1],
        LOW.to_numpy(),
        LOW.astype(int).tolist(),
        LOW.astype(float).to_frame(),
        LOW.astype("boolean").reset_index(drop=True),
        xr.DataArray(LOW.rename_axis("year")),
    ],
)
def test_flags_come_in_any_container(flags):
    record = as_record(Measured(Y, below=flags))
    assert record.to_series().equals(Y)
    assert_array_equal(record.sides, -1.0 * LOW)


def test_flags_follow_rows_that_are_sorted_or_skip_times():
    with pytest.warns(DataWarning, match="newest first|skipped"):
        record = Measured(Y.drop(1952)[::-1], above=LOW.drop(1952)).record
    assert_array_equal(record.sides, LOW & (Y.index != 1952))


def test_a_flag_at_a_gap_is_ignored():
    assert Measured(Y.mask(LOW), below=LOW).record == as_record(Y.mask(LOW))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"below": LOW.set_axis(Y.index + 1)}, "on other times.*1950"),
        ({"below": LOW[1:]}, "29 flags"),
        ({"below": LOW, "above": LOW}, "both below and above"),
        ({"below": 0.5, "above": 0.5}, "less than above"),
        ({"below": True}, "does not say which"),
        ({"below": Y}, "true or false"),
        ({"below": LOW.where(LOW)}, "true or false"),
        ({"below": "cc"}, "finite number"),
        ({"above": np.nan}, "finite number"),
        ({"below": 2}, "censored"),
    ],
)
def test_bad_limits_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        Measured(Y, **options)


def test_a_few_nondetects_can_be_appended_but_not_fitted():
    few = Measured([0.2, 0.2], below=[1, 1])
    with pytest.raises(InputError, match="censored"):
        as_record(few, min_observed=1)
    assert_array_equal(as_record(Y).extended(few).sides[-3:], [0, -1, -1])


def test_a_floor_holds_for_later_values_unless_they_have_their_own():
    record = Measured(Y, below=0.3).record
    assert_array_equal(record.extended([0.1, 0.5]).values[-2:], [0.3, 0.5])
    assert_array_equal(record.extended([0.1, 0.5]).sides[-2:], [-1, 0])
    finer = record.extended(Measured([0.01, 0.2], below=0.1)).extended(0.05)
    assert_array_equal(finer.values[-3:], [0.1, 0.2, 0.1])
    assert_array_equal(finer.sides[-3:], [-1, 0, -1])
    assert finer.head(20).extended(finer.part(20, 33)) == finer


def test_it_is_immutable_and_pickles_and_prints():
    measured = Measured(Y, below=0.3)
    assert pickle.loads(pickle.dumps(measured)) == measured == Measured(measured.record)
    assert measured == Measured(measured) != Measured(Y)
    assert repr(measured) == f"Measured(30 values, 1950 to 1979; {LOW.sum()} below a limit of 0.3)"
    with pytest.raises(AttributeError):
        measured.step = 2
    assert lsb.Measured(measured, above=0.9) == Measured(Y, below=0.3, above=0.9)


def test_mask_makes_gaps_and_keeps_the_rest():
    early = Y.index < 1960
    assert Measured(Y, below=0.3).mask(early) == Measured(Y.mask(early), below=0.3)


def test_a_table_of_sites_is_split():
    frame = pd.DataFrame({"a": Y, "b": Y.to_numpy()[::-1]})
    for below in (frame[["b", "a"]] <= 0.3, 0.3, (frame <= 0.3).to_numpy()):
        records = sites.as_records(Measured(frame, below=below))
        assert_array_equal(records["b"].sides, -1.0 * LOW[::-1])
    masked = Measured(frame, below=0.3).mask(frame > 0.8)
    assert masked == Measured(frame.mask(frame > 0.8), below=0.3)
    with pytest.raises(InputError, match="nothing for site 'b'"):
        Measured(frame, below=frame[["a"]] < 0.3)
    with pytest.raises(InputError, match="2 sites"):
        as_record(masked)


def test_sites_keep_their_sampling_on_one_axis():
    thirds = pd.Series(Y.to_numpy()[:12], pd.IntervalIndex.from_breaks(range(1941, 1978, 3)))
    given = {"a": Measured(Y, below=0.3), "b": Measured(thirds, step=1), "c": Y[5:] ** 2}
    records = sites.as_records(given)
    assert {record.axis.span() for record in records.values()} == {"1941 to 1979"}
    assert records["a"].tail(30).sampling == given["a"].record.sampling
    assert records["b"].head(36).sampling == given["b"].record.sampling
    values = {name: records[name].values for name in "ab"}
    assert "no overlap" in sites.problems(values, False)[0].text
    assert not sites.problems(values, False, [records["a"], records["b"]])
    with pytest.raises(InputError, match="unequal time steps"):
        sites.as_records({"a": Y, "b": Measured(thirds, step=0.5)})
