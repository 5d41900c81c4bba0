import dataclasses
import inspect
import shlex
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import lsbayes as lsb
from lsbayes.cli import inputs, messages
from lsbayes.cli.parser import READING, parser
from lsbayes.io.options import Options
from tests.cli.conftest import QUICK, SIMPLE, run, write_table
from tests.io.test_samples import FILES

TESTS = Path(__file__).parents[1]


def read(file, flags):
    return inputs.series(file, parser().parse_args(["fit", "x", "--out", "x", *shlex.split(flags)]))


def test_every_option_of_the_reader_is_a_flag():
    options = set(inspect.signature(lsb.read_series).parameters) - {"path"}
    assert options == {*READING, *inputs.CHOOSING} == {f.name for f in dataclasses.fields(Options)}


@pytest.mark.parametrize(
    ("name", "flags", "options"),
    [
        (
            "uneven_proxy.csv",
            "--direction backward --step 1e2",
            {"direction": "backward", "step": 100},
        ),
        ("two_tables.txt", "--table 2 --column 3", {"table": 2, "column": 3}),
        ("gauge_code_column.csv", "--step '2 days' --site 1", {"step": "2D", "site": "gauge_code"}),
    ],
)
def test_flags_read_as_options_do(name, flags, options):
    assert read(FILES[name], flags).equals(lsb.read_series(FILES[name], **options))


@pytest.mark.parametrize("code", ["-9999", "-1e+30", "-x-"])
def test_a_hint_can_be_pasted_into_a_shell(tmp_path, code):
    flow = write_table(file := tmp_path / "a.csv", "flow")["flow"].astype(object)
    flow.iloc[[3, 5]] = "no, reading", code
    flow.to_csv(file)
    with pytest.raises(lsb.InputError) as refusal:
        read(file, "--missing 'no, reading'")
    flags = messages.line(refusal.value).partition("ass ")[2].removesuffix(" if it is.")
    assert np.flatnonzero(read(file, flags.rstrip(".")).isna()).tolist() == [3, 5]


def test_words_for_zero_reach_a_series_a_frame_and_a_batch(tmp_path):
    (file := tmp_path / "a.csv").write_text("year,flow\n1901,Dry\n1902,2.5\n1903,T\n")
    flags = ["--zero", "Dry", "--zero", "T", "--out", "x"]
    options = parser().parse_args(["fit", str(file), *flags])
    options.warnings = SimpleNamespace(about="")
    assert inputs.series(str(file), options).tolist() == [0, 2.5, 0]
    assert inputs.frame(options)["flow"].tolist() == [0, 2.5, 0]
    assert inputs.every_series([str(file)], options)["a"].tolist() == [0, 2.5, 0]


def test_a_batch_leaves_out_an_odd_core(tmp_path):
    file = FILES["core_named_twice.rwl"]
    said = run("batch", file, "--out", tmp_path, *SIMPLE, *QUICK, "--workers", 1)
    assert "warning: 'KVR02A' is left out" in said.err
    table = pd.read_csv(tmp_path / "batch.csv", index_col=0)
    assert table["status"].to_dict() == {"KVR01A": "fitted", "KVR02A": "failed", "KVR03A": "fitted"}


def test_a_netcdf_series_is_not_taken_for_a_fit(tmp_path):
    table = write_table(tmp_path / "a.csv", "flow")
    table.to_xarray().to_netcdf(file := tmp_path / "a.nc", engine="h5netcdf")
    fit = TESTS / "saved" / "format1-yearly.nc"
    (cut := tmp_path / "cut.nc").write_bytes(fit.read_bytes()[:3000])
    assert [inputs.is_saved_fit(str(each)) for each in (file, fit, cut)] == [False, True, True]
