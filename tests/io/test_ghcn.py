import numpy as np
import pandas as pd
import pytest

from lsbayes import DataWarning, InputError, read_frame, read_series


def line(month, element, values, flags="  7", station="USC00000001", size=31):
    fields = [f"{value:5}{flags}" for value in values] + ["-9999   "] * (size - len(values))
    return f"{station}{month}{element}{''.join(fields)}"


LINES = [
    line("200002", "TMIN", range(-120, -91)),
    line("200002", "PRCP", [0, 12345, -9999, 9], "T 0"),
    line("200002", "WT01", []),
    line("200003", "TMIN", [5, 6]),
    line("203003", "PRCP", [7]),
]


@pytest.mark.parametrize("strip", [False, True])
def test_each_element_is_a_series_over_its_own_days(save, strip):
    path = save("\r\n".join(each.rstrip() if strip else each for each in LINES), "a.txt")
    assert list(read_frame(path)) == ["TMIN", "PRCP"]
    y = read_series(path, column="tmin")
    assert y.index.equals(pd.date_range("2000-02-01", "2000-03-02"))
    assert y.tolist() == [*range(-120, -91), 5, 6]
    rain = read_series(path, column="PRCP").dropna()
    assert (rain.tolist(), rain.index[-1]) == ([0, 12345, 9, 7], pd.Timestamp("2030-03-01"))


def test_values_that_failed_a_check_are_pointed_out(save):
    path = save("\n".join([LINES[0], line("200003", "TMIN", [5, 6], " I7")]))
    with pytest.warns(DataWarning, match="failed.*2 in all, from 2000-03-01"):
        assert read_series(path).count() == 31


def test_monthly_files_of_several_stations(save):
    lines = [
        line(year, "TAVG", range(start, start + 12), station=station, size=12)
        for station, start in [("ACW00011604", -5), ("AE000041196", 2000)]
        for year in (1961, 1963)
    ]
    frame = read_frame(save("\n".join(lines), "ghcnm.dat"))
    assert frame.index.equals(pd.date_range("1961-01-01", periods=36, freq="MS"))
    np.testing.assert_array_equal(frame["ACW00011604 TAVG"][10:14], [5, 6, np.nan, np.nan])


@pytest.mark.parametrize(
    ("last", "cause"),
    [(LINES[3][:100], "Line 2 is cut short"), (LINES[0], "Line 2 gives 2000-02-01 a second time")],
)
def test_a_damaged_file_is_refused(save, last, cause):
    with pytest.raises(InputError, match=cause):
        read_series(save(f"{LINES[0]}\n{last}"))


def test_the_csv_of_a_station(save):
    days = pd.date_range("2000-01-01", periods=20)
    rows = [
        f"USC00000001,{day:%Y%m%d},{element},{k * k % 17 + base},,,7,0700"
        for k, day in enumerate(days)
        for element, base in [("TMAX", 100), ("TMIN", -30)]
    ]
    y = read_series(save("\n".join(rows)), column="TMIN")
    assert y.to_dict() == {day: k * k % 17 - 30 for k, day in enumerate(days)}
