"""A process that runs pickled calls, one at a time.

It is a fresh interpreter, so it never runs the user's script again, as `multiprocessing` would, and
inherits no locks. Each has its own pipes, so a death is laid at the door of the right job.
"""

import os
import pickle
import subprocess
import sys
import traceback
from contextlib import suppress
from queue import SimpleQueue
from threading import Lock, Thread
from typing import Any

import cloudpickle

# Ctrl-C reaches the whole process group, but it is for the parent to act on.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    "from lsbayes.workflow.worker import serve; serve()"
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_ATTEMPTS = 2


class Worker:
    """The parent's end of a process, which starts when first needed and again if it dies."""

    def __init__(self) -> None:
        self._process: Any = None
        self._lock, self._stopped = Lock(), False

    def run(self, call: bytes) -> bytes:
        """Return the `answer` to a call, or raise RuntimeError if it kills the process."""
        for _ in range(_ATTEMPTS):
            process = self._started()
            try:
                pickle.dump(call, process.stdin)
                process.stdin.flush()
                return pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                self.close()
        raise RuntimeError(
            f"The worker process died {_ATTEMPTS} times on this job, with exit code "
            f"{process.returncode}. If memory ran out, use fewer workers."
        )

    def stop(self) -> None:
        """Kill the process for good, from any thread."""
        with self._lock:
            self._stopped = True
            if self._process:
                self._process.kill()

    def close(self) -> None:
        """End the process and release its pipes, from the thread that calls `run`."""
        with self._lock:
            process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()
            process.wait()

    def _started(self) -> Any:
        with self._lock:
            if self._stopped:
                raise RuntimeError("The worker was stopped.")
            self._process = self._process or subprocess.Popen(
                [sys.executable, "-P", "-c", _START, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=_ONE_THREAD | dict(os.environ),
            )
            return self._process


def answer(call: bytes) -> bytes:
    """Run a pickled call, and pickle its result or its exception."""
    try:
        return cloudpickle.dumps(pickle.loads(call)())
    except Exception as error:
        where = f"In the worker:\n{traceback.format_exc()}"
        try:
            sent = pickle.loads(cloudpickle.dumps(error))
        except Exception:
            sent = RuntimeError(f"{type(error).__name__}: {error}")
        sent.add_note(where)
        return cloudpickle.dumps(sent)


def serve() -> None:
    """Answer calls from standard input until the parent goes."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a job prints must not enter the replies
    calls: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                calls.put(pickle.load(requests))
        finally:
            os._exit(0)  # even in mid-job: nobody is left to take the result

    Thread(target=listen, daemon=True).start()
    # The parent may go before `listen` notices. On Windows that is no BrokenPipeError.
    with suppress(OSError):
        while True:
            pickle.dump(answer(calls.get()), replies)
            sys.stdout.flush()
            replies.flush()
    os._exit(0)
