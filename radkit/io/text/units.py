"""Moved."""

from radkit.io.text.headings import IRRADIANCE, IRRADIATION  # noqa: F401
