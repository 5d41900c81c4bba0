import re

import numpy as np
import pandas as pd
import pytest

from lsbayes import DataWarning, InputError, limits
from lsbayes.io import read_series, read_table

VALUES = [1120.5, 963.0, 1210.25, -16.0, 813.5, 1230.0, 1370.75, 995.0, 935.5, 1110.0, 994.0, 20.0]
YEARS = range(1871, 1883)


def table(header="year,flow", row="{0},{1}", values=VALUES):
    rows = [
        row.format(year, value, k)
        for k, (year, value) in enumerate(zip(YEARS, values, strict=True), 1)
    ]
    return "\n".join([header, *rows] if header else rows) + "\n"


def with_cell(cell, at=4, **options):
    return table(values=[*VALUES[:at], cell, *VALUES[at + 1 :]], **options)


CLEAN = table()
EUROPEAN = table("Jahr;Abfluss", "{0};{1:_}").replace(".", ",")
RESAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "utf16 unmarked": CLEAN.encode("utf-16-be"),
    "utf32": CLEAN.encode("utf-32"),
    "code page": ("Débit à Assouan\n" + CLEAN.replace("-", "–")).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "aligned": table("Year  Flow (m3/s)", "  {0} {1:9}"),
    "spaces and decimal commas": table("year flow", "{0} {1}").replace(".", ","),
    "thousands points": EUROPEAN.replace("_", "."),
    "thousands spaces": EUROPEAN.replace("_", "\u202f"),
    "thousands commas": table(row='"{0}","{1:,}"'),
    "titles": "Nile at Aswan\nStation,1234\nExported,2024-05-01\n\n" + CLEAN,
    "comments": "# made, 2024\n" + CLEAN.replace("1875,", "# dam built\n\n1875,") + "```\n",
    "commented header": table("# year flow", "{0} {1}"),
    "units": table("YEAR,FLOW\nyr,m3/s"),
    "no header": table(None),
    "unknown headings": table("Vuosi,Virtaama"),
    "time last": table("flow,year", "{1},{0}"),
    "r csv": table('"","year","flow"', '"{2}",{0},{1}'),
    "r table": table('"year" "flow"', '"{2}" {0} {1}'),
    "pandas unnamed": table(",0"),
    "flags": table("station,year,flow,flag,", "1234,{0},{1},ok,"),
    "temperature": table("year,T"),
    "exponents": table(row="{0}.0,{1:.6E}"),
    "joined": CLEAN.replace("1876,", "year,flow\n1876,"),
    "full width": CLEAN.replace("963", "９６３"),
}


@pytest.mark.parametrize("form", RESAVED)
def test_a_resaved_file_gives_the_same_series(save, form):
    y = read_series(save(RESAVED[form]))
    assert y.to_dict() == dict(zip(YEARS, VALUES, strict=True))
    assert y.index.dtype == np.int64


@pytest.mark.parametrize("cell", ["", "NA", "n/a", "NaN", "#N/A", ".", "--", "null", '""'])
@pytest.mark.parametrize("at", [0, 4, 11])
def test_spellings_of_missing(save, cell, at):
    expected = np.where(np.arange(12) == at, np.nan, VALUES)
    np.testing.assert_array_equal(read_series(save(with_cell(cell, at))), expected)
    if cell:
        alone = with_cell(cell, at, header="flow", row="{1}")
        np.testing.assert_array_equal(read_series(save(alone)), expected)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (table(None, "{1}"), "site"),
        (table('A title\n""\nflow', "{1}"), "flow"),
        (table("flow", "{1}").replace(".", ","), "flow"),
    ],
)
def test_a_lone_column_is_numbered(save, text, name):
    pd.testing.assert_series_equal(read_series(save(text)), pd.Series(VALUES, name=name))


WHOLE = [1120, 963, 1210, 1160, 813, 1230, 1370, 995, 935, 1110, 994, 1020]
GAP = [*VALUES[:4], np.nan, *VALUES[5:]]


