"""Layouts and words that agencies use: times across, quality codes, dry rivers, stars."""

import numpy as np
import pandas as pd
import pytest

from lsbayes import DataWarning, InputError, read_frame, read_series
from tests.io.hints import offers

RNG = np.random.default_rng(3)
FLOW = RNG.gamma(9, 5, 40).round(2)
DAYS = pd.date_range("2020-01-01", periods=40)
YEARS = range(1971, 1983)


def across(labels, rows, times=YEARS, delimiter=","):
    lines = [[*labels, *times]]
    lines += [[*row, *(FLOW[: len(times)] + k).round(2)] for k, row in enumerate(rows)]
    return "\n".join(delimiter.join(map(str, line)) for line in lines)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (across(["Country"], [["Chile"], ["Peru"]]), ["Chile", "Peru"]),
        (across([""], [["Chile"], ["Peru"]], delimiter=";"), ["Chile", "Peru"]),
        (across(["Year"], [["Flow"]], delimiter=" "), ["Flow"]),
        (across([], [[], []]), ["2", "3"]),
        (across(["station"], [[4711], [4712]]), ["4711", "4712"]),
        (across(["Area Code", "Area"], [[40, "Chile"], [170, "Peru"]]), ["Chile", "Peru"]),
        (across(["Country", "Crop"], [["Peru", "oats"], ["Peru", "rye"]]), ["oats", "rye"]),
        (
            across(["Country", "Crop"], [["Peru", "oats"], ["Peru", "rye"], ["Chile", "rye"]]),
            ["Peru oats", "Peru rye", "Chile rye"],
        ),
        (across(["Area"], [["Chile"]], [f"Y{year}" for year in YEARS]), ["Chile"]),
        (
            across(["Name"], [["Chile"]], [f"{year} [YR{year}]" for year in YEARS])
            + "\n,,\nData from database: Indicators\nLast Updated: 01/25/2018",
            ["Chile"],
        ),
    ],
)
def test_years_across_the_top(save, text, names):
    frame = read_frame(save(text))
    assert (list(frame), list(frame.index)) == (names, list(YEARS))
    assert frame[names[-1]].tolist() == pytest.approx(FLOW[:12] + len(names) - 1)


def test_dates_across_the_top(save):
    y = read_series(save(across(["Site", "Lat"], [["A", 50.5]], DAYS.date)))
    assert y.to_dict() == dict(zip(DAYS, FLOW, strict=True))


def test_years_across_and_months_down(save):
    months = pd.date_range("1971-01-01", periods=144, freq="MS")
    y = read_series(save(across(["Month"], [[f"{month:%b}"] for month in months[:12]])))
    assert y.index.equals(months)
    assert y["1972-03-01"] == pytest.approx(FLOW[1] + 2)


@pytest.mark.parametrize("times", [range(1950, 1960), DAYS.date])
def test_numbered_stations_over_times_are_not_years(save, times):
    frame = read_frame(save(across(["time"], [[time] for time in times], range(1001, 1009))))
    assert frame.shape == (len(times), 8)


def test_a_fault_in_a_turned_table_is_placed_in_the_file(save):
    text = across(["Country"], [["Chile"], ["Peru"]]).replace(f",{FLOW[2]},", ",<3,")
    with pytest.raises(InputError, match="'<3' in line 2, column 4"):
        read_series(save(text), column="Chile")


def test_a_name_with_a_space_does_not_shift_the_years(save):
    with pytest.raises(InputError, match="Line 3 has 14 cells"):
        read_frame(save(across(["Country"], [["Chile"], ["New Zealand"]], delimiter=" ")))


@pytest.mark.parametrize(
    ("heading", "codes"),
    [
        ("Q_RR", [0]),
        ("RR_Q", [0, 1, 9]),
        ("QN_3", [1, 3, 10]),
        ("RR_QC", [0, 1, 2, 3]),
        ("Quality Code", [10, 140, 255]),
        ("SOUID", [100931, 100932]),
        ("Kwaliteit", [0, 0, 1, 9]),
    ],
)
def test_codes_stay_out_of_a_mean(save, heading, codes):
    frame = pd.DataFrame({"DATE": DAYS, "RR": FLOW, heading: np.resize(codes, 40)})
    with pytest.warns(DataWarning, match=f"'{heading}' is taken to be"):
        y = read_series(save(frame.to_csv(index=False)), combine="mean")
    assert y.tolist() == FLOW.tolist()


