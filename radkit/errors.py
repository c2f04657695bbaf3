"""Where warning filters and tracebacks of radkit 0.1 and 0.2 name these two."""

from radkit.core.errors import RadkitError, RadkitWarning

__all__ = ["RadkitError", "RadkitWarning"]
