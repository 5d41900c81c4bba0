"""Times that are packed into one number, spread over columns, or come once in a water year."""

import numpy as np
import pandas as pd
import pytest

from lsbayes import InputError, read_frame, read_series, regrid
from tests.io.hints import offers

VALUES = np.random.default_rng(2).gamma(9, 5, 2000).round(2)
MONTHS = pd.date_range("1991-03-01", periods=40, freq="MS")
QUARTERS = pd.date_range("1991-04-01", periods=30, freq="QS")
DAYS = pd.date_range("2011-11-20", periods=500)
HOURS = pd.date_range("2011-12-30", periods=120, freq="h")
WEEKS = pd.date_range("2014-06-02", periods=120, freq="7D")


def table(header, times, write):
    rows = (write(time, value) for time, value in zip(times, VALUES, strict=False))
    return "\n".join([header, *rows])


def assert_dated(y, times):
    assert y.index.tolist() == list(times)
    assert y.tolist() == VALUES[: len(times)].tolist()


STAMPS = {
    "1991.03": (MONTHS, lambda t: f"{t:%Y.%m}"),
    "1991.1 for October": (MONTHS, lambda t: f"{t:%Y.%m}".rstrip("0")),
    "1991.030": (MONTHS, lambda t: f"{t:%Y.%m}0"),
    "1991.3": (MONTHS, lambda t: f"{t.year}.{t.month}"),
    "1991.3, and 1991.1 for October": (MONTHS, lambda t: f"{t.year}.{t.month}".rstrip("0")),
    "199103.0": (MONTHS, lambda t: f"{t:%Y%m}.0"),
    "1.99103e3": (MONTHS, lambda t: f"{float(f'{t:%Y.%m}'):e}"),
    "19913": (MONTHS, lambda t: f"{t.year}{t.month}"),
    "19912": (QUARTERS, lambda t: f"{t.year}{t.quarter}"),
    "1991.2": (QUARTERS, lambda t: f"{t.year}.{t.quarter}"),
    "2011324": (DAYS, lambda t: f"{t:%Y%j}"),
    "2011324, over one new year": (DAYS[:70], lambda t: f"{t:%Y%j}"),
    "2011.324": (DAYS, lambda t: f"{t:%Y.%j}".rstrip("0")),
    "201423": (WEEKS, lambda t: f"{t:%G%V}"),
}


@pytest.mark.parametrize("form", STAMPS)
@pytest.mark.parametrize("header", ["date,level", "when,level", ""])
def test_a_year_and_a_count_in_one_number(save, noted, form, header):
    times, stamp = STAMPS[form]
    y, said = noted(read_series, save(table(header, times, lambda t, v: f"{stamp(t)},{v}")))
    assert_dated(y, times)
    assert "ISO weeks" in said if times is WEEKS else not said


@pytest.mark.parametrize(
    "times",
    [
        range(19_905, 19_960),
        range(199_001, 199_400),
        range(2_013_001, 2_015_001),
        (1950 + np.arange(1, 60) / 10).round(1),
        (1950 + np.arange(1, 300) / 100).round(2),
        (1950 + np.arange(1, 30) / 4),
        (1950.1 + np.arange(30)),
    ],
)
def test_plain_numbers_are_not_taken_for_dates(save, times):
    y = read_series(save(table("time,level", times, lambda t, v: f"{t},{v}")))
    assert y.index.tolist() == pytest.approx(list(times))


@pytest.mark.parametrize("most", [6, 24, 36, 73])
def test_an_unknown_count_within_years_is_refused(save, most):
    size = len(str(most))
    times = [f"{year}{k:0{size}}" for year in (1991, 1992, 1993) for k in range(1, most + 1)]
    with pytest.raises(InputError, match=f"a count from 1 to {most}") as refusal:
        read_series(save(table("date,level", times, lambda t, v: f"{t},{v}")))
    assert offers(refusal.value) == [{"time": "none"}]


def test_a_day_that_the_year_lacks_is_refused(save):
    with pytest.raises(InputError, match=r"2001 in line 3.* has no day 366"):
        read_series(save("year,doy,q\n2001,365,1.5\n2001,366,2.5\n2001,1,2\n2001,2,3\n"))


