import json
import zipfile

import pytest

from lsbayes import InputError, read_frame, read_series
from tests.io.hints import offers

VALUES = [3.125, 2.5, 4.75, 3.0, 1.5]
TIMES = [100, 110, 120, 130, 140]


@pytest.fixture
def lipd(tmp_path):
    def write(*tables, nest=lambda tables: [{"measurementTable": tables}], **about):
        with zipfile.ZipFile(tmp_path / "a.lpd", "w") as archive:
            described = []
            for k, table in enumerate(tables):
                rows = (",".join(map(str, row)) for row in zip(*table.values(), strict=True))
                archive.writestr(f"bag/data/{k}.csv", "\n".join(rows))
                columns = [
                    {"number": number, "variableName": name, "units": unit}
                    for number, (name, unit) in enumerate(table, 1)
                ]
                described.append({"filename": f"{k}.csv", "columns": columns[::-1]} | about)
            chron = [{"measurementTable": [{"filename": "absent.csv", "columns": []}]}]
            metadata = {"paleoData": nest(described), "chronData": chron}
            archive.writestr("bag/data/metadata.jsonld", json.dumps(metadata))
        return tmp_path / "a.lpd"

    return write


@pytest.mark.parametrize(
    ("time", "sign"),
    [
        (("year", "AD"), 1),
        (("year", "yr BP"), -1),
        (("age", "cal yr BP"), -1),
        (("Age", "ka"), -1),
        (("age", "yr"), -1),
        (("age", None), -1),
        (("age", "yr AD"), 1),
        (("ageMedian", "BP"), -1),
    ],
)
def test_the_unit_says_which_way_time_runs(lipd, noted, time, sign):
    path = lipd({("depth", "cm"): [1, 2, 4, 7, 8], ("d18O", "permil"): VALUES, time: TIMES})
    y, said = noted(read_series, path)
    assert y.to_dict() == {sign * t: value for t, value in zip(TIMES, VALUES, strict=True)}
    assert ("minus sign" in said) == (sign < 0)


@pytest.mark.parametrize(
    "nest", [lambda t: t, lambda t: t[0], lambda t: [{"paleoMeasurementTable": t}]]
)
def test_older_versions(lipd, nest):
    assert (
        read_series(lipd({("year", "AD"): TIMES, ("x", ""): VALUES}, nest=nest)).tolist() == VALUES
    )


def test_years_are_preferred_to_ages_unless_those_are_asked_for(lipd, noted):
    ages = [1950 - year for year in TIMES]
    path = lipd({("age", "BP"): ages, ("year", "AD"): TIMES, ("x", ""): VALUES})
    assert read_series(path).index.tolist() == TIMES
    assert noted(read_series, path, time="age")[0].index.tolist() == [-age for age in ages]


def test_each_table_keeps_its_own_times(lipd, noted):
    path = lipd(
        {("year", "AD"): TIMES, ("x", ""): VALUES}, {("age", "BP"): TIMES, ("x", ""): VALUES}
    )
    with pytest.raises(InputError, match=r"2 series: 'x', 'x \(table 2\)'"):
        read_series(path)
    assert read_series(path, column="x").index.tolist() == TIMES
    assert noted(read_series, path, table=2)[0].tolist() == VALUES[::-1]
    with pytest.raises(InputError, match="different kinds of time"):
        read_frame(path)


def test_a_declared_code_is_a_gap_and_undated_samples_are_left_out(lipd, noted):
    table = {("year", "AD"): [1, 2, "NaN", 3, 4], ("x", ""): [1.5, -77.0, 9, 2.5, 3]}
    y, said = noted(read_series, lipd(table, missingValue="-77"))
    assert y.dropna().to_dict() == {1: 1.5, 3: 2.5, 4: 3}
    assert "no time are left out: 1" in said


def test_uneven_ages_are_offered_a_step(lipd):
    ages = [round(37.3 * k + k * k % 23, 1) for k in range(40)]
    with pytest.raises(InputError, match="uneven") as refusal:
        read_series(lipd({("age", "BP"): ages, ("x", ""): VALUES * 8}))
    assert offers(refusal.value) == [{"step": 50}]


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"nest": lambda _: []}, "no table of measurements"),
        ({"nest": lambda _: [3]}, "damaged"),
        ({"filename": "other.csv"}, "lacks its table 'other.csv'"),
    ],
)
def test_a_faulty_record_is_refused(lipd, how, cause):
    with pytest.raises(InputError, match=cause):
        read_series(lipd({("year", "AD"): TIMES, ("x", ""): VALUES}, **how))
