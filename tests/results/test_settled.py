"""A saved fit owes nothing to the defaults, or the classes, of the day it is loaded."""

import json
import re

import pytest
import xarray as xr

import lsbayes as lsb
from lsbayes.curves import smooth
from lsbayes.curves.role import Sizes
from lsbayes.design.quantities import QUANTITIES, Kind
from lsbayes.likelihoods import state_space
from lsbayes.results import migration
from tests.processes import python
from tests.quick import ROUGH, U, fitted, series
from tests.saved.make import FOLDER, results

FILES = sorted([*FOLDER.glob("*.nc"), *FOLDER.parent.glob("release/*/fits/*.nc")])
pytestmark = pytest.mark.filterwarnings(ROUGH)

OWN_POLYNOMIAL = """
import sys
from dataclasses import dataclass
import lsbayes as lsb
from lsbayes.curves.parametric import Linear

before = lsb.load(sys.argv[1]).curve("mean")["mean"]
try:
    @dataclass(frozen=True, repr=False)
    class Polynomial(Linear):
        degree: int

        def _columns(self, times):
            return (1 - times.u[:, None]) ** self.degree

    print((lsb.load(sys.argv[1]).curve("mean")["mean"] - before).abs().max())
except lsb.InputError as error:
    print(0 if "Polynomial" in str(error) else error)
"""


@pytest.mark.slow
def test_an_own_class_does_not_replace_a_built_in_one(tmp_path):
    fitted(lsb.Model(mean=lsb.Polynomial(1)), series(mean=10 * U)).save(tmp_path / "fit.nc")
    assert float(python("-c", OWN_POLYNOMIAL, tmp_path / "fit.nc")) == 0


def saved(model, folder):
    fitted(model, series(d=0.2)).save(folder / "fit.nc")
    return xr.load_datatree(folder / "fit.nc", engine="h5netcdf")


def test_a_saved_fit_states_its_default_priors_and_knots(tmp_path):
    tree = saved(lsb.Model(d=lsb.Smooth()), tmp_path)
    text = " ".join(str(value) for node in tree.subtree for value in node.attrs.values())
    stated = {"priors": "HalfNormal" in text, "knots": bool(re.search(r'knots"?: *[\d[]', text))}
    assert stated == {"priors": True, "knots": True}


def test_a_saved_likelihood_is_read(tmp_path):
    tree = saved(lsb.Model(d=lsb.Constant()), tmp_path)
    attrs = tree["lsbayes"].attrs  # as a release with a longer default span would have written them
    attrs.update({k: v.replace("32768", "65536") for k, v in attrs.items() if isinstance(v, str)})
    tree.to_netcdf(tmp_path / "longer.nc", engine="h5netcdf")
    assert len(lsb.load(tmp_path / "longer.nc").forecast(33_000, seed=1).table) == 33_000


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
@pytest.mark.filterwarnings("ignore::lsbayes.ApproximationWarning")
@pytest.mark.slow
def test_other_defaults_change_no_saved_fit(path, monkeypatch):
    before = lsb.load(path)
    expected, priors = results(before), before.priors
    other = Sizes(0.1, 0.1, lsb.Prior("Normal", mu=0, sigma=9), 7, 7, 1, slope=1, lengthscale=2)
    for name, kind in QUANTITIES.items():
        narrower = tuple(0.9 * limit for limit in kind.limits)
        changed = Kind(narrower, lambda *_: other, "identity", lambda *_: other, kind.widest)
        monkeypatch.setitem(QUANTITIES, name, changed._replace(further=kind.further))
    monkeypatch.setattr(smooth, "_DEFAULT_KNOTS", 4)
    monkeypatch.setattr(smooth, "_DEFAULT_STEPS", 7)
    monkeypatch.setattr(state_space, "span_for", lambda _: 2**20)
    after = lsb.load(path)
    assert (after.priors, results(after)) == (priors, expected)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
@pytest.mark.filterwarnings("ignore::lsbayes.ApproximationWarning")
def test_a_fit_of_any_format_is_the_same_once_saved_again(path, tmp_path):
    (old := lsb.load(path)).save(tmp_path / "fit.nc")
    new = lsb.load(tmp_path / "fit.nc")
    assert (new.model, new.priors, results(new)) == (old.model, old.priors, results(old))


def test_format_1_keeps_the_priors_that_its_release_gave():
    stated = json.loads((FOLDER / "format1-priors.json").read_text())
    for path in FILES:
        if path.stem in stated:
            priors = {name: str(prior) for name, prior in lsb.load(path).priors.items()}
            assert priors == stated.pop(path.stem)
    assert not stated


def test_a_users_class_in_format_1_is_not_taken_for_one_of_ours():
    described = {"kind": "Model", "d": {"kind": "Spec"}}  # a name that lsbayes has since taken
    with pytest.raises(lsb.InputError, match="'Spec' is no part of lsbayes"):
        lsb.Model.from_dict(migration.marked(described))
