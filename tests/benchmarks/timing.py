"""Timing a call or a process, and printing it against the yardstick."""

import json
import os
import subprocess
import sys
import time
import timeit

import numpy as np
from threadpoolctl import threadpool_limits

Y = np.nan  # seconds, once it has been measured


def seconds(function, rounds=7):
    """Return the median time of a warm call on one thread, over rounds of about 0.2 s."""
    with threadpool_limits(1):
        function()
        number = max(1, int(0.2 / timeit.timeit(function, number=1)))
        return np.median(timeit.repeat(function, number=number, repeat=rounds)) / number


def in_process(*job, **environment):
    """Return what a job of `processes` reports, and its time from start to end."""
    command, start = [sys.executable, "-m", "tests.benchmarks.processes", *job], time.perf_counter()
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout), time.perf_counter() - start


def report(label, taken, remark=""):
    size, unit = (1, "s") if taken >= 1 else (1e-3, "ms") if taken >= 1e-3 else (1e-6, "µs")
    ratio = f"{taken / Y:.3g} Y" if taken > Y / 10 else f"Y/{Y / taken:.0f}"
    print(f"| {label} | {taken / size:.3g} {unit} | {ratio} | {remark} |", flush=True)
