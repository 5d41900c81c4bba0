import contextlib
import io
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from lsbayes.cli import main

QUICK = ["--draws", 50, "--tune", 50, "--chains", 2, "--seed", 1, "--quiet"]
SIMPLE = ["--d", "constant", "--sigma", "constant"]
ODD_NAME = '=SUM(A1) <b>&amp; "$x^$" ../Río'


class Run(NamedTuple):
    status: int
    out: str
    err: str


def run(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([str(argument) for argument in arguments])
    return Run(status, out.getvalue(), err.getvalue())


def write_table(path, *names):
    """Write 60 years of noise under each name."""
    noise = np.random.default_rng(0).standard_normal((60, len(names)))
    table = pd.DataFrame(noise, pd.RangeIndex(1901, 1961, name="year"), list(names))
    table.to_csv(path)
    return table


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.fixture(scope="session")
def fitted(tmp_path_factory):
    """One run of `fit`, on a series with an odd name and a gap: its folder, and what it said."""
    folder = tmp_path_factory.mktemp("cli")
    write_table(file := folder / "site.csv", ODD_NAME).drop(index=1930).to_csv(file)
    said = run("fit", file, "--out", folder / "out", "--sigma", "constant", "--horizon", 15, *QUICK)
    assert said.status == 0, said.err
    return folder / "out", said
