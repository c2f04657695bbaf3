"""What one of radkit's NetCDF or Zarr files holds, read from its header alone."""

from pathlib import Path
from typing import NamedTuple

import xarray as xr

NETWORK_TITLE = "Hourly solar radiation at a network of stations"
MINUTES_TITLE = "Solar radiation by the minute, with its tests"


class StoredHeader(NamedTuple):
    title: str
    has_flags: bool
    series: str  # "measured", or the derived series that was read in its place
    has_ghi: bool
    written: str  # sorts by time

    @property
    def is_record(self) -> bool:
        """Whether it holds stations' measurements, and not a product or a model's values."""
        return self.title in (NETWORK_TITLE, MINUTES_TITLE)


def is_zarr(path: Path) -> bool:
    return any((path / marker).is_file() for marker in ("zarr.json", ".zgroup"))


def read_header(path: Path) -> StoredHeader | None:
    """None unless radkit wrote this as NetCDF or Zarr."""
    try:
        if is_zarr(path):
            dataset = xr.open_dataset(path, engine="zarr", consolidated=False, decode_cf=False)
        else:
            dataset = xr.open_dataset(path, engine="netcdf4", decode_cf=False)
    except (OSError, ValueError, RuntimeError, KeyError, AttributeError):
        return None
    with dataset:
        if "radkit_version" not in dataset.attrs:
            return None
        return StoredHeader(
            title=str(dataset.attrs.get("title", "")).removeprefix("SYNTHETIC "),
            has_flags="flag" in dataset,
            series=dataset.attrs.get("radkit_series", "measured"),
            has_ghi="ghi" in dataset,
            written=str(dataset.attrs.get("history", "")),
        )


def is_stored_record(path: Path) -> bool:
    header = read_header(path)
    return header is not None and header.is_record
