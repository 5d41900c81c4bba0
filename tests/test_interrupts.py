"""Ctrl-C is never taken for a failure."""

import ctypes
import signal
import sys
from contextlib import suppress

import numba
import numpy as np
import pytest

import lsbayes as lsb
from lsbayes.inference import samplers
from lsbayes.interrupts import interruptible
from lsbayes.workflow.suggestion import trials
from tests.cli.conftest import QUICK as FLAGS
from tests.cli.conftest import SIMPLE, run, write_table
from tests.quick import QUICK, ROUGH, series

_raise = getattr(ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None), "raise")
_raise.argtypes, _raise.restype = [ctypes.c_int], ctypes.c_int


@numba.njit
def _kernel(number):
    _raise(number)
    return np.zeros(1), np.zeros(1)


def in_a_kernel(*_, **__):
    """Press Ctrl-C while compiled code runs."""
    _kernel(int(signal.SIGINT))


def dropped(*_, **__):
    """Press it where it is lost, as in a callback of the compiler, which then fails."""
    with suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    raise RuntimeError("no compiled object yet")


MODELS = {"white": lsb.Model(), "memory": lsb.Model(d=lsb.Constant())}
ALONE = QUICK | {"workers": 1}
CALLS = {
    "fit_many": lambda y: lsb.fit_many(lsb.Model(), {"a": y, "b": y}, **ALONE, progressbar=False),
    "backtest": lambda y: lsb.backtest(lsb.Model(), y, **ALONE),
    "sensitivity_study": lambda y: lsb.sensitivity_study(y, MODELS, **ALONE),
    "suggest": lambda y: lsb.suggest(y, 1, progressbar=False),
}


@pytest.mark.parametrize("press", [in_a_kernel, dropped])
@pytest.mark.parametrize("name", CALLS)
def test_ctrl_c_stops_a_call_that_fits_many_times(name, press, monkeypatch):
    monkeypatch.setattr(samplers, "run", press)
    monkeypatch.setattr(trials, "marginal", press)
    with pytest.raises(KeyboardInterrupt):
        CALLS[name](series())
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.filterwarnings(ROUGH)
def test_ctrl_c_in_a_claim_stops_a_study():
    with pytest.raises(KeyboardInterrupt):
        lsb.sensitivity_study(series(), MODELS, claim=in_a_kernel, **ALONE)


def test_ctrl_c_in_a_kernel_is_the_status_of_the_command(tmp_path, monkeypatch):
    monkeypatch.setattr(samplers, "run", in_a_kernel)
    write_table(file := tmp_path / "site.csv", "flow")
    said = run("fit", file, "--out", tmp_path / "out", *SIMPLE, *FLAGS)
    assert (said.status, said.err) == (130, "lsbayes: interrupted\n")


def test_ctrl_c_that_is_dropped_without_a_trace_still_ends_the_block():
    with pytest.raises(KeyboardInterrupt), interruptible(), suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


def test_an_error_that_ctrl_c_caused_is_ctrl_c():
    with pytest.raises(KeyboardInterrupt), interruptible():
        raise SystemError from KeyboardInterrupt()


def test_an_error_in_clearing_up_after_ctrl_c_stays_an_error():
    try:
        raise KeyboardInterrupt
    except KeyboardInterrupt:
        with pytest.raises(ValueError, match="its own"), interruptible():
            raise ValueError("its own") from None