@pytest.mark.parametrize(
    ("text", "named", "options", "expected"),
    [
        (table("year,a,b", "{0},1{2}.5,{1}"), 'column="a"', {"column": "B"}, VALUES),
        (table(None, "{0},1{2}.5,{1}"), 'column="2"', {"column": 3}, VALUES),
        (table("year,T,P", "{0},{1},{1}"), 'column="T"', {"column": "T"}, VALUES),
        (table("year,yr,flow", "{0},{2},{1}"), 'time="year"', {"time": "year"}, VALUES),
        (with_cell(-9999), "missing=-9999", {"missing": -9999}, GAP),
        (with_cell("9999.90"), "missing=9999.9", {"missing": "9999.9"}, GAP),
        (with_cell("lost"), 'missing="lost"', {"missing": ["lost"]}, GAP),
        (with_cell(-999), 'missing="none"', {"missing": "none"}, np.nan_to_num(GAP, nan=-999)),
        (with_cell("", header="y", row="{1}"), 'missing="blank"', {"missing": "blank"}, GAP),
        (table(row='{0},"{1:,}"', values=WHOLE), 'decimal="."', {"decimal": "."}, WHOLE),
        (
            table("year\tflow", "{0}\t{1:,}", WHOLE).replace(",", "."),
            'decimal=","',
            {"decimal": ","},
            WHOLE,
        ),
        (table(None, "{1}").replace(".", ","), 'decimal=","', {"decimal": ","}, VALUES),
        ("1950,2000\n" + CLEAN, "skip_rows=1", {"skip_rows": 1}, VALUES),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(save, text, named, options, expected):
    with pytest.raises(InputError, match=re.escape(named)):
        read_series(save(text))
    np.testing.assert_array_equal(read_series(save(text), **options), expected)


def test_999_among_its_like_is_a_value(save):
    assert read_series(save(with_cell(999)))[1875] == 999


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("year,flow\n", "no table"),
        (b"\x1f\x8b\x08", "gzip"),
        (bytes(range(256)), "not text"),
        ('{"year": [1, 2]}', "JSON"),
        (with_cell("inf"), "line 6, column 'flow' is infinite"),
        (with_cell("11x0", 0), "'11x0' in line 2"),
        (with_cell("about 3.5", 0, header="y", row="{1}"), "'about 3.5' in line 2"),
        (with_cell("<0.5"), "'<0.5' in line 6"),
        (with_cell('"813,5"'), "decimal mark"),
        (with_cell('"813'), "Line 6 has an unclosed"),
        (CLEAN.replace(".", ","), "Line 2 has 3 cells"),
        (CLEAN.replace("1871", ""), "line 2, column 'year' is missing"),
        (CLEAN.replace("1871", "l871"), "'l871' in line 2"),
        (CLEAN.replace("1875", "1874"), "1874 is duplicated"),
        (CLEAN.replace("1882", "18820"), "from 1881 to 18820"),
        (with_cell("", header="year a b", row="{0} {1} 7.{2}"), "Line 6 has 2 cells"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(save, content, cause):
    with pytest.raises(InputError, match=rf"site\.csv: .*{cause}"):
        read_series(save(content))


@pytest.mark.parametrize(
    "options",
    [
        {"column": "rain"},
        {"time": "when"},
        {"decimal": ";"},
        {"delimiter": "::"},
        {"encoding": "rot13"},
        {"date_order": "ydm"},
        {"combine": "median"},
        {"skip_rows": -1},
    ],
)
def test_a_bad_option_is_named(save, options):
    with pytest.raises(InputError, match=next(iter(options))):
        read_series(save(CLEAN), **options)


def test_paths_and_sizes(save, tmp_path, monkeypatch):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(InputError, match="cannot be read"):
            read_series(path)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 50)
    with pytest.raises(InputError, match="limit of 50 bytes"):
        read_series(save(CLEAN))


def test_a_total_is_left_out_with_a_warning(save):
    with pytest.warns(DataWarning, match="line 14"):
        assert read_series(save(CLEAN + "Total,10000\nSource: a book\n")).tolist() == VALUES


def test_a_guessed_name_is_pointed_out(save):
    path = save(table("year,сток").encode("cp1251"))
    with pytest.warns(DataWarning, match="encoding="):
        assert read_series(path).tolist() == VALUES
    assert read_series(path, encoding="cp1251").name == "сток"


def test_a_long_gap_can_be_allowed(save):
    with pytest.warns(DataWarning, match="100 skipped"):
        y = read_series(save(CLEAN.replace("1882", "1982")), max_gap=100)
    assert (len(y), y[1982]) == (112, VALUES[-1])


def test_every_series_is_cut_to_its_own_span(save):
    path = save("year,a,b,c\n1,,1,1\n2,4,2,2x\n3,6,,3\n")
    refused = {}
    found = read_table(path, refused=refused)
    assert {name: y.to_dict() for name, y in found.items()} == {
        "a": {2: 4, 3: 6},
        "b": {1: 1, 2: 2},
    }
    assert "'2x'" in str(refused["c"])
    assert read_series(path, combine="mean", missing="2x").tolist() == [1, 3, 4.5]


def test_noaa_declares_its_missing_code_and_may_count_backwards(save):
    text = "# Missing_Values: -999\nage_calBP\td18O\n0\t1.5\n10\t-999\n20\t2.5\n30\t3.5\n"
    with pytest.warns(DataWarning, match="minus sign|newest first"):
        y = read_series(save(text, "core.txt"))
    assert y.index.tolist() == [-30, -20, -10, 0]
    np.testing.assert_array_equal(y, [3.5, 2.5, np.nan, 1.5])


def test_rdb_with_ice_and_the_end_of_summer_time(save):
    text = "# USGS\nagency_cd\tsite_no\tdatetime\ttz_cd\tq\tq_cd\n5s\t15s\t20d\t6s\t14n\t10s\n"
    for hour, zone, flow in (0, "EDT", 5), (1, "EDT", "Ice"), (1, "EST", 7), (2, "EST", 8):
        text += f"USGS\t0123\t2020-11-01 0{hour}:00\t{zone}\t{flow}\tA\n"
    y = read_series(save(text, "gauge.txt"))
    assert y.index.equals(pd.date_range("2020-11-01 04:00", periods=4, freq="h", tz="UTC"))
    np.testing.assert_array_equal(y, [5, np.nan, 7, 8])


@pytest.mark.parametrize("cell", ["(2.9)", "2.9-"])
def test_an_accountants_negative_is_not_offered_as_a_gap(save, cell):
    with pytest.raises(InputError, match=r"line 3.*write it as -2\.9\."):
        read_series(save(f"year,y\n1901,1.5\n1902,{cell}\n1903,2.5\n"))


def test_workbooks(tmp_path, save):
    y = pd.Series(
        [1.125, 963.0] * 6, pd.date_range("1950", periods=12, freq="MS", name="date"), name="flow"
    )
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.Series(["measured by hand"]).to_excel(book, sheet_name="notes")
        y.to_excel(book, sheet_name="upper", startrow=2, startcol=1)
    pd.testing.assert_series_equal(read_series(path), y)

    with pd.ExcelWriter(path, mode="a") as book:
        (2 * y).to_excel(book, sheet_name="lower")
    with pytest.raises(InputError, match='sheet="upper"'):
        read_series(path)
    pd.testing.assert_series_equal(read_series(path, sheet="Lower"), 2 * y)

    with pytest.raises(InputError, match="damaged"):
        read_series(save(path.read_bytes()[:900], "cut.xlsx"))
    pd.Series([1, "=B2+1", 3]).to_excel(path)
    with pytest.raises(InputError, match="formulas"):
        read_series(path)