@pytest.mark.parametrize(
    "columns",
    [
        {"Rhine": FLOW, "Q_Rhine": FLOW.round() + 1},
        {"north": np.resize([0, 1, 2], 40), "south": np.resize(range(12), 40)},
    ],
)
def test_discharges_and_small_counts_are_no_codes(save, columns):
    frame = pd.DataFrame(columns, DAYS)
    y = read_series(save(frame.to_csv()), combine="mean")
    assert y.tolist() == pytest.approx(frame.mean(axis=1).tolist())


def rdb(parameter, cells):
    head = f"#\nagency_cd\tsite_no\tdatetime\t1_{parameter}_00003\n5s\t15s\t20d\t14n\n"
    rows = (f"USGS\t01234567\t{day}\t{cell}\n" for day, cell in zip(DAYS.date, cells, strict=True))
    return head + "".join(rows)


@pytest.mark.parametrize("dry", [[7], range(35)], ids=["once", "mostly"])
@pytest.mark.parametrize("word", ["Dry", "ZFl"])
def test_a_dry_river_has_no_flow(save, dry, word):
    y = read_series(save(rdb("00060", [word if k in dry else q for k, q in enumerate(FLOW)])))
    assert y.tolist() == [0 if k in dry else q for k, q in enumerate(FLOW)]


def test_a_dry_well_has_no_level_unless_the_user_gives_one(save):
    path = save(rdb("72019", [*FLOW[:7], "Dry", *FLOW[8:]]))
    with pytest.raises(InputError, match="low reading, not a gap"):
        read_series(path)
    assert read_series(path, missing="Dry").count() == 39


@pytest.mark.parametrize("word", ["Dry", "T", "trace", "no flow"])
@pytest.mark.parametrize("low", [[0], [7], [39], range(3, 38)])
def test_a_low_reading_is_never_offered_as_a_gap(save, word, low):
    cells = [word if k in low else q for k, q in enumerate(FLOW)]
    cells[1] = "lost"
    path = save(pd.DataFrame({"date": DAYS, "q": cells}).to_csv(index=False))
    options = {}
    for _ in range(2):
        with pytest.raises(InputError) as refusal:
            read_series(path, **options)
        options |= offers(refusal.value)[0]
    assert options == {"missing": "lost", "zero": word}
    y = read_series(path, **options)
    assert (len(y), y.count(), np.flatnonzero(y == 0).tolist()) == (40, 39, list(low))


def test_a_lone_column_keeps_its_first_and_last_dry_days(save):
    y = read_series(save("flow\nDry\nDry\n1.5\n2.5\n0.5\nDry"), zero="dry")
    assert (y.name, y.tolist()) == ("flow", [0, 0, 1.5, 2.5, 0.5, 0])


def test_times_with_no_heading_or_at_both_sides(save):
    rows = [f"{year} {FLOW[k]} {FLOW[k + 1]}" for k, year in enumerate(YEARS)]
    twice = [f"{row} {row[:4]}" for row in rows]
    for lines in (["   Lo Hi", *rows], ["Year Lo Hi Year", *twice]):
        frame = read_frame(save("\n".join(lines)))
        assert (list(frame), list(frame.index)) == (["Lo", "Hi"], list(YEARS))


@pytest.mark.parametrize("starred", [[0], [5, 6], [11], [0, 1, 2, 13]])
def test_stars_that_touch_their_neighbours_are_gaps(save, starred):
    values = RNG.integers(-120, 120, (6, 14))
    head = "Year" + "".join(
        f"{month:%b}".rjust(5) for month in pd.date_range("2000", "2000-12", freq="MS")
    )
    lines = [head + "  J-D  D-N"]
    for year, row in enumerate(values, 1931):
        cells = ["*****" if k in starred and year % 2 else f"{v:5}" for k, v in enumerate(row)]
        lines.append(f"{year}{''.join(cells)}")
    expected = values.astype(float)
    expected[::2, starred] = np.nan
    np.testing.assert_array_equal(read_series(save("\n".join(lines))), expected[:, :12].ravel())


@pytest.mark.parametrize("undated", [[0, 1], [0], [4], [9], [0, 8, 9]])
@pytest.mark.parametrize("gap", ["", "NaN", "-999"])
@pytest.mark.parametrize("heading", ["age_BP", "Year"])
def test_undated_samples_of_a_core_are_left_out(save, noted, undated, gap, heading):
    rows = [f"{k / 10},{gap if k in undated else 1900 + k},{FLOW[k]}" for k in range(10)]
    text = "\n".join(["# Missing value: -999", f"Depth,{heading},d18O", *rows])
    y, said = noted(read_series, save(text), column="d18O")
    kept = {1900 + k: FLOW[k] for k in range(10) if k not in undated}
    assert y.dropna().rename(abs).to_dict() == kept
    assert f"no time are left out: {len(undated)} in all" in said
