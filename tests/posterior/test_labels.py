import pickle

import numpy as np
import pandas as pd
import pytest

import lsbayes as lsb

MONTHS = pd.date_range("2001-01", periods=120, freq="MS")
VALUES = np.random.default_rng(1).standard_normal((120, 2))


@pytest.mark.parametrize(
    "index",
    [MONTHS, MONTHS.tz_localize("UTC"), MONTHS.tz_localize("Asia/Tokyo"), MONTHS.to_period("M")],
)
def test_monthly_paths_add_up_to_years(index):
    table = pd.DataFrame(VALUES, index)
    one = lsb.Model().mle(table[0]).forecast(24, seed=1, draws=20).draws
    both = lsb.Panel(lsb.Model()).mle(table).forecast(24, seed=1, draws=20).draws
    for paths in (one, 2 * one.isel(chain=0), pickle.loads(pickle.dumps(one)), both):
        years = paths.resample(time="YS").sum()
        assert years.indexes["time"].year.tolist() == [2011, 2012]
        np.testing.assert_allclose(years, paths.values.reshape(*paths.shape[:-1], 2, 12).sum(-1))
