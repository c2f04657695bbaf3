"""The mended record as variables, which are stored with a network."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core import model
from radkit.core.errors import RadkitError
from radkit.core.selection import table_by_station
from radkit.mending.mending_codes import ATTRIBUTES, Method, words

CHECK = {
    "hours": "sunlit hours in the hidden weeks",
    "mean": "their mean, W m-2",
    "mbe": "filled less measured, W m-2",
    "rmse": "root mean square error, W m-2",
    "covered_pct": "percent within the filling's own 95 % interval",
}
_METHODS = "fill_by"


def as_variables(
    hourly: dict[str, np.ndarray],
    checks: dict[Method, pd.DataFrame],
    correlations: dict[Method, tuple[float, float]],
) -> dict[str, Any]:
    """``checks`` have a row for each station, and the columns of CHECK."""
    about: dict[str, Any] = dict(ATTRIBUTES)
    about["ghi_mended"] = model.ATTRIBUTES["ghi"] | about["ghi_mended"]
    variables: dict[str, Any] = {n: (("station", "time"), v, about[n]) for n, v in hourly.items()}
    variables[_METHODS] = (_METHODS, np.array(list(checks), np.int8), about["fill_method"])
    for name, text in CHECK.items():
        values = np.column_stack([check[name].to_numpy(float) for check in checks.values()])
        variables[f"fill_{name}"] = (("station", _METHODS), values, {"long_name": text})
    for at, span in enumerate(("day", "month")):
        about = {"long_name": f"correlation of the errors of filled hours in one {span}"}
        values = np.array([pair[at] for pair in correlations.values()], float)
        variables[f"fill_{span}_correlation"] = (_METHODS, values, about)
    return variables


def mending_names(network: xr.Dataset) -> list[str]:
    """The variables that the mending added."""
    return [
        str(name)
        for name, variable in network.variables.items()
        if _METHODS in variable.dims or (name in ATTRIBUTES and "ghi_mended" in network)
    ]


def require(network: xr.Dataset) -> xr.Dataset:
    if "ghi_mended" not in network:
        raise RadkitError("the network has not been mended; call radkit.diagnosis.mend first")
    return network


@table_by_station
def fill_errors(mended: xr.Dataset) -> pd.DataFrame:
    """How well each method filled the weeks that were hidden from it, at each station.

    A station with under six sound days hides nothing, and has no errors.

    Returns
    -------
    pandas.DataFrame
        ``station,method,hours,mean,mbe,rmse,covered_pct,filled_hours``: the hidden hours with a
        clean sky above 100 W/m2; their mean, bias and error in W/m2; the percent within the
        filling's 95 % interval; and the hours of the record that the method did fill.
    """
    names = {f"fill_{name}": name for name in CHECK}
    checks = {name: require(mended)[name].reset_coords(drop=True) for name in names}
    table = xr.Dataset(checks).to_dataframe(["station", _METHODS])
    counts = np.array(
        [np.bincount(row, minlength=len(Method)) for row in mended["fill_method"].values]
    )
    table = table.rename(columns=names).assign(filled_hours=counts[:, mended[_METHODS]].ravel())
    table = table[(table["hours"] > 0) | (table["filled_hours"] > 0)].reset_index()
    table.insert(1, "method", [words(Method(code)) for code in table.pop(_METHODS)])
    return table.fillna({"hours": 0}).astype({"station": str, "method": str, "hours": int})
