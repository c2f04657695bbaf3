"""The Hsu model against pvlib's Bird model, and horizons against topocalc.

topocalc is not among the extras, as it must be built by hand:
``pip install cython setuptools setuptools_scm && pip install --no-build-isolation --no-deps topocalc``.
"""

from importlib.util import find_spec

import numpy as np
import pvlib

from benchmarks.common import reference_data, seconds, verdict
from radkit import io, retrieval

if __name__ == "__main__":
    bounds = np.array([[5, 0, 200, 0, 0.25], [85, 0.9, 300, 3000, 0.3]])
    zenith, reflectance, t11, elevation, ozone = (
        np.random.default_rng(n).uniform(*pair, (525, 575)) for n, pair in enumerate(bounds.T)
    )

    def bird(zenith: np.ndarray, elevation: np.ndarray, ozone: np.ndarray) -> None:
        mass = pvlib.atmosphere.get_relative_airmass(zenith)
        pressure = pvlib.atmosphere.alt2pres(elevation)
        pvlib.clearsky.bird(zenith, mass, 0.35, 0.25, 3.0, ozone, pressure)

    ours = seconds(
        lambda: retrieval.hsu(
            172,
            zenith,
            reflectance,
            t11,
            t11 - 2,
            zenith,
            elevation=elevation,
            beta=0.2,
            ozone=ozone,
        ),
        15,
    )
    theirs = seconds(lambda: bird(zenith, elevation, ozone), 15)
    verdict(
        f"Hsu, {zenith.size / ours / 1e6:.0f} million pixels a second, over Bird's rate",
        theirs / ours,
        ">= 2",
    )

    dem = io.read_raster(reference_data("terrain", "yushan_40m.tif"))
    retrieval.terrain(dem[:50, :50], 4).compute()  # compile
    ours = seconds(lambda: retrieval.terrain(dem)["sky_view"].compute(), 1) / 360
    print(f"horizons and sky view, 360 azimuths on 1000 x 1000 cells: {360 * ours:.1f} s")
    if find_spec("topocalc"):
        from topocalc.horizon import horizon

        height = dem.values.astype(float)
        azimuths = range(-175, 180, 25)
        theirs = seconds(lambda: [horizon(azimuth, height, 40.0) for azimuth in azimuths], 1) / len(
            azimuths
        )
        verdict(f"over topocalc's rate ({theirs:.2f} s an azimuth)", theirs / ours, ">= 5")
    else:
        print("topocalc is not installed; see this file's first lines")
