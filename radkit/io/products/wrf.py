"""WRF's output, in UTC: ``SWDOWN`` at instants, or ``ACSWDNB`` in J/m2 since the run began."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError
from radkit.io.options import ProductOptions
from radkit.io.products import cf
from radkit.solar.position import sun_vector, up_vector

_SUN_UP = 0.02  # cosine of the zenith angle


def recognises(dataset: xr.Dataset, path: Path) -> bool:
    return "Times" in dataset or ("XLAT" in dataset.variables and "XTIME" in dataset.variables)


def _starts_empty(values: xr.DataArray) -> bool:
    """The radiation scheme has not run yet when the first frame is written."""
    first = values[0] if "time" in values.dims else values
    sun = sun_vector(first["time"].values)[0][:, 0]
    return bool(
        (up_vector(first["lat"].values, first["lon"].values) @ sun > _SUN_UP).any()
        and not first.any()
    )


def read(dataset: xr.Dataset, path: Path, options: ProductOptions) -> cf.Part:
    if "Times" in dataset:
        texts = [
            one.replace("_", " ") for one in np.atleast_1d(dataset["Times"].values.astype(str))
        ]
        try:
            dataset = dataset.assign_coords(
                valid_time=(dataset["Times"].dims[:1] or "Time", pd.to_datetime(texts).values)
            )
        except ValueError:
            raise RadkitError(f"its Times, such as {texts[0]!r}, are not dates") from None
    name = cf.irradiance_name(dataset, options.get("column"))
    running = name.upper().startswith("AC")
    if running and f"I_{name}" in dataset and (bucket := dataset.attrs.get("BUCKET_J", 0)) > 0:
        whole = dataset[name].chunk().astype(float) + dataset[f"I_{name}"].chunk() * float(bucket)
        dataset = dataset.assign({name: whole.assign_attrs(dataset[name].attrs)})
    part = cf.read(dataset, options, "J/m2" if running else "W/m2")
    part.running, part.label = running, "end" if running else part.label or "instant"
    if not running and _starts_empty(part.values):
        part.values = part.values[1:]
    return part
