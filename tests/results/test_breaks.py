"""What a fit says of its jumps."""

import numpy as np
import pandas as pd
import pytest

import lsbayes as lsb
from lsbayes import Adaptive, Constant, InputError, Model
from tests.quick import ROUGH, YEARS, T, U, fitted, series

pytestmark = pytest.mark.filterwarnings(ROUGH)


@pytest.fixture(scope="module")
def nile():
    with lsb.errors.held():
        return fitted(Model(mean=Adaptive()), lsb.datasets.nile(), draws=250, tune=80)


def test_the_nile_drops_in_1899(nile):
    table, flow = nile.breaks("mean"), nile.y
    assert table.columns.tolist() == ["probability", "earliest", "latest", "size"]
    assert table.index[0] == 1899 and table["probability"].is_monotonic_decreasing
    probability, earliest, latest, size = table.iloc[0]
    assert probability > 0.9 and 1895 <= earliest <= 1899 <= latest <= 1902
    assert size == pytest.approx(flow.loc[1899:].mean() - flow.loc[:1898].mean(), abs=25)
    assert (nile.sampler, nile.jumping) == ("gibbs", ["mean"])
    assert len(table.plot()) == 2


def test_two_close_jumps_are_listed_apart_and_one_in_a_gap_spans_it():
    y = series(mean=8.0 * (U > 0.25) - 14.0 * (U > 0.3) + 7.0 * (U > 0.75))
    # An odd value beside the gap would rightly widen the window, so those have no noise.
    y.loc[1985:1996] = [-6, *[np.nan] * 10, 1]
    # The chance of each year in the gap must stand clear of its Monte Carlo error.
    fit = fitted(Model(mean=Adaptive()), y, draws=500, tune=80)
    table = fit.breaks("mean").head(3).sort_index()
    assert table.index[:2].tolist() == [1931, 1937] and (table["probability"] > 0.9).all()
    assert table["size"].tolist() == pytest.approx([8, -14, 7], abs=1.2)
    assert table.iloc[2][["earliest", "latest"]].tolist() == [1986, 1996]


@pytest.mark.parametrize(
    ("name", "truth", "model"),
    [
        ("sigma", {"sigma": [1, 4]}, Model(sigma=Adaptive())),
        ("ar1", {"ar": [-0.6, 0.7]}, Model(ar=[Adaptive()])),
        ("ma1", {"ma": [-0.7, 0.7]}, Model(ma=[Adaptive()])),
        ("d", {"d": [-0.4, 0.9]}, Model(d=Adaptive(bounds=(-0.5, 1.5)))),
    ],
)
def test_every_quantity_can_jump(name, truth, model):
    ((kind, (before, after)),) = truth.items()
    curve = np.repeat([before, after], 200)
    y = lsb.simulate(400, **{kind: [curve] if kind in ("ar", "ma") else curve}, seed=1)
    row = fitted(model, y, chains=1, tune=80).breaks(name).iloc[0]
    assert row["probability"] > 0.5 and abs(row.name - 200) < 20
    assert row["size"] == pytest.approx(after - before, rel=0.3)


def test_a_calm_series_has_no_likely_jump():
    fit = fitted(Model(mean=Adaptive(), d=Constant()), series(d=0.2), tune=80)
    assert not (fit.breaks("mean")["probability"] > 0.5).any()
    fit.breaks("mean").plot()


def test_forecasts_meet_new_jumps_at_the_learnt_rate_unless_held(nile):
    draws, rate = nile._draws.shared, nile.idata["posterior"]["mean_jump_rate"].mean().item()
    jumps = np.abs(np.diff(draws.curve("mean", 99, 130))) > 60  # far more than the wiggle moves
    assert jumps.sum(axis=1).mean() == pytest.approx(0.3 * rate, rel=0.4)
    assert not np.ptp(draws.curve("mean", 99, 130, hold=True), axis=1).any()


def test_a_saved_fit_keeps_its_jumps_and_its_forecast(nile, tmp_path):
    nile.save(tmp_path / "fit.nc")
    loaded = lsb.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.breaks("mean"), nile.breaks("mean"))
    ours, theirs = (fit.append([900.0]).forecast(20, seed=1).table for fit in (nile, loaded))
    pd.testing.assert_frame_equal(ours, theirs)
    assert "mean_jump_rate" in loaded.sensitivity(seed=1).columns


def test_components_hold_the_jumps_and_add_up():
    y = series(mean=5.0 * (U > 0.5) + np.tile([1, 0, -1, 0], T // 4))
    fit = fitted(Model(mean=lsb.Periodic(4) + Adaptive()), y, chains=1, tune=60)
    parts = {name: table["mean"] for name, table in fit.components().items()}
    assert sum(parts.values()).to_numpy() == pytest.approx(fit.curve("mean")["mean"])
    assert parts["Adaptive"].diff().idxmax() == YEARS[T // 2]


def test_too_few_jumps_are_reported():
    y = series(mean=10.0 * (np.arange(T) // 20 % 2))
    with pytest.warns(lsb.ApproximationWarning, match="uses all 2 of its jumps.*Raise most="):
        fitted(Model(mean=Adaptive(most=2)), y, chains=1, draws=30, tune=40)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda fit: fit.breaks("sigma"), "sigma has no jumps.*Adaptive.*or ask for mean"),
        (lambda fit: fit.model.mle(fit.y), "smoothness prior"),
        (lambda fit: fit.model.fit(fit.y, sampler="pymc"), "PyMC's NUTS cannot move"),
        (lambda fit: fit.model.replace(likelihood=lsb.Whittle()), "Whittle.*Adaptive"),
        (lambda fit: Model(mean=Adaptive() + Adaptive(2)), "Adaptive twice"),
        (lambda fit: Adaptive(over=1), "cannot take over="),
        (lambda fit: Adaptive(rate=0), "rate"),
        (lambda fit: Adaptive(size=-1), "size"),
        (lambda fit: Adaptive(most=0), "most"),
    ],
)
def test_refusals_name_their_cause(nile, call, cause):
    with pytest.raises(InputError, match=cause):
        call(nile)
