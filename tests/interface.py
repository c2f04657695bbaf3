"""The public interface, as text. ``python -m tests.interface`` adds what is new to the stored list."""

import enum
import functools
import importlib
import inspect
import json
import typing
from pathlib import Path

import typer.main

import radkit
from radkit.commands.cli.commands import commands

PINNED = Path(__file__).with_name("stored") / "interface.json"
MODULES = [radkit, *(importlib.import_module(f"radkit.{name}") for name in radkit._SUBPACKAGES)]
PUBLIC = {f"{one.__name__}.{name}": getattr(one, name) for one in MODULES for name in one.__all__}


def arguments(function):
    """Those by position in order, and then the keywords with "=", ``**options`` spelt out."""
    names = []
    for one in inspect.signature(function).parameters.values():
        if one.kind != one.VAR_KEYWORD:
            names.append(one.name + "=" * (one.kind == one.KEYWORD_ONLY))
        elif typing.get_origin(one.annotation) is typing.Unpack:
            names += [f"{key}=" for key in typing.get_args(one.annotation)[0].__annotations__]
    return " ".join(name for name in names if name != "self")


def members(name, kind):
    if issubclass(kind, enum.Enum):
        yield name, " ".join(f"{key}={one.value}" for key, one in kind.__members__.items())
        return
    built = inspect.isfunction(kind.__init__) or issubclass(kind, tuple)
    yield name, arguments(kind) if built else ""
    for key, member in vars(kind).items():
        if key.startswith("_"):
            continue
        if isinstance(member, property | functools.cached_property):
            yield f"{name}.{key}", ""
        elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            yield f"{name}.{key}", arguments(getattr(kind, key))


def interface():
    found = {}
    for name, thing in PUBLIC.items():
        if inspect.isclass(thing):
            found |= members(name, thing)
        else:
            found[name] = arguments(thing) if inspect.isfunction(thing) else ""
    for name, command in typer.main.get_command(commands).commands.items():
        options = (option for one in command.params for option in (*one.opts, *one.secondary_opts))
        found[f"radkit {name}"] = " ".join(option for option in options if option[0] == "-")
    return found


def broken(released, now):
    """The names that are gone, or that no longer take all that they took."""

    def holds(old, new):
        by_position = [one for one in old if one.isidentifier()]
        return set(old) <= set(new) and new[: len(by_position)] == by_position

    return [
        n for n, old in released.items() if n not in now or not holds(old.split(), now[n].split())
    ]


if __name__ == "__main__":
    if lost := broken(json.loads(PINNED.read_text()), interface()):
        raise SystemExit(f"this would break: {', '.join(lost)}")
    PINNED.write_text(json.dumps(interface(), indent=1) + "\n")
