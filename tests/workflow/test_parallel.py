import os
import signal
import subprocess
import sys
import threading
import time

import psutil
import pytest

from lsbayes import InputError
from lsbayes.workflow.parallel import run_each


def children():
    return {child.pid for child in psutil.Process().children()}


@pytest.mark.parametrize("workers", [1, 2])
def test_each_job_gives_its_result_or_its_exception(workers):
    def divide(a, b):
        print("chatter", flush=True)
        return a / b, os.getpid()

    before = children()
    found = dict(run_each(divide, {"a": (6, 3), ("b", 1): (1, 0), 3: (1, 4)}, workers=workers))
    assert (found["a"][0], found[3][0]) == (2, 0.25)
    assert isinstance(found["b", 1], ZeroDivisionError)
    assert (found["a"][1] == os.getpid()) == (workers == 1)
    assert children() <= before


def test_a_job_is_tried_again_when_its_worker_dies(tmp_path):
    def job(deaths):
        marks = tmp_path / str(deaths)
        with marks.open("a") as file:
            file.write("x")
        if len(marks.read_text()) <= deaths:
            os._exit(7)
        return deaths

    found = dict(run_each(job, {n: (n,) for n in (9, 1, 0)}, workers=2))
    assert (found[0], found[1]) == (0, 1)
    assert isinstance(found[9], RuntimeError)
    assert "exit code 7" in str(found[9])
    assert (tmp_path / "0").read_text() == "x"


def test_what_cannot_be_pickled_fails_only_its_own_job():
    class Odd(Exception):
        def __init__(self, a, b):
            super().__init__(f"{a} {b}")

    def job(what):
        if what == "raise":
            raise Odd("very", "odd")
        return threading.Lock() if what == "return" else what

    jobs = {what: (what,) for what in ("raise", "return", "fine")} | {"send": (threading.Lock(),)}
    found = dict(run_each(job, jobs, workers=2))
    assert found["fine"] == "fine"
    assert str(found["raise"]) == "Odd: very odd"
    assert isinstance(found["return"], TypeError)
    assert isinstance(found["send"], TypeError)


def test_closing_the_generator_ends_the_workers():
    before = children()
    running = run_each(time.sleep, {"long": (3600,), "short": (0,), "later": (3600,)}, workers=2)
    assert next(running) == ("short", None)
    running.close()
    assert children() <= before


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
@pytest.mark.parametrize("how", ["interrupt", "kill"])
def test_workers_end_with_a_script_that_has_no_main_guard(tmp_path, how):
    script = tmp_path / "script.py"
    script.write_text(
        "import time\n"
        "from lsbayes.workflow.parallel import run_each\n"
        "def nap(seconds): time.sleep(seconds)\n"
        "for key, _ in run_each(nap, {1: (3600,), 2: (0,), 3: (3600,)}, workers=2):\n"
        "    print(key, flush=True)\n"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, script], process_group=0, **pipes) as process:
        assert process.stdout.readline() == "2\n"
        if how == "interrupt":
            os.killpg(process.pid, signal.SIGINT)
        else:
            process.kill()
        _, errors = process.communicate()  # the workers hold stderr open for as long as they live
    assert errors.count("KeyboardInterrupt") == (how == "interrupt")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"workers": 0}, "workers must be"),
        ({"client": "somewhere"}, "distributed.Client"),
        ({"client": object(), "workers": 2}, "not both"),
    ],
)
def test_bad_options_are_refused_at_the_call(options, cause):
    with pytest.raises(InputError, match=cause):
        run_each(abs, {}, **options)
