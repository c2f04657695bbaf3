"""Running long work: on several threads, and with progress in the ``radkit`` logger."""

import logging
import os
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

log = logging.getLogger("radkit")

Item = TypeVar("Item")
Result = TypeVar("Result")
_MOST_THREADS = 4  # more would only wait for the interpreter
_SECONDS_BETWEEN_LINES = 3.0


def track(items: Iterable[Item], what: str, total: int) -> Iterator[Item]:
    """Yield the items, and log how many are done every few seconds."""
    last = time.monotonic()
    for done, item in enumerate(items, start=1):
        yield item
        if time.monotonic() - last > _SECONDS_BETWEEN_LINES:
            log.info("%s: %d of %d", what, done, total)
            last = time.monotonic()


@contextmanager
def dask_progress(what: str) -> Iterator[None]:
    """Log the share of a Dask computation that is done every few seconds."""
    from dask.callbacks import Callback

    last = time.monotonic()

    def report(_key: Any, _result: Any, _graph: Any, state: dict[str, Any], _worker: Any) -> None:
        nonlocal last
        if time.monotonic() - last > _SECONDS_BETWEEN_LINES:
            done = len(state["finished"])
            left = sum(len(state[status]) for status in ("ready", "waiting", "running"))
            log.info("%s: %d %%", what, 100 * done // (done + left))
            last = time.monotonic()

    with Callback(posttask=report):
        yield


def side_by_side(work: Callable[..., Result], *arguments: Iterable[Any]) -> Iterator[Result]:
    """``map`` on threads, for work that spends its time in NumPy or another compiled library.

    What has not begun is dropped after an error or an interrupt.
    """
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
