"""Advice is data, which prints as Python or as flags."""

import pickle
import shlex

import numpy as np
import pytest

import lsbayes as lsb
from lsbayes import Constant, Model, Panel, Smooth
from lsbayes.cli import main, spelling
from lsbayes.cli.parser import parser
from lsbayes.diagnostics.checks import Check, Row
from lsbayes.diagnostics.remedies import Refit
from lsbayes.errors import Problem
from lsbayes.text import setting

CHANGES = [
    {"ar": [Constant()] * 3, "transform": "log"},
    {"d": Smooth(order=1, level=lsb.Prior("Normal", mu=0, sigma=1), bounds=(-0.5, 1.5))},
    {"mean": lsb.Polynomial(1) + Smooth() * lsb.Harmonic(2, period=12), "shocks": lsb.SkewT(5)},
    {"ma": [0.0, Constant()], "likelihood": lsb.Truncated(40), "transform": -0.5},
]


@pytest.mark.parametrize("changes", CHANGES)
def test_both_spellings_of_a_remedy_make_its_model(changes):
    remedy = Refit(Model(), changes)
    assert eval(remedy.text.strip("`"), {"lsb": lsb}) == remedy.spec == Model(**changes)
    options = parser().parse_args(["fit", "a.csv", "--out", "b", *shlex.split(remedy.text.flags)])
    assert spelling.model_of(options) == remedy.spec


def test_a_site_s_advice_is_for_its_whole_panel():
    y = {k: lsb.simulate(300, ar=[0.7], seed=k) for k in range(2)}
    site = Panel(Model(), correlated=True).mle(y)[1]
    advice = site.advice[0]
    assert advice.code == "correlation" and advice.remedy.spec.correlated
    assert eval(advice.message.split("`")[1], {"lsb": lsb, "fit": site}) == advice.remedy.spec


def test_a_text_keeps_its_flags_through_joins_errors_and_pickles():
    error = pickle.loads(pickle.dumps(lsb.InputError("Pass " + setting("max_gap", 9) + ".")))
    assert (str(error), error.args[0].flags) == ("Pass max_gap=9.", "Pass --max-gap 9.")


def test_a_problem_still_unpacks_as_a_pair():
    message, category = Problem("It is odd.", lsb.DataWarning, site="a")
    assert (message, category) == ("Site 'a': It is odd.", lsb.DataWarning)


def test_the_command_leaves_a_file_s_name_as_it_is(tmp_path, capsys):
    assert main(["fit", "site=3/flow.csv", "--out", str(tmp_path)]) == 2
    assert "site=3/flow.csv" in capsys.readouterr().err


def test_a_user_s_check_is_one_more_row():
    class Start(Check):
        name = "start"
        looks_for = "a wild first value"

        def run(self, case):
            size = abs(case.errors.z[0])
            return Row(
                size, case.advise("It is wild.", {"shocks": lsb.StudentT()}) if size > 4 else None
            )

    table = Model().mle(np.r_[9, lsb.simulate(99, seed=1)]).check(extra=[Start()])
    assert table.at["start", "advice"] == "It is wild. Try `lsb.Model(shocks=lsb.StudentT())`."
