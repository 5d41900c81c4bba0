"""Small invented files with the habits of real ones, and the values that they hold."""

import gzip
import json
from pathlib import Path

import pandas as pd
import pytest

from lsbayes import InputError, read_series
from tests.io.hints import offers, outcomes

FOLDER = Path(__file__).parent / "samples"
FILES = {path.name: path for path in FOLDER.glob("*/*")}
SAMPLES = json.loads((FOLDER / "expected.json").read_text("utf-8"))
READABLE = [name for name, sample in SAMPLES.items() if "values" in sample]
WARNINGS = {
    "months_and_annual_mean.dat": "twelve months",
    "two_tables.txt": "2 tables",
    "flagged_station.txt": "'Provisional', in line 23",
    "numbered_disclaimer.csv": "line 20, 21",
    "age_ma.csv": "minus sign",
    "age_myr.csv": "minus sign",
    "index_and_sample_depth.csv": "'samp.depth' is taken to be a sample depth",
    "annual_peaks.rdb": "water years",
    "value_and_quality_code.txt": "'Q_TX' is taken to be a quality code",
    "gauge_then_date_no_headings.txt": "12 skipped times",
    "monthly_then_titled_annual.csv": "2 tables",
    "undated_core_bottom.tab": "no time are left out: 4",
}


def assert_holds(y, expected):
    seen = y.dropna()
    ends = [expected["first"], expected["last"]]
    assert [y.index[0], y.index[-1]] == [pd.Timestamp(t) if isinstance(t, str) else t for t in ends]
    assert [len(seen), seen.mean(), seen.iloc[0], seen.iloc[-1]] == pytest.approx(
        [expected[key] for key in ("count", "mean", "first_value", "last_value")], abs=1e-9
    )


@pytest.mark.parametrize("name", READABLE)
@pytest.mark.parametrize("packed", [False, True])
def test_a_sample_gives_its_values_and_only_the_warnings_it_needs(name, packed, noted, save):
    path = FILES[name]
    if packed:
        path = save(gzip.compress(path.read_bytes()), f"{name}.gz")
    y, said = noted(read_series, path, **SAMPLES[name]["arguments"])
    assert_holds(y, SAMPLES[name]["values"])
    assert WARNINGS[name] in said if name in WARNINGS else not said
    assert "." not in y.name


@pytest.mark.parametrize("name", SAMPLES)
def test_no_hint_leads_to_a_part_of_a_sample(name):
    sample = SAMPLES[name]
    rows = {"time_under_odd_heading.csv": 18, "uneven_proxy.csv": 16}.get(name)
    for y in outcomes(FILES[name], {}):
        assert len(y) >= (rows or sample["values"]["count"])
        assert y.name not in ("Error", "samp.depth", "Year", "decimal", "gauge_code")


def test_a_time_under_an_odd_heading_is_offered():
    with pytest.raises(InputError) as refusal:
        read_series(FILES["time_under_odd_heading.csv"], column="Nitrate")
    assert offers(refusal.value) == [{"time": "Elapsed"}]


def test_an_uneven_record_is_offered_a_step(noted):
    path = FILES["uneven_proxy.csv"]
    with pytest.raises(InputError, match=r"uneven throughout.*usually 70 apart.*step=100"):
        read_series(path)
    y, _ = noted(read_series, path, step=100)
    samples = pd.read_csv(path)
    expected = samples["Mg/Ca"].groupby(-samples["age_BP"] // 100 * 100).mean()
    assert y.to_dict() == pytest.approx(expected.to_dict())
