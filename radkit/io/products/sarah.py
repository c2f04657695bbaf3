"""CM SAF's SARAH: ``SIS`` in W/m2, at instants in UTC. Its other variables have files of their own."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from radkit.io.options import ProductOptions
from radkit.io.products import cf


def recognises(dataset: xr.Dataset, path: Path) -> bool:
    about = " ".join([path.name, *map(str, dataset.attrs.values())])
    return "SIS" in dataset and bool(re.search(r"SARAH|CM.?SAF|^SISin", about))


def read(dataset: xr.Dataset, path: Path, options: ProductOptions) -> cf.Part:
    part = cf.read(dataset, options, "W/m2")
    steps = np.diff(np.atleast_1d(part.values["time"].values)) / np.timedelta64(1, "h")
    means = "time: mean" in dataset["SIS"].attrs.get("cell_methods", "")
    if part.label is None and not means and (steps <= 1).any():
        part.label = "instant"
    return part
