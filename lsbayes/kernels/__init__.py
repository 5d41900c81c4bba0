"""Arrays in, arrays out: filters, adjoints, weights and spectra.

The kernels take all the curves as one matrix with a column for each time. Its rows are the mean,
d, sigma, then p rows of AR and q rows of MA coefficients. Gradients come back in the same shape.
"""

import atexit
import hashlib
import shutil
import tempfile
from functools import cache
from pathlib import Path

import numba

MEAN, MEMORY, SIGMA, FIRST_LAG = range(4)


@cache
def source_hash(*others: str) -> str:
    """Return a digest of the source of all kernels, and of any other files, for cache keys.

    Numba watches only a function's own file, and PyTensor none, so without this their stale code
    would survive an upgrade.
    """
    files = [*sorted(Path(__file__).parent.glob("*.py")), *map(Path, others)]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def _provide_cache() -> None:
    """Lend numba a temporary folder if it can write neither here nor in the user's home."""
    try:
        numba.njit(cache=True)(_provide_cache)  # this looks for a folder, and compiles nothing
    except RuntimeError:
        numba.config.CACHE_DIR = folder = tempfile.mkdtemp(prefix="lsbayes-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)


_provide_cache()
