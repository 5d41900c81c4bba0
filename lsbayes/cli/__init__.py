"""The ``lsbayes`` command. Nothing heavy is imported until the arguments have been read."""

import gc
import io
import os
import shlex
import signal
import subprocess
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from lsbayes.cli import messages
from lsbayes.cli.parser import parser
from lsbayes.errors import (
    ApproximationWarning,
    ConvergenceWarning,
    DataWarning,
    InputError,
    ModelWarning,
)
from lsbayes.interrupts import interruptible

__all__ = ["main"]

_NEW_OBJECTS = 50_000  # between collections. Imports, the compiler and figures make millions.


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status.

    Parameters
    ----------
    argv : list of str, optional
        The arguments. By default the process's own, and Ctrl-C then ends the process.

    Returns
    -------
    int
        0 on success, 2 for input that cannot be used, 130 after Ctrl-C, and otherwise 1.
    """
    if argv is None:
        argv = sys.argv[1:]
        _own_the_process()
    with _any_text_printable():
        return _status_of(list(argv))


def _status_of(argv: list[str]) -> int:
    try:
        with interruptible():
            return _run(argv)
    except InputError as error:
        messages.say("error:", error)
        return 2
    except KeyboardInterrupt:
        messages.say("interrupted")
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if os.environ.get("LSBAYES_TRACEBACK"):
            raise
        messages.say(f"error: {type(error).__name__}: {error} (LSBAYES_TRACEBACK=1 shows where)")
        return 1


def _run(argv: list[str]) -> int:
    try:
        options = parser().parse_args(argv or ["--help"])
    except SystemExit:  # --help or --version has answered
        return 0
    quoted = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    options.command_line = quoted(["lsbayes", *argv])
    from lsbayes.cli import commands

    with warnings.catch_warnings():
        for category in (ApproximationWarning, ConvergenceWarning, DataWarning, ModelWarning):
            warnings.simplefilter("always", category)
        options.warnings = warnings.showwarning = messages.Warnings()
        status: int = getattr(commands, options.command)(options)
    sys.stdout.flush()
    return status


@contextmanager
def _any_text_printable() -> Iterator[None]:
    """Escape what a stream's encoding lacks, such as a Greek name in a file on Windows."""

    def set_errors(stream: io.TextIOWrapper, errors: str | None) -> None:
        with suppress(OSError):  # it flushes, and the reader may have gone
            stream.reconfigure(errors=errors)

    with ExitStack() as restore:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                restore.callback(set_errors, stream, stream.errors)
                set_errors(stream, "backslashreplace")
        yield


def _own_the_process() -> None:
    os.environ["MPLBACKEND"] = "agg"
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin on our cores
    gc.set_threshold(_NEW_OBJECTS)
    signal.signal(signal.SIGINT, _leave)


def _leave(number: int, _: Any) -> None:
    """Exit at once: a compiler can swallow KeyboardInterrupt, and a sampler is slow to unwind.

    This is safe because writes hold the signal back, and workers end when their parent does.
    """
    with suppress(OSError):
        os.write(2, b"\nlsbayes: interrupted\n" if os.isatty(2) else b"lsbayes: interrupted\n")
    if os.name == "posix":  # a shell's loop stops only if its command died of the signal
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    os._exit(130)
