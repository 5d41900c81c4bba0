"""The examples of the README and the manual run, and the reference lists the public names."""

import inspect
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import lsbayes as lsb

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


def the_new_curve_recovers_its_truth(names):
    estimate = names["model"].mle(names["y"])
    errors = (estimate.params - [0, 1, 4]) / estimate.stderr
    assert errors.abs().max() < 3


CLAIMS = {
    "input.md": input_gives_its_commented_values,
    "architecture.md": the_new_curve_recovers_its_truth,
}


@pytest.fixture
def short_chains(monkeypatch):
    fit = lsb.Model.fit

    def capped(*args, **kwargs):
        call = inspect.signature(fit).bind(*args, **kwargs)
        call.apply_defaults()
        given = call.arguments
        given |= {name: min(given[name] or cap, cap) for name, cap in CAPS.items()}
        return fit(**given | {"progressbar": False})

    monkeypatch.setattr(lsb.Model, "fit", capped)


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
