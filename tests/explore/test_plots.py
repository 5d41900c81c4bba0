import pickle
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from lsbayes import InputError, datasets, explore
from lsbayes.plots.spectrum import heat_map
from lsbayes.plots.style import time_values


def two(y):
    return pd.DataFrame({"a$": y, "b": y.to_numpy()[::-1]})


FIGURES = {
    "acf": (lambda y: explore.acf(y, segments=2), {}),
    "ljung_box": (explore.ljung_box, {"kind": "diagnostics"}),
    "variance": (explore.variance_plot, {}),
    "partial_means": (explore.partial_means, {}),
    "periodogram": (lambda y: explore.periodogram(y, smooth=2), {"log_frequency": True}),
    "one_window": (lambda y: explore.block_periodogram(y, block=len(y)), {}),
    "surface": (explore.block_periodogram, {"kind": "surface"}),
    "windowed": (explore.windowed_estimates, {}),
    "periodic": (lambda y: explore.periodic_pacf(y, period=12), {}),
    "segments": (lambda y: explore.segment_ar(y, max_order=2, span=60), {}),
    "maps": (lambda y: explore.segment_ar(two(y), max_order=2, span=60), {"kind": "spectra"}),
    "spectra": (lambda y: explore.segment_ar(two(y), max_order=2, span=60).spectra(), {}),
}


@pytest.mark.parametrize("name", FIGURES)
def test_dated_series_with_gaps_draws_after_pickling(name):
    y = datasets.nottem()
    y.iloc[50:55] = np.nan
    make, options = FIGURES[name]
    table, style = make(y), dict(plt.rcParams)
    copy = pickle.loads(pickle.dumps(table))
    axes = np.ravel(copy.plot(**options))
    axes[0].figure.draw_without_rendering()
    pd.testing.assert_frame_equal(copy, table)
    assert all(ax.has_data() and ax.get_ylabel() for ax in axes)
    assert axes[-1].get_xlabel()
    assert dict(plt.rcParams) == style


def test_windowed_estimates_lie_over_an_existing_curve():
    y = datasets.nottem()
    table = explore.windowed_estimates(y, d=False, ar=2, prob=0.9)
    _, ax = plt.subplots()
    ax.plot(time_values(y.index), np.zeros(len(y)))
    ax.set_ylabel("mine")
    assert table.plot(ax, quantity="ar2") is ax
    np.testing.assert_array_equal(ax.lines[1].get_xdata(), time_values(table.index))
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), table["ar2"])
    assert ax.get_ylabel() == "mine"
    assert "90% confidence" in ax.get_legend().get_texts()[0].get_text()
    with pytest.raises(InputError, match="'ar1', 'ar2', 'sigma'"):
        table.plot(ax, quantity="d")


def test_heat_map_puts_time_across_and_blanks_poles():
    density = np.array([[np.inf, 1.0, 2.0], [0.0, 3.0, 4.0]])
    mesh = heat_map(pd.Index([1990, 2000]), [0, 1, 2], density).collections[0]
    assert mesh.get_array().tolist() == [[None, None], [1, 3], [2, 4]]
    with pytest.raises(InputError, match="one row a time"):
        heat_map(pd.Index([1990, 2000]), [0, 1, 2], density.T)


def test_the_manual_runs():
    page = (Path(__file__).parents[2] / "docs/explore.md").read_text(encoding="utf-8")
    names = {}
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, names)
        plt.close("all")
    assert all(name in page for name in explore.__all__)
