"""The command line."""

import io
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from radkit.commands.cli.commands import commands
from radkit.commands.cli.signals import stop_promptly_on_signals
from radkit.core.errors import RadkitError, RadkitWarning, is_damage
from radkit.core.progress import log


def _one_line(kind: str, message: object) -> None:
    print(f"{kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)


def _explanation(error: Exception) -> str | None:
    """What to tell the user; None for a fault of radkit's own."""
    if isinstance(error, RadkitError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; try fewer stations or years"
    if is_damage(error):  # in a grid, which is read only as it is needed
        return f"a NetCDF input is damaged ({error})"
    return None


def run(arguments: Sequence[str]) -> int:
    """Run a command, and return its exit status. A user's mistake is one line, never a traceback."""
    said: set[str] = set()

    def show(message: Warning | str, *_: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            _one_line("warning", message)

    handler = logging.StreamHandler(sys.stderr)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        with warnings.catch_warnings(action="always", category=RadkitWarning):
            warnings.showwarning = show  # type: ignore[assignment]
            commands(list(arguments), prog_name="radkit")
    except SystemExit as stop:
        return int(stop.code or 0)
    except Exception as error:
        message = _explanation(error)
        if message is None or os.environ.get("RADKIT_TRACEBACK"):
            raise
        _one_line("error", message)
        return 1
    finally:
        log.removeHandler(handler)
    return 0


def main() -> None:
    """The ``radkit`` program."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a Windows console may lack Chinese
    stop_promptly_on_signals()
    sys.exit(run(sys.argv[1:]))
