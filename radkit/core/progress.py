"""Progress of long work. It goes to the ``radkit`` logger, which the command line shows."""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

log = logging.getLogger("radkit")

Item = TypeVar("Item")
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
            done, left = (
                len(state["finished"]),
                sum(len(state[k]) for k in ("ready", "waiting", "running")),
            )
            log.info("%s: %d %%", what, 100 * done // (done + left))
            last = time.monotonic()

    with Callback(posttask=report):
        yield