COLUMNS = [
    ("", DAYS, "09990001 %Y %m %d {} A"),
    ("", DAYS[:8], "09990001 %Y %m %d {} A"),
    ("", DAYS[50:120], "17,%Y,%m,%d,{}"),
    ("", DAYS, "GB0417 3 %Y %m %d {}"),
    ("", DAYS, "1950 %Y %m %d {}"),
    ("", DAYS, "09990001,%Y%m%d,{}"),
    ("", DAYS, "09990001 %Y %j {}"),
    ("", HOURS, "09990001 %Y %m %d %H {}"),
    ("", MONTHS, "09990001 %Y %m {}"),
    ("q,", MONTHS, "{},%Y%m"),
    ("", DAYS, "4711 %d %m %Y {}"),
    ("", DAYS, "%m %d %Y {}"),
    ("", MONTHS, "4711 %m %Y {}"),
    ("", DAYS, "GB1 6 7 8 %Y %m %d {}"),
    ("YR MNTH DY q", DAYS, "%Y %m %d {}"),
    ("HH = hour, 0, 1, to 23\n# STN,YYYYMMDD,HH,Q", HOURS, "260,%Y%m%d,%H,{}"),
    ("basin,yy,mo_,dy,q", DAYS, "12,%Y,%m,%d,{}"),
    ("Year,Day of year,q", DAYS, "%Y,%j,{}"),
    ("Year,Julian day,q", DAYS, "%Y,%j,{}"),
    ("year,doy,hour,q", HOURS, "%Y,%j,%H,{}"),
    ("year,doy,hour,q", HOURS, "%Y,%j,%H00,{}"),
    ("year,week,q", WEEKS, "%G,%V,{}"),
    ("date,time,q", HOURS, "%Y%m%d,%H00,{}"),
    ("date,time,q", HOURS, "%Y%m%d,%H:%M,{}"),
    ("# STN,YYYYMMDD,H,Q", HOURS, "260,%Y%m%d,%H,{}"),
    ("Year Mnth Day Hr q", HOURS, "%Y %m %d %H\t{}"),
    ("Year Mnth Day\tq", DAYS, "%Y %m %d\t{}"),
]


@pytest.mark.parametrize(("header", "times", "row"), COLUMNS)
def test_a_time_in_several_columns_or_after_a_code(save, noted, header, times, row):
    path = save(table(header, times, lambda t, v: t.strftime(row).format(v)))
    assert_dated(noted(read_series, path)[0], times)


def test_numbered_sites_after_the_month_are_not_days(save):
    rows = (
        f"{t:%Y %m} {site} {VALUES[9 * k + site]}"
        for k, t in enumerate(MONTHS)
        for site in range(1, 9)
    )
    with pytest.raises(InputError, match="duplicated"):
        read_series(save("\n".join(rows)), column=4)


def test_years_after_a_code(save):
    years = [*range(1950, 1960), *range(1961, 1970)]
    with pytest.warns(UserWarning, match="1960 is skipped"):
        y = read_series(save(table("", years, lambda t, v: f"4711 {t} {v}")))
    assert_dated(y.dropna(), years)


@pytest.mark.parametrize(
    ("times", "row"), [(DAYS, "%Y %m %d"), (pd.date_range("1950", periods=8, freq="YS"), "%Y")]
)
def test_gauges_one_under_another_with_no_headings(save, times, row):
    blocks = [table("", times, lambda t, v, g=g: f"{g} {t:{row}} {v}") for g in (4711, 4712)]
    path = save("".join(blocks))
    with pytest.raises(InputError) as refusal:
        read_frame(path)
    assert offers(refusal.value) == [{"site": "1"}]
    assert read_frame(path, site=1)["4712"].tolist() == VALUES[: len(times)].tolist()


def test_seconds_lost_in_an_export_are_restored(save):
    times = HOURS - pd.to_timedelta(np.arange(len(HOURS)) // 60, unit="s")
    assert_dated(read_series(save(table("time,q", times, lambda t, v: f"{t},{v}"))), HOURS)


def floods(first_month, count=30):
    """Return a date in each of the years from 1971 that start in a month, near both their ends."""
    starts = pd.date_range(f"1970-{first_month}-01", periods=count, freq="12MS")
    return starts + pd.to_timedelta(np.resize([200, 360, 3, 90, 150], count), unit="D")


@pytest.mark.parametrize(
    ("month", "step", "words"),
    [
        (10, "water year", "October to September"),
        (4, "water year from April", "April to March"),
        (1, "1 year", "January to December"),
    ],
)
def test_one_flood_a_year_is_never_offered_for_averaging(save, month, step, words):
    path = save(table("date,peak", floods(month), lambda t, v: f"{t:%Y-%m-%d},{v}"))
    with pytest.raises(InputError, match=f"one value for each year from {words}") as refusal:
        read_series(path)
    assert offers(refusal.value) == [{"step": step}]
    y = read_series(path, step=step)
    assert y.tolist() == VALUES[:30].tolist()
    assert y.index[0] == (1971 if month > 1 else pd.Timestamp("1970"))


def test_days_are_averaged_by_water_year():
    y = pd.Series([1.0, 2, 4, 8], pd.date_range("2000-09-29", periods=4))
    assert regrid(y, "water year")["value"].to_dict() == {2000: 1.5, 2001: 6}


def test_usgs_peaks_with_unknown_days_at_two_sites(save, noted):
    dates = ["1889-00-00", "1889-11-00", "1891-03-00", "1891-10-01", "1894-09-30"]
    rows = [
        f"USGS\t{site}\t{date}\t\t{100 * site + k}\t7,Bd"
        for site in (1, 2)
        for k, date in enumerate(dates)
    ]
    head = ["agency_cd\tsite_no\tpeak_dt\tpeak_tm\tpeak_va\tpeak_cd", "5s\t15s\t10d\t6s\t8s\t33s"]
    frame, said = noted(read_frame, save("\n".join(head + rows)))
    assert frame["2"].dropna().to_dict() == {1889: 200, 1890: 201, 1891: 202, 1892: 203, 1894: 204}
    assert "water years" in said
