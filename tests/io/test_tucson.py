import numpy as np
import pytest

from lsbayes import DataWarning, InputError
from lsbayes.io import read_frame, read_series, read_table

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


@pytest.mark.parametrize(
    ("odd", "cause"),
    [
        (core("ODD", 1900, [*WIDTHS, 999]) * 2, "second time"),
        (core("ODD", 1900, WIDTHS), "end mark"),
        (core("ODD", 1900, [*WIDTHS, 999]).replace("113", "1l3"), "Line 7 is not"),
        (core("ODD", 1900, [5, 6, 999]) + core("ODD", 2900, [5, 6, 999]), "jump from 1901"),
    ],
)
def test_an_odd_core_blocks_no_other(save, odd, cause):
    twice = [2 * width for width in WIDTHS]
    path = save(core("A", 1900, [*WIDTHS, 999]) + odd + core("B", 1900, [*twice, 999]), "a.rwl")
    np.testing.assert_allclose(read_series(path, column="B"), np.array(WIDTHS) / 50)
    with pytest.raises(InputError, match=cause):
        read_series(path, column="ODD")
    with pytest.warns(DataWarning, match=f"'ODD' is left out.*{cause}"):
        np.testing.assert_allclose(read_series(path, combine="mean"), 0.015 * np.array(WIDTHS))
    for reader in (read_frame, read_table):
        with pytest.warns(DataWarning, match="'ODD' is left out"):
            assert list(reader(path)) == ["A", "B"]


def test_the_sample_depth_of_a_chronology(save):
    text = (
        "SITE  1903" + "9990  0" * 3 + " 950  1" + "1020  4" + "9990  0" + "1100120" + "9990  0" * 3
    )
    path = save(text, "a.crn")
    with pytest.warns(DataWarning, match="1905 is skipped"):
        y = read_series(path)
    depth = read_series(path, column="depth")
    assert depth.to_dict() == {1903: 1, 1904: 4, 1905: 0, 1906: 120}
    assert depth.index.equals(y.index)


def test_the_depths_of_several_versions(save):
    standard = chronology("SITE", 1903, WIDTHS, "STD")
    same = save(standard + chronology("SITE", 1903, WIDTHS, "RES"), "same.crn")
    assert read_series(same, column="depth").tolist() == [12] * len(WIDTHS)
    assert list(read_table(same)) == ["SITE STD", "SITE RES"]
    other = chronology("SITE", 1905, WIDTHS, "RES").replace("101 12", "101  3")
    path = save(standard + other, "a.crn")
    with pytest.raises(InputError, match="different sample depths"):
        read_series(path, column="depth")
    assert read_series(path, column="SITE RES depth").loc[:1906].to_dict() == {1905: 3, 1906: 12}


@pytest.mark.parametrize("blank", [[12], [10], [12, 13], [10, 18]])
@pytest.mark.parametrize(
    ("name", "between"),
    [("OAK01   ", ""), ("OAKWOOD001 ", ""), ("OAK01\t", "\t")],
    ids=["columns", "long name", "tabs"],
)
def test_a_blank_ring_width_leaves_the_other_rings_in_their_years(save, blank, name, between):
    fields = [" " * 6 if k in blank else f"{100 + k:6d}" for k in range(40)] + ["   999"]
    lines = [between.join([f"{name}{1900 + k}", *fields[k : k + 10]]) for k in range(0, 41, 10)]
    y = read_series(save("\n".join(lines), "a.rwl"))
    assert y.dropna().to_dict() == {1900 + k: (100 + k) / 100 for k in range(40) if k not in blank}


def test_blanks_before_a_first_ring_may_only_put_it_under_its_year(save):
    text = f"OAK01   1907{'':42}   101   102   103\nOAK01   1910   104   999\n"
    y = read_series(save(text, "a.rwl"))
    assert y.to_dict() == {1907: 1.01, 1908: 1.02, 1909: 1.03, 1910: 1.04}
