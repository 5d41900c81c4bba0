import calendar

import numpy as np
import pandas as pd
import pytest

from lsbayes import InputError, read_frame, read_series
from tests.io.hints import offers

YEARS = range(1951, 1957)
VALUES = np.random.default_rng(1).normal(3, 4, (6, 12)).round(1)
TRUTH = pd.Series(VALUES.ravel(), pd.date_range("1951", periods=72, freq="MS"))
NAMES = list(calendar.month_abbr[1:])
SEASONS = "DJF JFM FMA MAM AMJ MJJ JJA JAS ASO SON OND NDJ"
SUMMER = VALUES[:, 5:8].mean(axis=1)


def months(header="", *further, values=VALUES, sep=" ", lead=""):
    table = np.column_stack([values, *further])
    rows = [
        sep.join([f"{lead}{year}", *(f"{value:6.2f}" for value in row)])
        for year, row in zip(YEARS, table, strict=True)
    ]
    return "\n".join([header.replace(" ", sep)] * bool(header) + rows) + "\n"


HEADED = "Year " + " ".join(NAMES)
LAYOUTS = {
    "no heading over the years": months(" ".join(NAMES)),
    "year heads the mean": months(" ".join(NAMES) + " Year", VALUES.mean(axis=1)),
    "the same with commas": months(" " + " ".join(NAMES) + " Year", VALUES.mean(axis=1), sep=","),
    "seasons after the months": months(HEADED + " J-D JJA", VALUES.mean(axis=1), SUMMER),
    "initials": months("Yr J F M A M J J A S O N D"),
    "numbered": months("Year " + " ".join(f"M{k:02}" for k in range(1, 13)), sep=";"),
    "with a quantity": months("Year " + " ".join(f"rain_{n}" for n in NAMES), sep=","),
    "running seasons": months(f"Year {SEASONS}"),
    "seasons of two months": months("YEAR DJ JF FM MA AM MJ JJ JA AS SO ON ND"),
    "in the order of the alphabet": months(
        "Year " + " ".join(sorted(NAMES)), values=VALUES[:, np.argsort(NAMES)]
    ),
    "pairs of months": months("YEAR " + " ".join(NAMES[k - 1] + NAMES[k] for k in range(12))),
    "a station first": months("Station " + HEADED, lead="7042 "),
    "a span": "1951 1956\n" + months(),
    "a span, a code and notes": "1951 1956\n" + months() + "-999\n1981-2010 base\n5 stations\n",
    "pages": months(HEADED).replace("1954", f"\n{HEADED}\n1954"),
}
GUESSED = {
    "bare": months(),
    "a mean": months("", VALUES.mean(axis=1)),
    "a total": months("", VALUES.sum(axis=1), sep="\t"),
    "seasons": months("", SUMMER, VALUES[:, 8:11].mean(axis=1)),
    "numbers as headings": months("Year 1 2 3 4 5 6 7 8 9 10 11 12 All", SUMMER, sep=","),
}


@pytest.mark.parametrize("layout", LAYOUTS | GUESSED)
def test_a_row_for_each_year(save, noted, layout):
    y, said = noted(read_series, save((LAYOUTS | GUESSED)[layout]))
    assert y.to_dict() == TRUTH.to_dict()
    assert "read as the twelve months" in said if layout in GUESSED else not said


@pytest.mark.parametrize(
    "frame",
    [
        "{}-99.9\nAn index\n",
        "{}-99.9 = missing\n",
        "{}\nMissing value: -99.9\n",
        "-99.9 = no data\n\n{}",
        "# missing -99.90\n{}",
    ],
)
def test_a_declared_code_is_a_gap(save, noted, frame):
    values = VALUES.copy()
    values[2, 3] = -99.9
    y, _ = noted(read_series, save(frame.format(months(HEADED, values=values))))
    np.testing.assert_array_equal(y, TRUTH.mask(TRUTH.index == "1953-04-01"))


def test_a_code_that_fills_one_month_is_still_noticed(save):
    values = VALUES.copy()
    values[:, 0] = -99.9
    with pytest.raises(InputError, match=r"line 2, column 'Jan'.*missing=-99\.9"):
        read_series(save(months(HEADED, values=values)))


def test_a_last_year_that_is_not_over(save, noted):
    y, _ = noted(read_series, save(months()[: -1 - 7 * 9]))
    assert y.to_dict() == TRUTH[:-9].to_dict()


def test_a_span_that_the_table_does_not_reach(save, noted):
    assert "cut short" in noted(read_series, save("1951 1960\n" + months()))[1]


@pytest.mark.parametrize(
    "text",
    [
        months("Year " + " ".join(NAMES[9:] + NAMES[:9])),
        months("", np.arange(6.0) ** 2),
        months(" ".join(NAMES) + " Annual mean", SUMMER),
        months(HEADED.replace("Year", "Day")).replace("195", ""),
    ],
)
def test_one_month_of_a_doubtful_table_is_never_offered(save, text):
    with pytest.raises(InputError, match="months") as refusal:
        read_series(save(text))
    assert offers(refusal.value) == []
    np.testing.assert_array_equal(read_series(save(text), column=3), VALUES[:, 1])


def test_twelve_named_sites_are_not_months(save):
    frame = read_frame(save(months("year " + " ".join(f"site{k}" for k in range(1, 13)))))
    np.testing.assert_array_equal(frame, VALUES)


def test_the_mean_of_twelve_bare_columns_leaves_out_their_total(save):
    y = read_series(save(GUESSED["a total"]), combine="mean")
    np.testing.assert_allclose(y, VALUES.mean(axis=1))


def test_months_by_station(save):
    text = months("Station " + HEADED, lead="Oban ") + months(values=2 * VALUES, lead="Wick ")
    frame = read_frame(save(text))
    assert frame.to_dict() == {"Oban": TRUTH.to_dict(), "Wick": (2 * TRUTH).to_dict()}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("year,season,x", "{0},{1},{2}"),
        ("", "{1} {0} {2}"),
        ("when;x", "{1} {0};{2}"),
        ("when,x", "{0}-{1},{2}"),
    ],
)
@pytest.mark.parametrize("every", [1, 3])
def test_seasons_are_dated_by_their_middle_month(save, header, row, every):
    truth = TRUTH[::every]
    rows = [row.format(t.year, SEASONS.split()[t.month - 1], x) for t, x in truth.items()]
    assert read_series(save("\n".join([header, *rows]))).to_dict() == truth.to_dict()
