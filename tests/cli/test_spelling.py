import shlex

import pytest

import lsbayes as lsb
from lsbayes.cli.messages import line
from lsbayes.cli.parser import parser
from lsbayes.cli.spelling import model_of, variants
from lsbayes.diagnostics.remedies import Gaps, Refit
from lsbayes.likelihoods.base import KALMAN


def model(text):
    return model_of(parser().parse_args(["fit", "y.csv", "--out", "out", *shlex.split(text)]))


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("", {}),
        ("--d -0.2 --sigma 'Polynomial(2)'", {"d": -0.2, "sigma": lsb.Polynomial(2)}),
        ("--d 'RandomWalk(order=1)'", {"d": lsb.RandomWalk(order=1)}),
        ("--d 'Constant(bounds=(0, 0.4))'", {"d": lsb.Constant(bounds=(0, 0.4))}),
        ("--mean 'smooth + Periodic(12)'", {"mean": lsb.Smooth() + lsb.Periodic(12)}),
        ("--ar '[smooth] * 2' --ar constant", {"ar": [lsb.Smooth(), lsb.Smooth(), lsb.Constant()]}),
        ("--ma 0.5 --transform log", {"ma": [0.5], "transform": "log"}),
        ("--likelihood 'Truncated(40)'", {"likelihood": lsb.Truncated(40)}),
        ("--shocks t --noise 0.1", {"shocks": lsb.StudentT(), "noise": 0.1}),
        ("--shocks 'SkewT(df=4)' --noise smooth", {"shocks": lsb.SkewT(4), "noise": lsb.Smooth()}),
        ("--likelihood whittle", {"likelihood": lsb.Whittle()}),
    ],
)
def test_options_give_the_model_that_python_would(text, parts):
    assert model(text) == lsb.Model(**{"d": lsb.Smooth(), "sigma": lsb.Smooth()} | parts)


def test_advice_is_put_as_options_and_a_model_is_left_as_it_is():
    assert line("Use " + KALMAN + ".") == 'Use --likelihood "Kalman()".'
    shown = repr(model("--likelihood whittle --transform log"))
    assert line(shown) == shown


def test_the_advice_of_a_check_is_put_as_the_options_that_give_its_model():
    changes = {"ar": [lsb.Constant()] * 3, "transform": "log", "shocks": lsb.SkewT()}
    advice = Refit(lsb.Model(), changes).text
    assert model(line(advice)) == eval(advice.strip("`")) == lsb.Model(**changes)
    heaps = Refit(lsb.Model(), gaps=Gaps("values", (0.0, 64.0))).text
    assert heaps == "`fit.model.fit(fit.y.mask(fit.y.isin([0.0, 64.0])))`"
    assert line(heaps) == "--missing 0.0 --missing 64.0"


def test_variants_are_those_of_vary():
    base = model("")
    assert variants(base, "d.scale=0.1,1") == base.vary("d.scale", [0.1, 1])
    assert variants(base, "d=constant,GP()") == base.vary("d", [lsb.Constant(), lsb.GP()])


@pytest.mark.parametrize(
    "text", ["print(1)", "Smooth().order", "2 ** 8", "Smooth(", "Smooth(width=1)", "Basis([1])"]
)
def test_other_python_is_refused_and_not_run(text, capsys):
    with pytest.raises(lsb.InputError, match=r"^--d "):
        model(f"--d '{text}'")
    assert not capsys.readouterr().out
