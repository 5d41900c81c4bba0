"""Other processes and clusters, for tests that need them."""

import os
import subprocess
import sys
from contextlib import contextmanager

import pytest


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout.strip()


@contextmanager
def threaded_cluster(threads, folder):
    dask, distributed = map(pytest.importorskip, ["dask", "distributed"])
    local = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    size = {"n_workers": 1, "threads_per_worker": threads, "local_directory": folder}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "3s"}),
        distributed.LocalCluster(processes=False, **local, **size) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield cluster, client
