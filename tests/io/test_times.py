import numpy as np
import pandas as pd
import pytest

from lsbayes import DataWarning, InputError
from lsbayes.io import read_series
from lsbayes.series import as_record

MONTHS = pd.date_range("1998-11", periods=30, freq="MS")
DAYS = pd.date_range("1999-12-20", periods=30)
HOURS = pd.date_range("2021-03-27 20:00", periods=30, freq="h")
VALUES = np.sin(np.arange(30)).round(4)


def rows(labels, header="date"):
    return "\n".join([f"{header};y", *(f"{a};{b}" for a, b in zip(labels, VALUES, strict=False))])


@pytest.mark.parametrize(
    ("index", "spelling", "header"),
    [
        *[
            (MONTHS, spelling, "date")
            for spelling in [
                "%Y-%m",
                "%Y/%m",
                "%m/%Y",
                "%b %Y",
                "%B-%Y",
                "%YM%m",
                "%Y%m",
                "%Y.%m",
                "%d/%m/%Y",
                "%m/%d/%Y",
            ]
        ],
        *[
            (DAYS, spelling, "when")
            for spelling in [
                "%d.%m.%Y",
                "%m/%d/%Y",
                "%Y%m%d",
                "%d-%b-%Y",
                "%A, %B %d, %Y",
                "%Y年%m月%d日",
            ]
        ],
        (MONTHS, "%Y;%m", "Year;Month"),
        (MONTHS, "%b;%Y", "mois;année"),
        (MONTHS, "%Y;%m", "a;b"),
        (MONTHS, "%Y-%m-%d;%Y;%m", "date;year;month"),
        (DAYS, "%d;%m;%Y", "day;month;year"),
        (DAYS, "%Y;%j", "year;doy"),
        (HOURS, "%Y-%m-%dT%H:%M:%S", "time"),
        (HOURS, "%m/%d/%Y %I:%M %p", "time"),
        (HOURS, "%d.%m.%Y;%H:%M", "date;time"),
        (HOURS, "%Y;%m;%d;%H", "year;month;day;hour"),
        (HOURS.tz_localize("UTC"), "%Y-%m-%dT%H:%MZ", "time"),
        (pd.date_range("1990", periods=30, freq="W-MON"), "%G-W%V", "week"),
    ],
)
def test_spellings(save, index, spelling, header):
    y = read_series(save(rows(index.strftime(spelling), header)))
    assert y.index.equals(index)
    np.testing.assert_array_equal(y, VALUES)


def test_times_in_an_unknown_spelling_are_not_dropped(save):
    path = save(rows([f"summer {year}" for year in range(1990, 1960, -1)], "when"))
    with pytest.raises(InputError, match=r"'when'.*'summer 1990'.*time=\"none\""):
        read_series(path)
    np.testing.assert_array_equal(read_series(path, time="none"), VALUES)


def test_quarters(save):
    quarters = pd.period_range("1990Q2", periods=30, freq="Q")
    for text in rows(quarters), rows(quarters.strftime("%Y;%q"), "year;quarter"):
        assert read_series(save(text)).index.equals(quarters.to_timestamp())


def test_offsets_that_change_with_summer_time(save):
    hours = HOURS.tz_localize("UTC")
    assert read_series(save(rows(hours.tz_convert("Europe/Paris")))).index.equals(hours)
    days = pd.date_range("2021-03-20", periods=30)
    assert read_series(save(rows(days.tz_localize("Europe/Paris")))).index.equals(days)


@pytest.mark.parametrize(
    ("labels", "years"),
    [(["2 BC", "1 B.C.", "AD 1", "2"], [-1, 0, 1, 2]), (["1999/00", "2000/01"], [1999, 2000])],
)
def test_years_in_words(save, labels, years):
    assert read_series(save(rows(labels, "year"))).index.tolist() == years


def test_dates_before_the_nanosecond_range(save):
    y = read_series(save(rows([f"0622-{month:02}-01" for month in range(1, 13)])))
    assert (y.index[-1].year, y.index[-1].month) == (622, 12)


def test_day_or_month_first(save):
    path = save(rows(f"01/{k:02}/2020" for k in range(1, 13)))
    with pytest.raises(InputError, match=r"'01/02/2020' in line 3.*date_order="):
        read_series(path)
    assert read_series(path, date_order="dmy").index[-1] == pd.Timestamp("2020-12-01")
    assert read_series(path, date_order="mdy").index[-1] == pd.Timestamp("2020-01-12")


@pytest.mark.parametrize("spelling", ["%b-%y", "%d/%m/%y", "%m/%d/%y", "%y-%m-%d"])
def test_two_digit_years(save, spelling):
    path = save(rows(MONTHS.strftime(spelling)))
    with pytest.raises(InputError, match="first_year=1998"):
        read_series(path)
    assert read_series(path, first_year=1998).index.equals(MONTHS)


def test_spreadsheet_day_numbers(save):
    with pytest.warns(DataWarning, match="day numbers"):
        y = read_series(save(rows(range(36526, 36556))))
    assert y.index[0] == pd.Timestamp("2000-01-01")


def test_a_year_written_once(save):
    labels = [
        f"{day.year if day.month == 1 or day == MONTHS[0] else ''};{day.month}" for day in MONTHS
    ]
    assert read_series(save(rows(labels, "year;month"))).index.equals(MONTHS)


def test_a_column_for_each_month(save):
    frame = pd.DataFrame(
        np.arange(36.0).reshape(3, 12), [1950, 1951, 1952], MONTHS[2:14].strftime("%b")
    )
    path = save(frame.assign(Annual=[7, 3, 5]).rename_axis("Year").to_csv())
    y = read_series(path)
    assert y.index.equals(pd.date_range("1950", periods=36, freq="MS"))
    assert y.tolist() == list(range(36))
    assert read_series(path, column="Feb").to_dict() == {1950: 1, 1951: 13, 1952: 25}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rows(["2021-02-27", "2021-02-28", "2021-02-29"]), "line 4.*not in the calendar"),
        (rows(["13/01/2021", "14/01/2021", "01/15/2021"]), "line 4.*not in the calendar"),
        (
            rows([f"{d.year + (d.month > 9)};{d.month}" for d in MONTHS], "year;month"),
            "water years",
        ),
    ],
)
def test_bad_times(save, text, cause):
    with pytest.raises(InputError, match=cause):
        read_series(save(text))


def test_an_index_of_text_is_read_in_the_same_way():
    assert as_record(pd.Series(VALUES, MONTHS.strftime("%b %Y"))).axis.index.equals(MONTHS)
    with pytest.raises(InputError, match=r"month first.*to_datetime"):
        as_record(pd.Series(VALUES[:12], [f"01/{k}/2020" for k in range(1, 13)]))
