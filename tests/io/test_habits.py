"""Tables as agencies write them, and columns that are not the series."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from lsbayes import DataWarning, InputError, read_frame, read_series
from lsbayes.errors import held
from lsbayes.io import read_table
from tests.io.hints import offers, outcomes
from tests.io.test_tables import CLEAN, VALUES, YEARS, table, with_cell

TRUTH = dict(zip(YEARS, VALUES, strict=True))
HALVES = [value / 2 for value in VALUES]
FILES = settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.mark.parametrize("cell", ["813.5*", "813.5#", "813.5E", "813.5 e", "813.5(P)", "e813.5"])
def test_a_flagged_value_counts(save, cell):
    with pytest.warns(DataWarning, match="flagged.*line 6"):
        assert read_series(save(with_cell(cell))).to_dict() == TRUTH


@pytest.mark.parametrize("cell", ["813k", "8.5M", "<0.5", "12.5S"])
def test_a_mark_that_changes_a_value_is_no_flag_and_no_gap(save, cell):
    with pytest.raises(InputError, match="not a number") as refusal:
        read_series(save(with_cell(cell)))
    assert offers(refusal.value) == []


SPACED = table("year flow half", "{0} {1} 0.{2}5")


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("813.5", "813.5,gauge moved 20 m"),
        CLEAN.replace("1882", "1882*"),
        table("year,flow\n-,m"),
        CLEAN + "Q100,2500\n",
        table("flow,year,,n", "{1},{0},,{2}") + ",,DISCLAIMER,13\n",
        SPACED.replace("0.55", "0.55 Site closed in 1875"),
        SPACED.replace("813.5", "813.5 E"),
        SPACED.replace("5\n", "5 subject to revision\n", 9),
        SPACED.replace("5\n", "5 Provisional\n"),
        SPACED.replace("half", "half remark").replace("0.55", "0.55 ice"),
        SPACED + "1 Values after 1880 are provisional\n",
        CLEAN + "1) These figures may be revised\n",
        table(",year,flow", "{2},{0},{1}") + "13,DISCLAIMER,\n14,,Use at own risk\n",
        table("n,site,year,flow", "{2},X,{0},{1}").replace("1,X,1871", "0,NOTICE,,\n1,X,1871"),
    ],
)
def test_remarks_and_disclaimers_leave_the_values(save, noted, text):
    assert noted(read_series, save(text), column="flow")[0].to_dict() == TRUTH


def test_a_stray_comma_is_not_taken_for_a_remark(save):
    text = table("year,flow,flag", "{0},{1},ok").replace("1120.5", "1,120.5")
    with pytest.raises(InputError, match="Line 2 has 4 cells"):
        read_series(save(text))


@FILES
@given(st.integers(0, 10**6), st.sampled_from(["6.2f", "5.1f", "4.0f"]), st.booleans())
def test_fixed_width_columns_may_touch_or_be_blank(save, seed, form, headed):
    rng = np.random.default_rng(seed)
    values = rng.normal(0, 1, (30, 3)).clip(-2, 2) * (40 if form == "4.0f" else 4)
    values[rng.choice(30, 5), rng.choice(3, 5)] = [-123, 1234, -456, 2345, np.nan]
    values /= np.where(abs(values) > 100, 1 if form == "4.0f" else 10, 1)
    cells = [[format(x, form).replace("nan", "   ") for x in row] for row in values]
    rows = [f"{year}{''.join(row)}" for year, row in enumerate(cells, 1901)]
    frame = read_frame(save("\n".join(["Year a b c"] * headed + rows)), missing="none")
    assert frame.index.tolist() == list(range(1901, 1931))
    np.testing.assert_array_equal(frame, [[float(c.strip() or "nan") for c in r] for r in cells])


def test_columns_that_always_touch(save):
    cold = [-10 - k**2 / 4 for k in range(12)]
    assert read_series(save(table("Year Temp", "{0}{1:6.2f}", cold))).tolist() == cold
    ranges = table("year depth flow", "{0} {2:02}.0-{2:02}.5 {1:8.2f}")
    assert read_series(save(ranges), column=3).to_dict() == TRUTH


@pytest.mark.parametrize(
    "between", ["\n", "year,flow\n", "# lower gauge\n", "\nLower gauge\nyear,level\n"]
)
@pytest.mark.parametrize("options", [{}, {"step": 1}])
def test_stacked_tables(save, between, options):
    path = save(CLEAN + between + table(None, values=HALVES))
    with pytest.warns(DataWarning, match="2 tables.*line 13.*table=2"):
        assert read_series(path, **options).to_dict() == TRUTH
    assert read_series(path, table=1).to_dict() == TRUTH
    assert read_series(path, table=2).tolist() == HALVES
    np.testing.assert_array_equal(read_frame(path), np.column_stack([VALUES, HALVES]))
    with pytest.raises(InputError, match='table="3" is not in the file'):
        read_series(path, table=3)


def test_stacked_tables_of_different_kinds(save):
    days = "".join(f"1990-01-{k:02},{k % 5},{k % 3}\n" for k in range(1, 21))
    path = save(f"{CLEAN}\ndate,a,b\n{days}")
    with pytest.warns(DataWarning, match="table=1"):
        read_series(path, column=2)
    assert read_series(path, table=1).to_dict() == TRUTH
    assert read_frame(path, table=2).shape == (20, 2)
    with pytest.raises(InputError, match=r"kinds of time.*table=1"):
        read_frame(path)


def test_downloads_that_overlap_a_little_are_not_two_tables(save):
    with pytest.raises(InputError, match="1876 is duplicated"):
        read_series(save(CLEAN.replace("1877,", "year,flow\n1876,3\n1877,")))


@pytest.mark.parametrize(
    "heading",
    [
        "Age (Ma)",
        "age_Ma",
        "AgeMa",
        "Myr",
        "MYA",
        "Ga",
        "kya",
        "Time [ky]",
        "yr B.P.",
        "Years ago",
        "Million years",
        "years before present",
        "Age,x\n(Ma)",
    ],
)
def test_ages_take_a_minus_sign(save, heading):
    path = save(table(f"{heading},x", "{2},{1}"))
    with pytest.warns(DataWarning, match="minus sign"):
        y = read_series(path)
    assert list(y.items()) == [(-age, VALUES[age - 1]) for age in range(12, 0, -1)]
    assert read_series(path, direction="backward").equals(y)
    assert read_series(path, direction="forward").tolist() == VALUES


@pytest.mark.parametrize("heading", ["Age", "age (years)", "cambial_age", "Depth (cm)"])
def test_a_bare_age_runs_forward_with_a_warning(save, heading):
    path = save(table(f"{heading},x", "{2},{1}"))
    with pytest.warns(DataWarning, match='direction="backward"'):
        assert read_series(path).tolist() == VALUES
    assert read_series(path, direction="backward").tolist() == VALUES[::-1]


def test_times_that_need_no_turning(save):
    assert read_series(save(table("age_CE,x"))).to_dict() == TRUTH
    assert read_series(save(table("my_year,x"))).to_dict() == TRUTH
    assert read_series(save(table("t,MA"))).to_dict() == TRUTH
    signed = table("Time (Ma),x", "{0},{1}").replace("\n1", "\n-1")
    with pytest.warns(DataWarning, match="newest first"):
        assert read_series(save(signed)).index[0] == -1882
    with pytest.raises(InputError, match="dates"):
        read_series(save(table("date,x", "{0}-01-01,{1}")), direction="backward")


def test_years_bc(save):
    with pytest.warns(DataWarning, match="years BC"):
        assert read_series(save(table("Year BC,x", "{2},{1}")))[0] == VALUES[0]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Sample Depth", "{2}"),
        ("n", "{2}"),
        ("n_trees", "{2}"),
        ("depth", "{2}"),
        ("flow_se", "0.{2}"),
        ("Unc.", "0.{2}"),
        ("qc", "{2}"),
    ],
)
def test_a_companion_stays_out_of_the_mean_and_the_hint(save, heading, cell):
    path = save(table(f"year,{heading},flow", "{0}," + cell + ",{1}"))
    with pytest.warns(DataWarning, match="left out of the mean"):
        assert read_series(path, combine="mean").to_dict() == TRUTH
    assert [y.to_dict() for y in outcomes(path, {})] == [TRUTH]


def test_a_depth_with_no_heading_is_told_by_its_values(save):
    index = [1 + value / 5000 for value in VALUES]
    path = save("".join(f"{1901 + k},{x},{3 + k // 3}\n" for k, x in enumerate(index)))
    with pytest.warns(DataWarning, match="sample depth"):
        assert read_series(path, combine="mean").tolist() == index


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("Messstelle", "2410"), ("when", "{0}.04"), ("stamp", "{0}01"), ("when", '"{0:,}.04"')],
)
def test_a_code_or_a_second_time_is_no_series(save, heading, cell):
    y = read_series(save(table(f"date,{heading},flow", "{0}-01-15," + cell + ",{1}")))
    assert y.tolist() == VALUES


def test_unlike_quantities_are_not_offered_a_mean(save):
    with pytest.raises(InputError) as refusal:
        read_series(save(table("year,flow,ph", "{0},{1},7.{2}")))
    assert offers(refusal.value) == [{"column": "flow"}]


def test_a_hint_that_would_not_help_is_replaced_by_the_next_fault(save):
    with pytest.raises(InputError, match=r"Several columns.*is duplicated") as refusal:
        read_series(save(table("year,yr,flow", "{0},{0},{1}").replace("1875", "1874")))
    assert offers(refusal.value) == []


def test_a_second_code_is_offered_with_the_first(save):
    path = save(with_cell(-9999).replace("963.0", "lost"))
    with pytest.raises(InputError) as refusal:
        read_series(path, missing="lost")
    assert offers(refusal.value) == [{"missing": ["lost", -9999]}]


def test_each_series_that_a_batch_refuses_gets_a_tried_hint(save):
    path, refused = save(table("year,flow,half", "{0},{1},0.{2}").replace("963.0", "-9999")), {}
    assert list(read_table(path, refused=refused)) == ["half"]
    assert offers(refused["flow"]) == [{"missing": -9999}]
    assert read_table(path, missing=-9999)["flow"].count() == 11


def test_a_trial_in_one_thread_hides_no_warning_of_another(save):
    path = save(with_cell("813.5*"))
    with held() as notes, ThreadPoolExecutor(1) as pool, pytest.warns(DataWarning, match="flagged"):
        pool.submit(read_series, path).result()
    assert notes == []


def test_the_earliest_year_is_offered_in_each_century_that_is_past(save):
    dates = pd.date_range("2003", periods=30, freq="MS")[::-1].strftime("%b-%y")
    with pytest.raises(InputError) as refusal:
        read_series(save("".join(f"{date},{k % 7}\n" for k, date in enumerate(dates))))
    assert offers(refusal.value) == [{"first_year": 1903}, {"first_year": 2003}]


FAULTS = {
    "a stray first line": lambda rows, at: [["17", "4.5", "100", "3", "1"], *rows],
    "a cell too many": lambda rows, at: [*rows[:at], [*rows[at], "7"], *rows[at + 1 :]],
    "a mistyped time": lambda rows, at: [
        *rows[:at],
        ["l" + rows[at][0][1:], *rows[at][1:]],
        *rows[at + 1 :],
    ],
    "a digit too many": lambda rows, at: [*rows[:-1], [rows[-1][0] + "0", *rows[-1][1:]]],
    "a row twice": lambda rows, at: [*rows[: at + 1], *rows[at:]],
    "a note among the rows": lambda rows, at: [*rows[: at + 1], ["moved"], *rows[at + 1 :]],
    "a gauge's code": lambda rows, at: [[row[0], "770412", *row[1:]] for row in rows],
    "a counter": lambda rows, at: [[row[0], str(7 * k), *row[1:]] for k, row in enumerate(rows)],
}


@pytest.mark.parametrize(
    "faults", [*zip(FAULTS), *itertools.combinations(FAULTS, 2)], ids=", ".join
)
def test_following_the_hints_gives_the_true_series_or_a_refusal(save, faults):
    for at, sep in itertools.product([0, 1, 5, 11], ",; \t"):
        rows = [[str(year), str(value)] for year, value in TRUTH.items()]
        for fault in faults:
            rows = FAULTS[fault](rows, at)
        text = "\n".join(map(sep.join, rows))
        for end in outcomes(save(text), {}):
            assert isinstance(end, InputError) or end.to_dict() == TRUTH, text
