"""The one error and the one warning that radkit gives for a user's input."""

import warnings


class RadkitError(ValueError):
    """The input cannot be used. The message names the cause and, where there is one, the mend."""


class RadkitWarning(UserWarning):
    """The work went on, but something was left out, assumed or looks wrong."""


def warn(message: str) -> None:
    """Give a :class:`RadkitWarning`."""
    warnings.warn(message, RadkitWarning, stacklevel=3)
