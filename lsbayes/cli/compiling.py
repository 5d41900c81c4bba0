"""The first fit ever: a second process compiles the sampler while the first compiles the filter.

Numba compiles one function at a time in each process, and keeps the results on disk for all.
"""

import gc
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from subprocess import DEVNULL

import numpy as np
from numba.core import config

from lsbayes.design.design import Design
from lsbayes.inference.auto import groups
from lsbayes.inference.auto.chains import Chains, Motion
from lsbayes.inference.metric import Metric
from lsbayes.inference.target import Target
from lsbayes.inference.warp import Warped
from lsbayes.kernels import source_hash
from lsbayes.kernels.curves.assembly import forward
from lsbayes.kernels.warp import Layers
from lsbayes.model import Model
from lsbayes.threads import available_cores


def side_by_side(design: Design, sampler: str, cores: int | None) -> None:
    """Compile what a fit needs on two cores, unless that was done before."""
    kept = any(Path(forward.stats.cache_path).glob(f"*forward_{source_hash()}*"))
    if kept or (cores or available_cores()) < 2:
        return
    with _helper(sampler) as wait, _without_collection():
        layout = design.sites[0]
        curves = np.ones((len(layout.quantities), layout.length)) / 10
        with np.errstate(all="ignore"):
            layout.filter(layout.length).terms(layout.y, curves)
        import_module("matplotlib.pyplot")  # which at first lists every font
        wait()


@contextmanager
def _without_collection() -> Iterator[None]:
    """Spare the search for garbage among numba's objects, which is an eighth of the compiling."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def _helper(sampler: str) -> Iterator[Callable[[], object]]:
    """Yield a function that waits for the other process. If that fails, this one compiles all."""
    command = [sys.executable, "-P", "-m", __name__, sampler]
    shared = os.environ | {"NUMBA_CACHE_DIR": config.CACHE_DIR}  # which may be a temporary one
    try:
        process = subprocess.Popen(command, env=shared, stdout=DEVNULL, stderr=DEVNULL)
    except OSError:
        yield lambda: None
        return
    try:
        yield process.wait
    finally:
        with suppress(OSError):
            process.kill()
        process.wait()


def _compile(sampler: str) -> None:
    """Take a step on a posterior that needs no filter."""
    target = Target(Design.of(Model(), np.arange(20.0)))
    x, density = np.zeros((1, target.size)), groups.blank(target).callback()
    target.parameters(x)
    if sampler == "auto":
        motion = Motion(Metric([np.arange(target.size)], [np.eye(target.size)]), density)
        Chains(x, np.random.default_rng(0), 1, 1).run(motion, 1)
        shifts = np.outer(np.arange(4.0), np.ones(target.size))[None]
        layers = Layers(np.zeros(1, np.int64), shifts, np.zeros((*shifts.shape, target.size)))
        Warped(density, target.size, layers).unwarped(x)


if __name__ == "__main__":
    with _without_collection():
        _compile(sys.argv[1])
