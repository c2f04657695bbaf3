"""Moved."""

from radkit.app.settings_views import open_inputs  # noqa: F401
