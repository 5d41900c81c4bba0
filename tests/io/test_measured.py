"""Limits and uneven times in files."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lsbayes import DataWarning, InputError, Measured, read_series
from lsbayes.io.options import MeasuredOptions
from lsbayes.io.read import read_each, read_one, read_sites

YEARS = range(2001, 2013)
VALUES = [0.1, 0.35, 0.1, 0.72, 0.55, 0.1, 0.41, 0.93, 0.05, 0.27, 0.64, 0.05]
SIDES = [-1, 0, -1, 0, 0, -1, 0, 0, -1, 0, 0, -1]
FLOW = [31.5, 12.25, 48.5, 20.5, 35.5, 61.5, 27.5, 44.5, 18.5, 52.5, 39.5, 57.5]
AGES = [4.5, 5.2, 5.8, 6.9, 7.3, 8.8, 9.4, 10.9, 11.6, 12.1, 13.7, 14.2]


def table(delimiter=",", **columns):
    return pd.DataFrame({"year": YEARS} | columns).to_csv(index=False, sep=delimiter)


def cells(sign="<"):
    return [f"{sign if side else ''}{value}" for value, side in zip(VALUES, SIDES, strict=True)]


def flags(yes, no):
    return [yes if side else no for side in SIDES]


def check(measured, sides=SIDES):
    assert measured.to_series().to_dict() == dict(zip(YEARS, VALUES, strict=True))
    assert_array_equal(measured.record.sides, sides)


@pytest.mark.parametrize("sign", ["<", "< ", "≤", "<="])
@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_cells_with_a_sign_are_limits(save, sign, delimiter):
    text = table(delimiter, p=cells(sign)).replace('"', "")
    check(Measured.read(save(text.replace(".", ",") if delimiter == ";" else text)))


def test_a_column_may_be_mostly_limits_and_have_no_heading(save):
    measured = Measured.read(save("<1\n<1\n3\n>999\n<1\n<2\n"))
    assert_array_equal(measured.record.values, [1, 1, 3, 999, 1, 2])
    assert_array_equal(measured.record.sides, [-1, -1, 0, 1, -1, -1])


def test_a_workbook_has_numbers_beside_limits_in_text(tmp_path):
    mixed = [cell.replace(".", ",") if "<" in cell else float(cell) for cell in cells("< ")]
    pd.DataFrame({"year": YEARS, "p": mixed}).to_excel(tmp_path / "a.xlsx", index=False)
    check(Measured.read(tmp_path / "a.xlsx"))


def test_limits_in_a_table_of_months(save):
    rows = [f"{year}," + ",".join(cells()) for year in (2002, 2001)]
    with pytest.warns(DataWarning, match="newest first"):
        measured = Measured.read(
            save("\n".join(["Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec", *rows]))
        )
    assert_array_equal(measured.record.sides, SIDES * 2)


def test_limits_by_site_in_long_and_wide_tables(save):
    long = pd.DataFrame(
        {"site": ["a"] * 12 + ["b"] * 12, "year": [*YEARS] * 2, "p": cells() + FLOW}
    )
    for text in (long.to_csv(index=False), table(a=cells(), b=FLOW)):
        check(Measured.read(save(text), column="a"))
        sites = read_sites(save(text), MeasuredOptions()).sites
        check(sites["a"])
        assert not sites["b"].record.sampling.has_limits
        each = read_each(save(text), MeasuredOptions(), None)
        check(each["a"])
        assert each["b"].tolist() == FLOW


@pytest.mark.parametrize(
    ("name", "column"),
    [
        (
            "remark_cd",
            ["E" if flag == "" and at == 1 else flag for at, flag in enumerate(flags("<", ""))],
        ),
        ("p_cd", flags("A:<", "A")),
        ("censored", flags(1, 0)),
        ("cc", flags(1, 0)),
        ("NonDetect", flags("TRUE", "FALSE")),
        ("p_bdl", flags("yes", "no")),
    ],
)
def test_a_column_of_flags_is_found_and_given_to_its_own_series(save, name, column):
    with pytest.warns(DataWarning, match=f"{name}.* of 'p'.*below"):
        check(Measured.read(save(table(p=VALUES, **{name: column}))))
    path = save(table(p=VALUES, flow=FLOW, **{name: column}))
    with pytest.warns(DataWarning, match=name):
        check(Measured.read(path, column="p"))
    assert not Measured.read(path, column="flow").record.sampling.has_limits
    check(Measured.read(path, column="p", below="none"), np.zeros(12))


def test_remarks_go_with_the_column_of_the_same_code(save):
    text = table(R00060=[""] * 11 + [">"], P00060=FLOW, R00665=flags("<", ""), P00665=VALUES)
    with pytest.warns(DataWarning, match="R00665"):
        check(Measured.read(save(text), column="P00665"))


def test_flags_of_a_limit_that_fell_are_not_given_to_the_column_of_limits(save):
    limits = [0.5] * 6 + [0.05] * 6
    p = [0.5, 0.5, 0.5, 0.72, 0.55, 0.5, 0.41, 0.93, 0.05, 0.27, 0.64, 0.05]
    cc = [int(value == limit) for value, limit in zip(p, limits, strict=True)]
    with pytest.warns(DataWarning, match="of 'p'"):
        record = Measured.read(save(table(p=p, flow=FLOW, cc=cc, lcl=limits)), column="p").record
    assert_array_equal(-record.sides, cc)


def test_censored_values_that_lie_high_are_upper_limits(save):
    with pytest.warns(DataWarning, match="truth above"):
        measured = Measured.read(save(table(p=-np.array(VALUES), censored=flags(1, 0))))
    assert_array_equal(measured.record.sides, np.abs(SIDES))


def test_a_named_column_of_flags(save):
    path = save(table(p=VALUES, x=flags(1, 0)))
    check(Measured.read(path, below="x"))
    check(Measured.read(path, above="x"), np.abs(SIDES))
    with pytest.raises(InputError, match='below="y" is not in the file'):
        Measured.read(path, below="y")
    with pytest.raises(InputError, match=r"flag '0.1' in line 2"):
        Measured.read(path, column="x", below="p")


@pytest.mark.parametrize("word", ["ND", "BDL", "<LOD"])
def test_a_word_needs_its_limit(save, word):
    path = save(table(p=[word if side else v for v, side in zip(VALUES, SIDES, strict=True)]))
    with pytest.raises(InputError, match=r"line 2.*no detection limit"):
        Measured.read(path)
    record = Measured.read(path, below=0.2).record
    assert_array_equal(record.values, np.maximum(VALUES, 0.2))
    assert_array_equal(record.sides, SIDES)
    assert Measured.read(path, missing=word).to_series().count() == 7


def test_uneven_ages_become_spans(save):
    path = save(pd.DataFrame({"ka BP": AGES, "p": cells()}).to_csv(index=False))
    y = pd.Series(VALUES, -np.array(AGES), name="p").rename_axis("ka BP")[::-1]
    with pytest.warns(DataWarning, match="counts back"):
        measured = Measured.read(path, step=0.25)
    assert measured == Measured(y, below=np.array(SIDES[::-1]) < 0, step=0.25)
    with pytest.warns(DataWarning, match=r"halfway|steps of 0.5"):
        assert Measured.read(path, direction="backward") == Measured(measured, step=0.5)


def test_uneven_sites_get_one_step(save):
    times = [*AGES, *(3 * np.array(AGES))]
    long = pd.DataFrame({"site": ["a"] * 12 + ["b"] * 12, "time": times, "p": VALUES + FLOW})
    with pytest.warns(DataWarning, match=r"halfway|steps of 0.5"):
        sites = read_sites(save(long.to_csv(index=False)), MeasuredOptions(site="site")).sites
    assert_allclose([np.diff(site.to_series().index[:2]) for site in sites.values()], 0.5)


def test_one_mistyped_time_is_still_refused(save):
    with pytest.raises(InputError, match=r"2005.4.*mistyped"):
        Measured.read(save(table(p=VALUES).replace("2005", "2005.4")))


def test_a_bin_with_a_limit_is_a_limit(save):
    record = read_one(save(table(p=cells())), MeasuredOptions(step=2)).record
    assert_allclose(record.values[:3], [0.1, 0.225, 0.635])
    assert_array_equal(record.sides[:3], [-1, -1, 0])


def test_the_plain_reader_points_here(save):
    for text in (table(p=cells()), table(p=["BDL", *VALUES[1:]]), table(p=VALUES, year=AGES)):
        with pytest.raises(InputError, match=r"lsb\.Measured\.read"):
            read_series(save(text))


def test_the_phosphorus_of_the_cedar_river(reference_data):
    path = reference_data / "records" / "cedar_phosphorus.csv"
    with pytest.warns(DataWarning, match="'cc'"):
        record = Measured.read(path, column="lP").record
    written = pd.read_csv(path)
    assert_array_equal(record.sides, -written["cc"] * written["lP"].notna())
    assert not Measured.read(path, column="lQ").record.sampling.has_limits
