"""The ``radkit`` program. Installed scripts start it from here."""

from radkit.commands.cli import main, run

__all__ = ["main", "run"]
