"""Arrays in, arrays out: filters, adjoints, weights and spectra.

The kernels take all the curves as one matrix, with a row for each quantity and a column for each
time. Gradients come back in the same shape.
"""

import atexit
import hashlib
import shutil
import tempfile
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numba

MEAN, MEMORY, SIGMA, FIRST_LAG = range(4)

# A record comes to a kernel as a plain tuple, which numba recognises several times as fast.
type Packed = tuple[Any, ...]


class Rows(NamedTuple):
    """What the matrix of curves holds from `FIRST_LAG` on: p AR and then q MA coefficients.

    After them come any noise, any α and β of GARCH, and the parameters of the shocks' law.
    """

    p: int
    q: int
    noise: int = 0  # its row, or 0 for none
    law: int = 0  # its slot in `kernels.laws`
    law_row: int = 0  # that of its first parameter; each is read at the first time
    clusters: int = 0  # the row of α, or 0 for none


@cache
def source_hash(*others: str) -> str:
    """Return a digest of the source of all kernels, and of any other files, for cache keys.

    Numba watches only a function's own file, and PyTensor none, so without this their stale code
    would survive an upgrade.
    """
    files = [*sorted(Path(__file__).parent.rglob("*.py")), *map(Path, others)]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def _provide_cache() -> None:
    """Lend numba a temporary folder if it can write neither here nor in the user's home."""
    try:
        numba.njit(cache=True)(_provide_cache)  # this looks for a folder, and compiles nothing
    except RuntimeError:
        numba.config.CACHE_DIR = folder = tempfile.mkdtemp(prefix="lsbayes-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)


_provide_cache()
