import numpy as np
import pytest

from lsbayes import InputError
from lsbayes.series import read_series, read_table

HEADER = (
    "SITE   1 Some Ridge"
    + " " * 42
    + "PIPO\nSITE   2 Nowhere  Pine  100M  1900 1999\nSITE   3 A. Person\n"
)
WIDTHS = list(range(101, 146))


def decades(first, values):
    lines = {}
    for year, value in enumerate(values, first):
        lines.setdefault(year // 10, (year, []))[1].append(value)
    return lines.values()


def core(name, first, values):
    return "".join(
        f"{name}{year:{12 - len(name)}}" + "".join(f"{value:6}" for value in row) + "\n"
        for year, row in decades(first, values)
    )


def chronology(name, first, values, kind=""):
    padded = [9990] * (first % 10) + values + [9990] * (-(first + len(values)) % 10)
    return "".join(
        f"{name}{max(year, first):{10 - len(name)}}"
        + "".join(f"{v:4} 12" for v in row)
        + f"{kind}\n"
        for year, row in decades(first - first % 10, padded)
    )


@pytest.mark.parametrize("first", [1903, -22, -1023])
@pytest.mark.parametrize("suffix", [True, False])
def test_years_and_units(save, first, suffix):
    for text, name, unit in [
        (core("AB-01", first, [*WIDTHS, 999]), "a.rwl", 100),
        (core("AB-01", first, [*WIDTHS, -9999]), "a.rwl", 1000),
        (chronology("AB-01", first, WIDTHS), "a.crn", 1000),
    ]:
        y = read_series(save(HEADER + text, name if suffix else "a.txt"))
        assert y.name == "AB-01"
        assert y.to_dict() == {year: width / unit for year, width in enumerate(WIDTHS, first)}


def test_a_hyphen_that_ends_a_name_is_not_a_sign(save):
    y = read_series(save(core("ABCDEFG-", 1903, [*WIDTHS, 999]), "a.rwl"))
    assert (y.name, y.index[0]) == ("ABCDEFG-", 1903)


def test_999_zero_and_negative_widths(save):
    y = read_series(save(core("A", 1907, [5, 0, 999, -999, 7, -9999]), "a.rwl"))
    np.testing.assert_array_equal(y, [0.005, 0, 0.999, np.nan, 0.007])


def test_several_cores_need_a_choice(save):
    path = save(
        core("A", 1900, [10, 20, 999])
        + core("B", 1901, [400, 500, -9999])
        + core("C", 1904, [1, 999]),
        "a.rwl",
    )
    with pytest.raises(InputError, match=r"'A', 'B', 'C'.*column=\"A\".*combine=\"mean\""):
        read_series(path)
    assert read_series(path, column="b").to_dict() == {1901: 0.4, 1902: 0.5}
    np.testing.assert_allclose(read_series(path, combine="mean"), [0.1, 0.3, 0.5, np.nan, 0.01])


def test_versions_of_a_chronology(save):
    text = HEADER + chronology("SITE", 1903, WIDTHS, "STD") + HEADER
    found = read_table(save(text + chronology("SITE", 1905, WIDTHS, "RES"), "a.crn"))
    assert {name: y.index[0] for name, y in found.items()} == {"SITE STD": 1903, "SITE RES": 1905}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (core("A", 1900, WIDTHS), "end mark"),
        (core("A", 1900, [*WIDTHS, 999]) * 2, "1900 of 'A' a second time"),
        (core("A", 1900, [*WIDTHS, 999]).replace("103", "1O3"), "Line 1 is not"),
        ("some words\n", "not in the columns"),
    ],
)
def test_damage_is_named(save, text, cause):
    with pytest.raises(InputError, match=cause):
        read_series(save(text, "a.rwl"))
