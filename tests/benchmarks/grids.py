"""`fit_grid` on the A1B cube of the package iris-sample-data, which must be installed."""

import subprocess
import sys
import time
from contextlib import suppress

import psutil
import xarray as xr

import lsbayes as lsb
from lsbayes.errors import held
from tests.benchmarks.timing import report

MODEL = lsb.Model(mean=lsb.Polynomial(1), d=lsb.Constant())
TENTH = {"latitude": slice(0, 36, 3), "longitude": slice(0, 45, 3)}  # 180 cells


def cube():
    import iris_sample_data

    return xr.open_dataset(f"{iris_sample_data.path}/A1B_north_america.nc")["air_temperature"]


def mapped(array, **where):
    with held():
        return lsb.fit_grid(MODEL, array, seed=1, progressbar=False, **where)


def in_process(part):
    """Return the time of a run in new processes, and the peak of their memory together."""
    start, peak = time.perf_counter(), 0
    with psutil.Popen([sys.executable, "-m", __name__, part], stdout=subprocess.PIPE) as run:
        while run.poll() is None:
            with suppress(psutil.Error):
                family = [run, *run.children(recursive=True)]
                peak = max(peak, sum(one.memory_info().rss for one in family))
            time.sleep(0.5)
        return time.perf_counter() - start, peak, run.stdout.read().decode().strip()


def grid():
    (_, small, _), (taken, large, counts) = in_process("tenth"), in_process("whole")
    report("A cell of the whole cube, on two cores", taken / cube()[0].size, counts)
    print(f"| Peak memory, of a tenth; of all | {small / 1e6:.0f}; {large / 1e6:.0f} MB |")


def grid_on_dask():
    from distributed import Client

    for count in (1, 2):
        with Client(n_workers=count, threads_per_worker=1, dashboard_address=None) as client:
            mapped(cube()[:, :2, :8], client=client)  # each worker loads the kernels
            start = time.perf_counter()
            mapped(cube().isel(TENTH), client=client)
            report(f"180 cells on {count} Dask worker(s)", time.perf_counter() - start)


SECTIONS = grid, grid_on_dask

if __name__ == "__main__":
    maps = mapped(cube().isel(TENTH) if sys.argv[1] == "tenth" else cube(), workers=2)
    names = "converged", "passed", "trend_marked", "trend_white_marked"
    print({name: int(maps[name].sum()) for name in names})
