"""30 stations from a year of a synthetic 575 x 525 field, against xarray's nearest selection."""

import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from benchmarks.common import in_new_process, verdict
from radkit import io, make_network


def write_field(path: Path) -> None:
    with netCDF4.Dataset(path, "w") as file:
        axes = {
            "time": np.arange(8760),
            "lat": 21.48 + 0.01 * np.arange(525),
            "lon": 117.78 + 0.01 * np.arange(575),
        }
        for name, values in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
        file["time"].units = "hours since 2021-01-01"
        ghi = file.createVariable(
            "ghi", "i2", tuple(axes), zlib=True, complevel=1, chunksizes=(1, 525, 575)
        )
        ghi.units = "W m-2"
        for hour in range(8760):
            ghi[hour] = np.full((525, 575), hour % 24 * 30, np.int16)


def ours(path: Path) -> None:
    io.read_at_stations(path, make_network(io.read_stations(), ["2021-01-01"]))


def theirs(path: Path) -> None:
    places = io.read_stations()[["lat", "lon"]].to_xarray()
    xr.open_dataset(path, chunks={"time": 24})["ghi"].sel(places, method="nearest").load()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_field(path := Path(folder, "field.nc"))
        took, peak = in_new_process(ours, path)
        peer_took, peer_peak = in_new_process(theirs, path)
    print(f"{took:.0f} s, {took / peer_took:.2f} times xarray with Dask ({peer_peak:.2f} GB)")
    verdict("peak memory", peak, "<= 1", " GB")
