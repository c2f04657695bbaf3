"""The one error and the one warning that radkit gives for a user's input."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class RadkitError(ValueError):
    """The input cannot be used. The message names the cause and, where there is one, the mend."""


class RadkitWarning(UserWarning):
    """The work went on, but something was left out, assumed or looks wrong."""


def warn(message: str) -> None:
    """Give a :class:`RadkitWarning`."""
    warnings.warn(message, RadkitWarning, stacklevel=3)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put a file's name before the errors of reading it."""
    try:
        yield
    except RadkitError as error:
        raise type(error)(f"{source}: {error}") from None
    except OSError as error:
        raise RadkitError(f"{source}: {error.strerror or error}") from None
