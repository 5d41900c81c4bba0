import pandas as pd
import pytest

import lsbayes as lsb
from tests.cli.conftest import ODD_NAME, QUICK, SIMPLE, contents, run, write_table


def batch(folder, *arguments):
    said = run("batch", *arguments, "--out", folder, *SIMPLE, *QUICK)
    return said, pd.read_csv(folder / "batch.csv", index_col=0, keep_default_na=False)


@pytest.mark.slow
def test_odd_names_stay_text_and_inside_the_folder(tmp_path):
    write_table(file := tmp_path / "sites.csv", ODD_NAME, "../up", "batch")
    said, table = batch(folder := tmp_path / "out", file, "--workers", 1)
    assert said.status == 0
    assert {path.name for path in tmp_path.iterdir()} == {"sites.csv", "out"}
    assert set(contents(folder)) == {*table["file"], "batch.csv", "summary.csv", "curves.csv"}
    saved = [lsb.load(folder / name).y.name for name in table["file"]]
    assert saved == [ODD_NAME, "../up", "batch"]
    for name in ("batch.csv", "summary.csv", "curves.csv"):
        written = pd.read_csv(folder / name)["series"].unique().tolist()
        assert written == [f"'{ODD_NAME}", "../up", "batch"]


def test_bad_series_fail_alone_and_a_rerun_reuses_the_rest(tmp_path):
    write_table(sites := tmp_path / "sites.csv", "oak", "flat").assign(flat=1.5).to_csv(sites)
    write_table(tmp_path / "oak.csv", "width")
    files = [sites, tmp_path / "oak.csv", tmp_path / "absent.csv"]
    for status in ("fitted", "reused"):
        said, table = batch(tmp_path / "out", *files, "--workers", 1)
        assert said.status == 1
        expected = {"sites oak": status, "flat": "failed", "oak.csv": status, "absent": "failed"}
        assert table["status"].to_dict() == expected
        assert "constant" in table.loc["flat", "message"]
        assert "cannot be read" in table.loc["absent", "message"]


@pytest.mark.slow
def test_a_scheduler_gives_the_tables_of_a_local_run(tmp_path):
    distributed = pytest.importorskip("distributed")
    write_table(file := tmp_path / "sites.csv", "oak", "ash")
    place = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **place) as cluster:
        said, _ = batch(tmp_path / "far", file, "--scheduler", cluster.scheduler_address)
    assert said.status == batch(tmp_path / "near", file, "--workers", 1)[0].status == 0
    assert contents(tmp_path / "far")["curves.csv"] == contents(tmp_path / "near")["curves.csv"]
