"""Held-out blocks, against least squares."""

import numpy as np
import pandas as pd
import pytest

import lsbayes as lsb
from lsbayes import Model, Regression
from tests.quick import YEARS, T, series

X = pd.Series(np.random.default_rng(7).normal(size=T), YEARS)
Y = (series() + X + 10).mask(YEARS == 1905)
QUICK = {"seed": 1, "workers": 1, "tune": 100}


def test_the_scores_are_those_of_least_squares_on_the_rest():
    table = lsb.cross_validate(Model(mean=Regression(X)), Y, [(1901, 1940), (1931, 1960)], **QUICK)
    for (first, last), row in table.iterrows():
        held, rest = Y.loc[first:last].dropna(), Y.drop(range(first, last + 1)).dropna()
        squares = np.sum(
            (held - np.polyval(np.polyfit(X[rest.index], rest, 1), X[held.index])) ** 2
        )
        expected = [1 - squares / np.sum((held - mean) ** 2) for mean in (rest.mean(), held.mean())]
        assert [row["re"], row["ce"]] == pytest.approx(expected, abs=0.02)
        assert row["count"] == len(held) and row["coverage"] > 0.85
    assert table.predictions.loc[1931, 1960]["observed"].equals(
        Y.loc[1931:1960].rename_axis("time")
    )
    assert len(table.plot().get_lines()) == 3


def test_a_length_cuts_the_record_of_each_site_with_its_limits():
    y = lsb.Measured(pd.DataFrame({"a": Y, "b": series(2, mean=10)}), below=9.0)
    table = lsb.cross_validate(lsb.Panel(Model()), y, 50, draws=200, **QUICK)
    assert table.index.unique("last").tolist() == [1950, 2000, 2020]
    assert table["count"].tolist() == [49, 50, 50, 50, 20, 20]
    assert table.predictions["lower"].min() == 9


@pytest.mark.parametrize(
    "blocks, cause",
    [
        ([1901, 1920], r"list of \(first, last\)"),
        ([(1905, 1905)], "holds no value"),
        ([(1950, 1940)], "holds no value"),
        ([(1901, 2018)], "Without 1901 to 2018"),
        (T, "blocks must"),
    ],
)
def test_bad_blocks_are_refused(blocks, cause):
    with pytest.raises(lsb.InputError, match=cause):
        lsb.cross_validate(Model(), Y, blocks, **QUICK)
