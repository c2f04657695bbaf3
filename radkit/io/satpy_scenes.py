"""Himawari HSD and MTSAT HRIT, through the optional package satpy."""

import logging
import re
import warnings
from collections import defaultdict
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from radkit.errors import RadkitError

# The pattern of a file's name, with its time, and the names of the three channels.
_READERS = {
    "ahi_hsd": (
        re.compile(r"HS_H\d\d_(\d{8}_\d{4})_B(?:03|13|15)_(\w{4})_"),
        ("B03", "B13", "B15"),
    ),
    "mtsat2-imager_hrit": (
        re.compile(r"(?:IMG_DK\d\d(?:VIS|IR1|IR2)_|HRIT_MTSAT2_)(\d{8}_?\d{4})()"),
        ("VIS", "IR1", "IR2"),
    ),
}
_REACH_METRES = 10_000


def reader_for(path: Path) -> str | None:
    return next(
        (reader for reader, (pattern, _) in _READERS.items() if pattern.match(path.name)), None
    )


def groups(files: list[Path]) -> list[tuple[pd.Timestamp, str, list[Path]]]:
    """Each scan's start, its satpy reader, and its files."""
    scans = defaultdict(list)
    for file in files:
        for reader, (pattern, _) in _READERS.items():
            if found := pattern.match(file.name):
                scans[found[1].replace("_", ""), found[2], reader].append(file)
    if scans and not find_spec("satpy"):
        raise RadkitError(
            'HSD and HRIT files need satpy; install radkit with its extra, as in pip install ".[satpy]"'
        )
    return [
        (pd.to_datetime(time, format="%Y%m%d%H%M", errors="coerce"), reader, members)
        for (time, _, reader), members in scans.items()
    ]


def load(reader: str, files: list[Path], grid: xr.Dataset) -> xr.Dataset:
    """The nearest pixels on a grid: reflectance in percent, not sun-corrected, and temperatures in K."""
    import satpy
    from pyresample.geometry import AreaDefinition

    lat, lon = grid["lat"].values, grid["lon"].values
    half = (lat[1] - lat[0]) / 2
    area = AreaDefinition(
        "grid",
        "",
        "grid",
        "EPSG:4326",
        len(lon),
        len(lat),
        (lon[0] - half, lat[0] - half, lon[-1] + half, lat[-1] + half),
    )
    channels = dict(zip(("reflectance", "t11", "t12"), _READERS[reader][1], strict=True))
    logging.getLogger("satpy").setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"), satpy.config.set(download_aux=False):
            scan = satpy.Scene([str(file) for file in files], reader)
            scan.load(
                [band for band in channels.values() if band in scan.available_dataset_names()]
            )
            scan = scan.resample(area, resampler="nearest", radius_of_influence=_REACH_METRES)
            values = {
                name: scan[band].values[::-1].astype(np.float32)
                for name, band in channels.items()
                if band in scan
            }
    except Exception as error:  # a damaged file can fail anywhere inside the reader
        raise RadkitError(f"satpy cannot read it ({type(error).__name__}: {error})") from None
    if "reflectance" not in values:
        raise RadkitError(f"its visible channel, {channels['reflectance']}, is missing or damaged")
    return xr.Dataset(
        {name: (("lat", "lon"), layer) for name, layer in values.items()}, grid.coords
    )
