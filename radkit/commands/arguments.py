"""Moved."""

from radkit.commands.inputs import call_options  # noqa: F401
