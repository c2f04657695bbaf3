"""A command's options, taken from its call, for the provenance."""

from collections.abc import Mapping
from typing import Any


def call_options(arguments: Mapping[str, Any], *leave_out: str) -> dict[str, Any]:
    """The options among ``arguments``, which are ``locals()`` on the first line of a command.

    Those in ``**options`` are included. ``paths``, ``output`` and ``leave_out`` are not.
    """
    merged = {**arguments.get("options", {}), **arguments}
    unwanted = {"options", "paths", "output", *leave_out}
    return {name: value for name, value in merged.items() if name not in unwanted}
