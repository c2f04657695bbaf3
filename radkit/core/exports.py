"""Public names that are imported on first use, from wherever their code lives."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def lazy_names(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """A package's ``__getattr__`` for the names in ``homes``, which gives each one's module.

    So a released name stays where users import it, and the package need not import its module.
    """

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"radkit.{homes[name]}"), name)

    return find
