"""What can be done to an hour, and what a filled one can rest on."""

import enum

import numpy as np


class Mending(enum.IntFlag):
    """The bits of ``mending``. With none, ``ghi_mended`` is ``ghi``."""

    GAIN_CORRECTED = 1
    CLOCK_SHIFTED = 2
    SOILING_CORRECTED = 4
    OFFSET_REMOVED = 8
    REJECTED = 16
    SHADED = 32
    FILLED = 64
    NIGHT_SET_TO_ZERO = 128
    OUTSIDE_THE_RECORD = 256


class Method(enum.IntEnum):
    """The best witness of a filled hour. Those after it are used too, where there are any."""

    NONE = 0
    SUNSHINE = 1
    SATELLITE = 2
    NEIGHBOURS = 3
    WEATHER = 4
    ADJACENT_HOURS = 5
    CLIMATOLOGY = 6


def words(code: Mending | Method) -> str:
    """Such as "rejected, filled"."""
    return (code.name or "").lower().replace("_", " ").replace("|", ", ")


def _meanings(codes: type[enum.Enum]) -> str:
    return " ".join(code.name.lower() for code in codes)


ATTRIBUTES = {
    "ghi_mended": {"long_name": "global horizontal irradiance, corrected and filled"},
    "uncertainty": {"long_name": "standard uncertainty of ghi_mended", "units": "W m-2"},
    "uncertainty_systematic": {
        "long_name": "the part of the uncertainty that no averaging lessens, such as the gain's",
        "units": "W m-2",
    },
    "mending": {
        "long_name": "what was done to the hour",
        "flag_masks": np.array(list(Mending), np.int16),
        "flag_meanings": _meanings(Mending),
    },
    "fill_method": {
        "long_name": "the best witness of a filled hour",
        "flag_values": np.array(list(Method), np.int8),
        "flag_meanings": _meanings(Method),
    },
}
