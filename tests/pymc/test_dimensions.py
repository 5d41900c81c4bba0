"""`LocallyStationary` obeys dims, shape and size, or refuses them by name."""

import pymc as pm
import pytest

import lsbayes as lsb
from tests.quick import ROUGH, YEARS, T, U, series

pytestmark = pytest.mark.filterwarnings(ROUGH)


def test_a_dimension_of_another_length_is_refused():
    y = series().mask(YEARS == 1950)
    with pytest.raises(lsb.InputError), pm.Model(coords={"time": YEARS[:100]}):
        lsb.LocallyStationary("y", observed=y, dims="time")


def test_a_shape_that_contradicts_the_data_is_refused():
    with pytest.raises(lsb.InputError), pm.Model():
        lsb.LocallyStationary("y", observed=series(), shape=50)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dims": ("site", "time")}, "dims must name time alone"),
        ({"shape": (12, T)}, "shape must be a length"),
        ({"dims": "time", "shape": 50}, "shape is 50"),
        ({"sigma": 1 + U, "size": 3}, "size is not supported"),
        ({"dims": "time", "observed": series().iloc[::-1]}, "oldest first"),
        ({"dims": "time", "observed": series().drop(1950)}, "NaN for each gap"),
    ],
)
@pytest.mark.filterwarnings("ignore::lsbayes.DataWarning")
def test_what_is_not_one_series_in_order_is_refused(options, cause):
    with (
        pytest.raises(lsb.InputError, match=cause),
        pm.Model(coords={"site": range(12), "time": YEARS}),
    ):
        lsb.LocallyStationary("y", **options)


def test_dims_and_shape_give_the_length_and_the_labels():
    y = series().mask(YEARS == 1950)
    with pm.Model(coords={"time": YEARS}) as model:
        free = lsb.LocallyStationary("free", dims=("time",), shape=T)
        lsb.LocallyStationary("y", observed=y, dims="time", shape=T)
    assert pm.draw(free, mode="FAST_COMPILE").shape == (T,)
    assert list(model.coords["y_time"]) == y.dropna().index.tolist()
