"""Ending promptly at Ctrl-C or SIGTERM, with the earlier output as it was."""

import os
import signal
import sys
import threading
from contextlib import suppress

_GRACE_SECONDS = 3.0  # for an orderly end, which may have to wait for a long write or a notebook


def _end_by_force(status: int) -> None:
    import psutil

    try:
        for child in psutil.Process().children():
            with suppress(psutil.Error):
                child.terminate()
        # If the module is not loaded, nothing has been written.
        if output := sys.modules.get("radkit.io.store.output"):
            output.discard_unfinished()
    finally:
        os._exit(status)


def _stop(number: int, _frame: object) -> None:
    status = 128 + number
    deadline = threading.Timer(_GRACE_SECONDS, _end_by_force, [status])
    deadline.daemon = True
    deadline.start()
    if number == signal.SIGINT:
        raise KeyboardInterrupt
    sys.exit(status)


def stop_promptly_on_signals() -> None:
    """Unwind at either signal, so that partial output is removed, and end within a few seconds."""
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)
