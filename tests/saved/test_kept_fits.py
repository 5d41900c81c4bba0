"""Files from earlier releases. If this fails, mend the reader: users have such files too."""

import json

import pytest

import lsbayes as lsb
from lsbayes.results.netcdf import FORMAT
from tests.saved.make import FOLDER, results

FILES = sorted(FOLDER.glob("*.nc"))


def test_every_format_has_an_example():
    assert {path.stem.split("-")[0] for path in FILES} == {f"format{n + 1}" for n in range(FORMAT)}


@pytest.mark.filterwarnings("ignore::lsbayes.ApproximationWarning")
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_kept_fit_gives_the_curves_and_forecast_that_it_gave_when_saved(path):
    found, stored = results(lsb.load(path)), json.loads(path.with_suffix(".json").read_text())
    assert list(found) == list(stored)
    for name, table in stored.items():
        assert list(found[name]) == list(table)
        for time, row in table.items():
            assert found[name][time] == pytest.approx(row, rel=1e-7, abs=1e-9), (name, time)
