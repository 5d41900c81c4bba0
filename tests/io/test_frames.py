import numpy as np
import pandas as pd
import pytest

from lsbayes import DataWarning, InputError, read_frame, read_series

NOISE = np.random.default_rng(2).normal(10, 2, (30, 3)).round(2)
WIDE = pd.DataFrame(NOISE, pd.RangeIndex(1901, 1931, name="year"), ["boise", "snake", "salmon"])
WIDE.iloc[:8, 1] = WIDE.iloc[20:, 2] = WIDE.iloc[12, 0] = np.nan
LONG = WIDE.reset_index().melt("year", var_name="gauged", value_name="flow").drop(range(30, 38))


@pytest.mark.parametrize(
    "text",
    [
        WIDE.to_csv(),
        LONG.to_csv(index=False),
        LONG.to_csv(),
        LONG.sort_values("year", kind="stable")[["gauged", "flow", "year"]].to_csv(index=False),
        LONG.assign(height=LONG["gauged"].str.len() + 0.5, flag="ok").to_csv(index=False, sep=";"),
        LONG.to_csv(index=False).replace("1909,snake", "\n1909,snake"),
    ],
)
def test_wide_and_long_give_the_same_frame(save, text):
    pd.testing.assert_frame_equal(read_frame(save(text)), WIDE, check_like=True)
    pd.testing.assert_series_equal(
        read_series(save(text), column="salmon"), WIDE["salmon"].dropna()
    )


def test_sites_with_several_quantities(save):
    both = LONG.assign(level=2 * LONG["flow"])
    for table in (both, both.melt(["year", "gauged"], var_name="what")):
        frame = read_frame(save(table.to_csv(index=False)))
        assert frame.shape == (30, 6)
        np.testing.assert_array_equal(frame["snake level"], 2 * WIDE["snake"])


def test_sites_that_are_numbers(save):
    coded = LONG.replace({"boise": 131, "snake": 205, "salmon": 317})
    named = save(coded.rename(columns={"gauged": "station_id"}).to_csv(index=False))
    np.testing.assert_array_equal(read_frame(named), WIDE)
    path = save(coded.to_csv(index=False))
    with pytest.raises(InputError, match=r'duplicated.*site="gauged"'):
        read_frame(path)
    assert list(read_frame(path, site="gauged")) == ["131", "205", "317"]


def test_sites_that_do_not_overlap(save):
    path = save("site,year,x\n" + "".join(f"{'AB'[k > 5]},{1901 + k},{k % 4}\n" for k in range(12)))
    with pytest.warns(DataWarning, match='site="site"'):
        assert len(read_series(path)) == 12
    assert read_frame(path, site="site").count().to_dict() == {"A": 6, "B": 6}


def test_a_flag_does_not_turn_a_repeated_row_into_a_site(save):
    rows = WIDE["boise"].reset_index().assign(flag=["A"] * 20 + ["P"] * 10)
    with pytest.raises(InputError, match="1930 is duplicated"):
        read_frame(save(rows.to_csv(index=False) + "1930,4.5,A\n"))


def test_a_usgs_file_of_two_sites(save):
    def site(number, flows):
        head = f"# Site\nagency_cd\tsite_no\tdatetime\t{number}_q\t{number}_q_cd\n"
        head += "5s\t15s\t20d\t14n\t10s\n"
        return head + "".join(f"USGS\t{number}\t2020-01-0{k}\t{q}\tA\n" for k, q in flows.items())

    path = save(site("012", {1: 5, 2: 6, 3: 4}) + site("034", {2: 9, 3: "Ice", 4: 8, 5: 7}))
    frame = read_frame(path)
    assert frame.index.equals(pd.date_range("2020-01-01", periods=5))
    np.testing.assert_array_equal(frame.T, [[5, 6, 4, np.nan, np.nan], [np.nan, 9, np.nan, 8, 7]])


def test_uneven_sites_share_their_bins(save):
    path = save("core,t,x\nA,0.3,1\nA,0.7,3\nA,1.2,5\nB,0.3,4\nB,0.7,6\nB,1.9,7\nB,2.2,9\n")
    frame = read_frame(path, step=0.8)
    assert frame.index.tolist() == [0, 0.8, 1.6]
    np.testing.assert_array_equal(frame.T, [[2, 5, np.nan], [5, np.nan, 8]])


def test_a_fault_in_one_column_is_not_passed_over(save):
    with pytest.raises(InputError, match=r"'snake'.*missing=-9999"):
        read_frame(save(WIDE.fillna({"snake": -9999}).to_csv()))
    with pytest.raises(InputError, match="for read_series"):
        read_frame(save(WIDE.to_csv()), column="snake")


def test_two_spellings_of_a_site_are_pointed_out(save):
    with pytest.warns(DataWarning, match="'Boise' and 'boise' are read as two sites"):
        read_frame(save(LONG.to_csv(index=False).replace("boise", "Boise", 1)))
