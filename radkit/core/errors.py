"""The one error and the one warning that radkit gives for a user's input."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from radkit.core.notebook import in_notebook


def reworded(message: object, name: Callable[[str], str] = "`{}`".format) -> str:
    """A message on one line, for a reader who is not at the command line.

    Each option such as ``--utc-offset`` becomes ``name("utc_offset")``.
    """
    text = " ".join(str(message).splitlines())
    return re.sub(
        r"(?<![\w/-])--([a-z][a-z-]+)", lambda option: name(option[1].replace("-", "_")), text
    )


class RadkitError(ValueError):
    """The input cannot be used. The message names the cause and, where there is one, the remedy."""

    def _render_traceback_(self) -> list[str]:
        """A notebook shows a user's mistake as one line."""
        return [f"RadkitError: {reworded(self)}"]


class RadkitWarning(UserWarning):
    """The work went on, but something was left out, assumed or looks wrong."""


def warn(message: str) -> None:
    """Give a :class:`RadkitWarning`."""
    if in_notebook():  # without a line of radkit's source under it
        warnings.warn_explicit(reworded(message), RadkitWarning, "<radkit>", 0)
    else:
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
    except Exception as error:
        if not is_damage(error):
            raise
        raise RadkitError(f"{source}: it is damaged ({error})") from None


def is_damage(error: BaseException) -> bool:
    """Whether the NetCDF library, or the decoding of a file's times, met a damaged file."""
    if isinstance(error, OverflowError):
        return "time values" in str(error)
    return isinstance(error, RuntimeError | AttributeError) and str(error).startswith("NetCDF")
