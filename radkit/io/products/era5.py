"""ERA5, ERA5-Land and ECMWF's forecasts: ``ssrd`` in J/m2, up to the stamp, in UTC.

One name and unit serve for an hour's sum, a day's, and the total since 00 UTC. The values tell which.
"""

from pathlib import Path

import numpy as np
import xarray as xr

from radkit.core.errors import RadkitError
from radkit.io.options import ProductOptions
from radkit.io.products import cf
from radkit.io.text.units import IRRADIANCE


def recognises(dataset: xr.Dataset, path: Path) -> bool:
    return bool(
        {"ssrd", "ssr", "ssrdc", "fdir", "avg_sdswrf", "msdwswrf"}
        & {str(name).lower() for name in dataset}
    )


def _by_valid_time(dataset: xr.Dataset) -> xr.Dataset:
    """GRIB's starts and steps as one axis. At step 0 nothing has been summed yet."""
    if dataset["valid_time"].ndim == 2:
        dataset = dataset.chunk().stack(layer=dataset["valid_time"].dims, create_index=False)
    if "step" in dataset.coords and dataset["step"].dims == dataset["valid_time"].dims != ():
        dataset = dataset.isel({dataset["step"].dims[0]: np.flatnonzero(dataset["step"].values)})
    if len(np.unique(dataset["valid_time"])) < dataset["valid_time"].size:
        raise RadkitError("it holds several forecasts for the same hour; keep one for each")
    return dataset


def _is_land_by_day(dataset: xr.Dataset, name: str) -> bool:
    """ERA5-Land's own layers at 00 UTC, as against the CDS's daily statistics."""
    grid = dataset[name].attrs.get("GRIB_iDirectionIncrementInDegrees")
    return grid == 0.1 and "expver" in dataset.coords


def read(dataset: xr.Dataset, path: Path, options: ProductOptions) -> cf.Part:
    rates = [
        name for name in ("avg_sdswrf", "msdwswrf") if name in dataset and "ssrd" not in dataset
    ]
    options = options | {"column": options.get("column") or next(iter(rates), None)}
    name = cf.irradiance_name(dataset, options.get("column"))
    if "expver" in dataset[name].dims:  # the last months are in a version of their own
        dataset = dataset.assign({name: dataset[name].chunk().max("expver", keep_attrs=True)})
    if "step" in dataset[name].dims and "valid_time" in dataset.coords:
        dataset = _by_valid_time(dataset)
    part = cf.read(dataset, options)
    if part.seconds is None:
        part.label = "end"
        part.hourly_unless_larger = part.unit not in IRRADIANCE
        time = np.atleast_1d(part.values["time"].values)
        if (
            len(time) > 1
            and (time == time.astype("datetime64[D]")).all()
            and _is_land_by_day(dataset, name)
        ):
            part.seconds = 86400  # so each belongs to the day before
    return part
