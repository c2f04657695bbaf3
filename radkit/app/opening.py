"""Moved."""

from radkit.app.session import open_inputs  # noqa: F401
