"""What each release offered and saved. If this fails, mend the code: users rely on these."""

import json
from pathlib import Path

import pytest

from tests.release import check_api, check_fits

FOLDER = Path(__file__).parent
SNAPSHOTS, FITS = sorted(FOLDER.glob("*/api.json")), sorted(FOLDER.glob("*/fits/*.nc"))


def test_every_release_has_its_names_and_its_fits():
    assert SNAPSHOTS
    assert {file.parent for file in SNAPSHOTS} == {file.parents[1] for file in FITS}


@pytest.mark.parametrize("file", SNAPSHOTS, ids=lambda file: file.parent.name)
def test_every_released_name_argument_and_flag_is_still_offered(file):
    assert list(check_api.breaks(json.loads(file.read_text()))) == []


@pytest.mark.filterwarnings("ignore::lsbayes.ApproximationWarning")
@pytest.mark.parametrize("file", FITS, ids=lambda file: f"{file.parents[1].name}-{file.stem}")
def test_a_fit_saved_by_a_release_gives_the_same_results(file):
    assert check_fits.check(file) == []
