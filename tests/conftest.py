import os
import signal
from pathlib import Path

# Tests run on every core already, and BLAS's idle threads would spin on them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import matplotlib
import pytest
from hypothesis import settings

from tests.io.hints import every_hint_is_followed  # noqa: F401 (it applies to every test)

# A shell starts background jobs with Ctrl-C ignored, which the processes under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)
matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of other people's series and results, which the project cannot ship."""
    folder = os.environ.get("LSBAYES_REFERENCE_DATA")
    if not folder:
        pytest.skip("LSBAYES_REFERENCE_DATA is unset")
    return Path(folder)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
