"""Work that is spread over the cores of this process. The kernels release Python's lock."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor


def available_cores() -> int:
    """Count the cores that this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def in_threads[T, R](
    function: Callable[[T], R], items: Iterable[T], cores: int | None = None
) -> list[R]:
    """Map a function over some items, in order. After Ctrl-C, only those under way are finished."""
    items = list(items)
    if (cores := min(cores or available_cores(), len(items))) <= 1:
        return list(map(function, items))
    with ThreadPoolExecutor(cores) as pool:
        return list(pool.map(function, items))
