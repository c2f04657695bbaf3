"""JAXA's Himawari Monitor: ``SWR`` in W/m2. The name holds the start in UTC, and the span."""

import re
from pathlib import Path

import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError
from radkit.io.options import ProductOptions
from radkit.io.products import cf

_NAME = re.compile(r"H\d\d_(\d{6})(\d\d)?(?:_(\d{4}))?_(?:1([HDM])_)?")
_SECONDS = {"H": 3600, "D": 86400, "M": 31 * 86400}
_HIGHEST_GAP = -998.5  # gaps are any stored value from -999 down


def recognises(dataset: xr.Dataset, path: Path) -> bool:
    return bool((named := _NAME.search(path.name)) and (named[3] or named[4]))


def with_time(dataset: xr.Dataset, path: Path) -> xr.Dataset:
    """With the time in its name, if it has such a name."""
    if not recognises(dataset, path) or not (named := _NAME.search(path.name)):
        return dataset
    try:
        start = pd.to_datetime(
            f"{named[1]}{named[2] or '01'}{named[3] or '0000'}", format="%Y%m%d%H%M"
        )
    except ValueError:
        raise RadkitError("its name holds no time that exists") from None
    return dataset.drop_vars("valid_time", errors="ignore").assign_coords(valid_time=start)


def read(dataset: xr.Dataset, path: Path, options: ProductOptions) -> cf.Part:
    dataset = with_time(dataset, path)
    part = cf.read(dataset, options | {"utc_offset": None}, "W/m2")
    span = _NAME.search(path.name)[4]  # type: ignore[index]
    part.label, part.seconds = ("start", _SECONDS[span]) if span else ("instant", None)
    packing = dataset[cf.irradiance_name(dataset, options.get("column"))].encoding
    part.missing_below = _HIGHEST_GAP * packing.get("scale_factor", 1) + packing.get(
        "add_offset", 0
    )
    return part
