"""The second process compiles just what the first will ask for."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import lsbayes as lsb
from lsbayes.kernels import warp
from lsbayes.kernels.auto import hamiltonian
from lsbayes.kernels.curves import assembly

model = lsb.Model(d=lsb.Smooth(), sigma=lsb.Smooth())
model.fit(lsb.simulate(400, seed=1), 10, seed=1, sampler="auto", check=False, progressbar=False)
kernels = hamiltonian.run, warp.density, assembly.forward, assembly.backward
print(*(f"{len(k.stats.cache_hits)}/{len(k.stats.cache_misses)}" for k in kernels))
"""


@pytest.mark.slow
def test_a_fit_finds_its_sampler_on_disk(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run(
        [sys.executable, "-m", "lsbayes.cli.compiling", "auto"], env=environment, check=True
    )
    command = [sys.executable, "-W", "ignore", "-c", SCRIPT]
    assert subprocess.check_output(command, env=environment, text=True).split() == ["1/0"] * 4
