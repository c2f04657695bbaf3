"""Progress of long work. It goes to the ``radkit`` logger, which the command line shows."""

import logging
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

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
