"""Running the blocks of a long job with Dask, here or on a cluster."""

import os
import socket
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import dask
import dask.array
import numpy as np
from threadpoolctl import threadpool_limits

from radkit.core.errors import RadkitError
from radkit.core.progress import log, track
from radkit.io.store.resumable import UnfinishedStore

Block = Callable[[UnfinishedStore, Any], list[str] | None]
_MAX_THREADS = 8  # memory grows with the blocks that run at once


def unwritten(
    shape: Sequence[int], chunks: Sequence[int], dtype: Any = np.float32
) -> dask.array.Array:
    """A placeholder for a template, which takes no memory."""
    return dask.array.zeros(tuple(shape), chunks=tuple(chunks), dtype=dtype)


def _run(block: Block, work: UnfinishedStore, key: Any) -> None:
    if not work.is_done(key):
        work.mark_done(key, block(work, key) or [])


def _on_this_machine(block: Block, work: UnfinishedStore, keys: list[Any]) -> Iterator[object]:
    threads = min(os.cpu_count() or 1, _MAX_THREADS)
    task = dask.delayed(lambda key: _run(block, work, key), name="block", pure=False)
    with threadpool_limits(1):
        for first in range(0, len(keys), 2 * threads):
            yield from dask.compute(
                *map(task, keys[first : first + 2 * threads]),
                scheduler="threads",
                num_workers=threads,
            )


def _on_cluster(
    block: Block, work: UnfinishedStore, keys: list[Any], scheduler: str
) -> Iterator[object]:
    from distributed import Client, KilledWorker, as_completed
    from distributed.comm import get_address_host_port

    try:
        # A Client that fails to start hangs when the program ends, so test the address first.
        socket.create_connection(get_address_host_port(scheduler), timeout=15).close()
        client = Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RadkitError(f"--scheduler {scheduler} does not answer ({error})") from None
    with client:
        # Unlike scattered data, a submitted task survives the loss of a worker.
        shared = client.submit(lambda: block, pure=False)
        futures = [client.submit(_run, shared, work, key, pure=False) for key in keys]
        for future in as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except KilledWorker:
                raise RadkitError(
                    "a block keeps killing the cluster's workers; give them more memory, and run again"
                ) from None


def run_blocks(
    block: Block,
    work: UnfinishedStore,
    keys: Sequence[Any],
    description: str,
    scheduler: str | None = None,
) -> None:
    """Call ``block(work, key)`` for each key that is not done. What it returns is kept as remarks."""
    pending = [key for key in keys if not work.is_done(key)]
    log.info("%s: %d of %d blocks to do", description, len(pending), len(keys))
    finished = (
        _on_cluster(block, work, pending, scheduler)
        if scheduler
        else _on_this_machine(block, work, pending)
    )
    for _ in track(finished, description, len(pending)):
        pass
