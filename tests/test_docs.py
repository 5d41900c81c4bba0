"""The examples of the README and the manual run, and the reference lists the public names."""

import inspect
import re
import sys
from types import SimpleNamespace
from unittest.mock import patch

import pytest

import lsbayes as lsb
from lsbayes.inference.sample import SAMPLERS
from lsbayes.verbs import Verbs
from lsbayes.workflow import parallel
from tests import manual

PAGES = {name: path.read_text(encoding="utf-8") for name, path in manual.PAGES.items()}
QUICK = {"README.md", "input.md"}
CAPS = {"draws": 100, "tune": 100, "chains": 2, "cores": 1}


def input_gives_its_commented_values(names):
    assert names["y"].dropna().to_dict() == {1901: 10.5, 1903: 12.25}
    assert lsb.read_series("site.rwl", combine="mean").tolist() == pytest.approx([1.2, 1, 1])


def the_recipes_work(names):
    estimate = names["model"].mle(names["y"])
    errors = (estimate.params - [0, 1, 4]) / estimate.stderr
    assert errors.abs().max() < 3

    d = names["logistic_fit"].summary().loc["d[0]"]
    gaussian = lsb.Model(d=lsb.Constant()).mle(names["heavy"])  # consistent under any law
    assert d["lower"] < gaussian.params["d[0]"] < d["upper"]
    assert not names["logistic_fit"].advice
    assert names["halves"]["advice"].endswith("Try `lsb.Model(mean=lsb.Polynomial(2))`.")

    module = SimpleNamespace(run=names["metropolis"])
    with patch.dict(sys.modules, own=module), patch.dict(SAMPLERS, metropolis="own:run"):
        fit = names["model"].fit(names["y"], seed=1, sampler="metropolis")
    assert ((fit.summary()["mean"] - estimate.params) / estimate.stderr).abs().max() < 3


def the_model_passes_its_checks(names):
    assert names["fit"].check()["passed"].all()


def the_mended_model_passes(names):
    assert not names["fit"].check().at["skew", "passed"]
    assert names["mended"].check()["passed"].all()
    assert names["spiky"].spikes().tolist() == [100, 250, 400]


CLAIMS = {
    "README.md": the_model_passes_its_checks,
    "panels.md": the_model_passes_its_checks,
    "tutorial.md": the_model_passes_its_checks,
    "input.md": input_gives_its_commented_values,
    "architecture.md": the_recipes_work,
    "real-records.md": the_mended_model_passes,
}


def capped(fit):
    def call(*args, **kwargs):
        bound = inspect.signature(fit).bind(*args, **kwargs)
        bound.apply_defaults()
        given = bound.arguments
        given |= {name: min(given[name] or cap, cap) for name, cap in CAPS.items()}
        return fit(**given | {"progressbar": False})

    return call


@pytest.fixture
def short_chains(monkeypatch):
    monkeypatch.setattr(Verbs, "fit", capped(Verbs.fit))
    monkeypatch.setattr(parallel, "available_cores", lambda: 1)  # new processes would lack the caps


# All come of the short chains.
@pytest.mark.filterwarnings(
    "ignore::lsbayes.ConvergenceWarning", "ignore:The importance weights", "ignore:The evidence is"
)
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(name, marks=() if name in QUICK else pytest.mark.slow)
        for name, text in PAGES.items()
        if manual.EXAMPLE.search(text)
    ],
)
def test_the_examples_run_in_an_empty_folder_and_show_their_figures(
    page, short_chains, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for example in manual.examples(manual.PAGES[page]):
        manual.run(example, page, names)
    if page in CLAIMS:
        CLAIMS[page](names)


def test_the_reference_lists_exactly_the_public_names():
    listed = re.findall(r"^::: lsbayes\.(\S+)", PAGES["api.md"], re.MULTILINE)
    assert sorted(listed) == sorted(lsb.__all__)


def test_every_exploratory_tool_is_described():
    assert [name for name in lsb.explore.__all__ if name not in PAGES["explore.md"]] == []


def test_the_figures_are_those_of_the_examples_and_are_small():
    made = {i for path in manual.PAGES.values() for e in manual.examples(path) for i in e.images}
    assert made == set(manual.ROOT.glob("docs/figures/*"))
    assert sum(image.stat().st_size for image in made) < 3e6


def test_each_system_of_the_sources_names_a_test_that_exists():
    named = re.findall(r"`(\S+\.py)`", PAGES["sources.md"])
    assert named and [name for name in named if not (manual.ROOT / "tests" / name).exists()] == []
