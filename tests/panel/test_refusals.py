"""What a panel cannot take is named before any sampling."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lsbayes as lsb
from lsbayes import Constant, Model, Panel, Smooth
from lsbayes.design.design import Design
from lsbayes.design.sites import as_records
from lsbayes.inference.target import Target
from tests.panel.cases import network
from tests.quick import ROUGH

MEMORY, Y = Model(d=Constant()), network(120, gaps=False)
LINKED = Panel(MEMORY, correlated=True)
MONTHS = pd.Series(lsb.simulate(240, seed=1), pd.date_range("1901", periods=240, freq="MS"))
YEARS = pd.Series(lsb.simulate(20, seed=2), pd.date_range("1901", periods=20, freq="YS"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("d",), "must be a Model"),
        ((MEMORY, "partial"), "must be a dict"),
        ((MEMORY, {"ar1": "partial"}), "key of pooling"),
        ((MEMORY, {"d": "some"}), "'none', 'partial', 'complete'"),
        ((MEMORY, {"ar": "partial"}), "does not estimate ar"),
        ((MEMORY, {"sigma": "complete"}), "nothing to pool"),
        ((Model(ar=[Smooth(over=1)]), {"ar": "complete"}), "follows a lag"),
        ((Model(d=Constant(lsb.Prior("Beta", alpha=2, beta=2))), {"d": "partial"}), "its link"),
        ((Model(shocks=lsb.StudentT()), {"df": "none"}, True), "share one df"),
        ((Model(shocks=lsb.StudentT()), {"df": "partial"}), '"none" or "complete"'),
        ((Model(likelihood=lsb.Whittle()), None, True), "Whittle has no one-step errors"),
    ],
)
def test_a_panel_that_makes_no_sense(arguments, cause):
    with pytest.raises(lsb.InputError, match=cause):
        Panel(*arguments)


@pytest.mark.parametrize(
    ("sites", "cause"),
    [
        (Y["a"], "takes a DataFrame"),
        (Y[["a", "b", "a"]], "Two sites have the name 'a'"),
        (Y.assign(d=np.nan), "Site 'd': .*no observations"),
        (Y.assign(d="x"), "Site 'd': .*numeric"),
        (Y.assign(d=3 * Y["a"] + 1), "'a', 'd' are duplicates"),
        (Y.assign(d=Y["a"] + Y["b"] / 50), "'a', 'b', 'd' are duplicates, or collinear"),
        (
            Y.assign(a=Y["a"].iloc[:60], b=Y["b"].iloc[60:], c=Y["c"].iloc[60:]),
            "'a' has no overlap",
        ),
        ({"m": MONTHS, "y": YEARS}, "unequal time steps"),
        (pd.DataFrame({"m": MONTHS, "y": YEARS}), "unequal time steps"),
        ({"m": MONTHS, "a": Y["a"]}, "unequal time steps"),
        ({"m": MONTHS.to_period(), "y": YEARS.to_period()}, "unequal time steps"),
        ({"a": Y["a"], "b": Y["b"].iloc[::5]}, "unequal time steps"),
    ],
)
def test_sites_that_cannot_go_together(sites, cause):
    with pytest.raises(lsb.InputError, match=cause):
        LINKED.fit(sites)


@pytest.mark.parametrize(
    ("panel", "sites", "cause"),
    [
        (LINKED, Y.assign(d=Y["a"] + lsb.simulate(120, sigma=0.02, seed=1)), "nearly collinear"),
        (LINKED, Y.assign(a=Y["a"].iloc[:60], b=Y["b"].iloc[60:]), "1 pair.*'a' and 'b'"),
        (Panel(MEMORY), Y.assign(a=Y["a"].iloc[:60], b=Y["b"].iloc[60:])[["a", "b"]], "no overlap"),
    ],
)
@pytest.mark.filterwarnings(ROUGH)  # without overlap, the likelihood is flat in a correlation
def test_sites_that_need_a_word(panel, sites, cause):
    with pytest.warns(lsb.DataWarning, match=cause):
        panel.mle(sites)


def test_series_of_different_spans_are_lined_up():
    records = as_records({"early": MONTHS.iloc[:150], 7: MONTHS.iloc[100:] ** 2})
    assert list(records) == ["early", 7] and records[7].axis.index.equals(MONTHS.index)
    assert np.isnan(records[7].values).sum() == 100


def test_mle_names_what_it_cannot_pool():
    for panel, cause in [
        (Panel(MEMORY, {"d": "partial"}), "Partial pooling"),
        (Panel(Model(d=Smooth())), "smoothness prior"),
    ]:
        with pytest.raises(lsb.InputError, match=cause):
            panel.mle(Y)


def test_a_sites_units_change_nothing_else():
    panel = Panel(
        Model(d=Smooth(), sigma=Smooth(), mean=Smooth()),
        {"mean": "partial", "sigma": "complete"},
        True,
    )
    first, second = (Target(Design.of(panel, y)) for y in (Y, Y.assign(b=Y["b"] * 1e4 - 3e6)))
    x = first.start(np.random.default_rng(1))
    signs = np.ones(len(x))  # rounding decides which way each eigenvector points
    for name, (rotation, _) in first.bases.items():
        signs[first.design.slices[name]] = np.sign(np.diag(rotation.T @ second.bases[name][0]))
    assert_allclose(first(x)[1], signs * second(signs * x)[1], rtol=1e-6, atol=1e-6)
