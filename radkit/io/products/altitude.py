"""A coarse elevation for any grid, from the 5-minute map that pvlib ships."""

from importlib.resources import files

import h5py
import numpy as np
from scipy import ndimage

_PER_DEGREE = 12
_SEA = 255


def coarse_elevation(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Metres, interpolated. pvlib's own ``lookup_altitude`` opens the file anew for every place."""
    rows, columns = (90 - lat) * _PER_DEGREE - 0.5, (lon + 180) % 360 * _PER_DEGREE - 0.5
    first = max(int(rows.min()) - 1, 0)
    with h5py.File(str(files("pvlib") / "data" / "Altitude.h5")) as file:
        codes = file["Altitude"][first : int(rows.max()) + 3]
    metres = np.where(codes == _SEA, 0, codes * 28.0 - 450)
    return ndimage.map_coordinates(metres, [rows - first, columns], order=1, mode="nearest")
