"""Work on several cores, for steps that spend their time in NumPy or another compiled library."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")
_MOST_THREADS = 4  # more would only wait for the interpreter


def side_by_side(work: Callable[..., Result], *arguments: Iterable[Any]) -> Iterator[Result]:
    """``map``, on threads. What has not begun is dropped after an error or an interrupt."""
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
    try:
        yield from pool.map(work, *arguments)
    finally:
        pool.shutdown(cancel_futures=True)


def uninterrupted(work: Callable[[], Result]) -> Result:
    """Run ``work`` to its end; an interrupt that comes meanwhile is raised afterwards.

    Interrupted while it holds its NetCDF lock, xarray never releases it, and then waits for it.
    Python interrupts only the main thread, so the work goes to another.
    """
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work).result()
