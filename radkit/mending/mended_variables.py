"""The variables and codes that mending adds to a network, and the table of its errors."""

import enum
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core import model
from radkit.core.selection import table_by_station

SCORES = {
    "hours": "sunlit hours in the held-out weeks",
    "mean": "their mean, W m-2",
    "mbe": "filled minus measured, W m-2",
    "rmse": "root mean square error, W m-2",
    "covered_pct": "percent within the filling's own 95 % interval",
}
_METHOD_DIM = "fill_by"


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


class FillMethod(enum.IntEnum):
    """The main source of a filled hour. The sources after it are used too, where available."""

    NONE = 0
    SUNSHINE = 1
    SATELLITE = 2
    NEIGHBOURS = 3
    WEATHER = 4
    ADJACENT_HOURS = 5
    CLIMATOLOGY = 6


def words(code: Mending | FillMethod) -> str:
    """A code in words, such as "rejected, filled"."""
    return (code.name or "").lower().replace("_", " ").replace("|", ", ")


def _meanings(codes: type[enum.Enum]) -> str:
    return " ".join(code.name.lower() for code in codes)


ATTRIBUTES = {
    "ghi_mended": {"long_name": "global horizontal irradiance, corrected and filled"},
    "uncertainty": {"long_name": "standard uncertainty of ghi_mended", "units": "W m-2"},
    "uncertainty_systematic": {
        "long_name": "the part of the uncertainty that averaging does not reduce, such as the gain's",
        "units": "W m-2",
    },
    "mending": {
        "long_name": "what was done to the hour",
        "flag_masks": np.array(list(Mending), np.int16),
        "flag_meanings": _meanings(Mending),
    },
    "fill_method": {
        "long_name": "the main source of a filled hour",
        "flag_values": np.array(list(FillMethod), np.int8),
        "flag_meanings": _meanings(FillMethod),
    },
}


def as_variables(
    hourly: dict[str, np.ndarray],
    scores: dict[FillMethod, pd.DataFrame],
    correlations: dict[FillMethod, tuple[float, float]],
) -> dict[str, Any]:
    """Variables for ``Dataset.assign``. ``scores`` have a row a station, and the columns of SCORES."""
    about: dict[str, Any] = dict(ATTRIBUTES)
    about["ghi_mended"] = model.ATTRIBUTES["ghi"] | about["ghi_mended"]
    variables: dict[str, Any] = {
        name: (("station", "time"), values, about[name]) for name, values in hourly.items()
    }
    variables[_METHOD_DIM] = (_METHOD_DIM, np.array(list(scores), np.int8), about["fill_method"])
    for name, text in SCORES.items():
        values = np.column_stack([table[name].to_numpy(float) for table in scores.values()])
        variables[f"fill_{name}"] = (("station", _METHOD_DIM), values, {"long_name": text})
    for at, span in enumerate(("day", "month")):
        about = {"long_name": f"correlation of the errors of filled hours in one {span}"}
        values = np.array([pair[at] for pair in correlations.values()], float)
        variables[f"fill_{span}_correlation"] = (_METHOD_DIM, values, about)
    return variables


def mending_names(network: xr.Dataset) -> list[str]:
    """The variables that the mending added."""
    return [
        str(name)
        for name, variable in network.variables.items()
        if _METHOD_DIM in variable.dims or (name in ATTRIBUTES and "ghi_mended" in network)
    ]


@table_by_station
def fill_errors(mended: xr.Dataset) -> pd.DataFrame:
    """How well each method filled the weeks that were held out from its training, at each station.

    A station with fewer than six valid days holds out nothing, and has no errors.

    Parameters
    ----------
    mended
        A network from :func:`radkit.diagnosis.mend`.
    station
        Keep only the rows of these stations: one or several ids or names. By default all.

    Returns
    -------
    pandas.DataFrame
        ``station,method,hours,mean,mbe,rmse,covered_pct,filled_hours``: the held-out hours with a
        low-aerosol clear sky above 100 W/m2; their mean, bias and error in W/m2; the percent within
        the filling's 95 % interval; and the hours of the record that the method filled.
    """
    names = {f"fill_{name}": name for name in SCORES}
    scores = {name: mended[name].reset_coords(drop=True) for name in names}
    table = xr.Dataset(scores).to_dataframe(["station", _METHOD_DIM])
    counts = np.array(
        [np.bincount(row, minlength=len(FillMethod)) for row in mended["fill_method"].values]
    )
    table = table.rename(columns=names).assign(filled_hours=counts[:, mended[_METHOD_DIM]].ravel())
    table = table[(table["hours"] > 0) | (table["filled_hours"] > 0)].reset_index()
    table.insert(1, "method", [words(FillMethod(code)) for code in table.pop(_METHOD_DIM)])
    return table.fillna({"hours": 0}).astype({"station": str, "method": str, "hours": int})
