"""Himawari HSD and MTSAT HRIT, through the optional package satpy."""

import logging
import re
import tempfile
import warnings
from collections import defaultdict
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError
from radkit.io.sources import copy_unpacked

_MTSAT = ("VIS", "IR1", "IR2")
# By satpy's reader: the pattern of a file's name, with its time, and the three channels' names.
_READERS = {
    "ahi_hsd": (
        re.compile(r"HS_H\d\d_(\d{8}_\d{4})_B(?:03|13|15)_(\w{4})_"),
        ("B03", "B13", "B15"),
    ),
    "jami_hrit": (re.compile(r"HRIT_MTSAT1R?_(\d{8}_\d{4})()"), _MTSAT),
    "mtsat2-imager_hrit": (
        re.compile(r"(?:IMG_DK\d\d(?:VIS|IR1|IR2)_|HRIT_MTSAT2_)(\d{8}_?\d{4})()"),
        _MTSAT,
    ),
}
# The name of an IMG_DK file does not give its satellite, but the longitude in its header does.
_BY_LONGITUDE = {
    b"GEOS(140.00)": "jami_hrit",
    b"GEOS(140.25)": "jami_hrit",
    b"GEOS(140.70)": "ahi_hrit",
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
            if match := pattern.match(file.name):
                scans[match[1].replace("_", ""), match[2], reader].append(file)
    if scans and not find_spec("satpy"):
        raise RadkitError(
            'HSD and HRIT files need satpy; install radkit with its extra, as in pip install ".[satpy]"'
        )
    return [
        (pd.to_datetime(time, format="%Y%m%d%H%M", errors="coerce"), reader, members)
        for (time, _, reader), members in scans.items()
    ]


def _unpacked(file: Path, folder: str) -> Path:
    """satpy lists gzipped HRIT among its names, but does not unpack it."""
    name = file.name.removesuffix(".gz").replace("MTSAT1R", "MTSAT1")
    if name == file.name:
        return file
    target = Path(folder, name)
    copy_unpacked(file, target)
    return target


def _by_header(reader: str, file: Path) -> str:
    """The reader for the satellite that an HRIT file's header names, or else ``reader``."""
    with file.open("rb") as stream:
        head = stream.read(200)
    return next(
        (
            other_reader
            for mark, other_reader in _BY_LONGITUDE.items()
            if mark in head and "hrit" in reader
        ),
        reader,
    )


def load(reader: str, files: list[Path], grid: xr.Dataset) -> xr.Dataset:
    """The nearest pixels on a grid: reflectance in percent, not sun-corrected, and temperatures in K."""
    import satpy
    from pyresample.geometry import AreaDefinition

    lat, lon = grid["lat"].values, grid["lon"].values
    half = (lat[1] - lat[0]) / 2
    extent = (lon[0] - half, lat[0] - half, lon[-1] + half, lat[-1] + half)
    area = AreaDefinition("grid", "", "grid", "EPSG:4326", len(lon), len(lat), extent)
    channels = dict(zip(("reflectance", "t11", "t12"), _READERS[reader][1], strict=True))
    logging.getLogger("satpy").setLevel(logging.CRITICAL)
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            satpy.config.set(download_aux=False),
            tempfile.TemporaryDirectory() as folder,
        ):
            files = [_unpacked(file, folder) for file in files]
            reader = _by_header(reader, files[0])
            if reader == "ahi_hrit":
                channels = dict(zip(channels, _READERS["ahi_hsd"][1], strict=True))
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
