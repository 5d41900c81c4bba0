"""The examples of the README and the manual run, and the reference lists the public names."""

import inspect
import re
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import matplotlib.pyplot as plt
import pytest

import lsbayes as lsb
from lsbayes.inference.samplers import SAMPLERS

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = {
    path.name: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
CAPS = {"draws": 100, "tune": 100, "chains": 2, "cores": 1}


def input_gives_its_commented_values(names):
    assert names["y"].dropna().to_dict() == {1901: 10.5, 1903: 12.25}
    assert lsb.read_series("site.rwl", combine="mean").tolist() == pytest.approx([1.2, 1, 1])


def the_new_curve_and_sampler_recover_the_truth(names):
    estimate = names["model"].mle(names["y"])
    errors = (estimate.params - [0, 1, 4]) / estimate.stderr
    assert errors.abs().max() < 3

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
    "index.md": the_model_passes_its_checks,
    "input.md": input_gives_its_commented_values,
    "architecture.md": the_new_curve_and_sampler_recover_the_truth,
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
    for kind in (lsb.Model, lsb.Panel):
        monkeypatch.setattr(kind, "fit", capped(kind.fit))


# Both come of the short chains.
@pytest.mark.filterwarnings("ignore::lsbayes.ConvergenceWarning", "ignore:The importance weights")
@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if EXAMPLE.search(text)])
def test_the_examples_run_in_an_empty_folder(page, short_chains, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = PAGES[page], {"__name__": "__main__"}
    for example in EXAMPLE.finditer(text):
        padding = "\n" * text.count("\n", 0, example.start(1))  # errors give the page's line
        exec(compile(padding + example[1], page, "exec"), names)
        plt.close("all")
    if page in CLAIMS:
        CLAIMS[page](names)


def test_the_reference_lists_exactly_the_public_names():
    listed = re.findall(r"^::: lsbayes\.(\S+)", PAGES["api.md"], re.MULTILINE)
    assert sorted(listed) == sorted(lsb.__all__)


def test_every_exploratory_tool_is_described():
    assert [name for name in lsb.explore.__all__ if name not in PAGES["explore.md"]] == []
