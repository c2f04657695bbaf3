"""A station's hours by where the sun stood, which is how shade shows."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.language import tr
from radkit.diagnosis.shade import SHADE
from radkit.solar.cleansky import clean_sky, precipitable_water
from radkit.solar.position import sun_angles

CELL_DEGREES = (4, 3)  # of azimuth and height
_LOWEST_SUN = 6.0  # degrees
_BRIGHTEST = 0.9  # the quantile of a cell's hours that stands for a cloudless one


def compass() -> dict[int, str]:
    points = tr("N NE E SE S SW W NW").split()
    return {angle: points[angle // 45 % 8] for angle in range(-180, 361, 45)}


def sun_path_cells(own: xr.Dataset) -> pd.DataFrame:
    """``azimuth,height,ratio,hours,shaded``: the best that one station made of the clean sky there."""
    middles = own["time"].values - np.timedelta64(30, "m")
    zenith, azimuth = (
        one[:, 0] for one in sun_angles(middles, own["lat"].values, own["lon"].values)
    )
    # The axis is cut where the sun is not, so that its path is in one piece.
    cut = 180 * bool(own["lat"].item() < 0)
    hours = pd.DataFrame(
        {
            "azimuth": (azimuth + cut) % 360 - cut,
            "height": 90 - zenith,
            "ratio": (own["ghi"] / clean_sky(own, precipitable_water(own)[0])).values[0],
            "shaded": own["audit_spoilt"].values[0] == SHADE.code,
        }
    )
    hours = hours[hours["height"] > _LOWEST_SUN].dropna()
    places = zip(("azimuth", "height"), CELL_DEGREES, strict=True)
    cells = hours.groupby([(hours[name] // size + 0.5) * size for name, size in places])
    return pd.DataFrame(
        {
            "ratio": cells["ratio"].quantile(_BRIGHTEST),
            "hours": cells.size(),
            "shaded": cells["shaded"].mean() > 0.5,
        }
    ).reset_index()
